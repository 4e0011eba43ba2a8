// Formats the result of `granule plan` for the terminal.
import type { Preview } from '../../reconcile/installation/preview/preview.ts';

export function planText(preview: Preview): string {
  const sections: [string, string[]][] = [
    ['create', preview.creates],
    ['update', preview.updates],
    ['reload', preview.reloads],
    ['start', preview.starts],
    ['restart', preview.restarts.map(({ host, fields }) => `${host}, for ${fields.join(', ')}`)],
    ['stop', preview.stops],
    ['delete', preview.deletes],
    ['REFUSED', preview.refusals],
    [
      'AT RISK',
      preview.risks.map(
        ({ host, message, allowed }) =>
          `${host}: ${message}; ${allowed ? 'the annotation allows this' : 'the operator will block this'}`,
      ),
    ],
  ];
  const lines = sections.flatMap(([verb, items]) => items.map((item) => `  ${verb.padEnd(8)} ${item}`));
  return [`${preview.namespace}/${preview.name}`, ...(lines.length > 0 ? lines : ['  no change'])].join('\n');
}
