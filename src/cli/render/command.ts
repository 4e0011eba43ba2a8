// The flags and help of `granule render`. Its code is loaded only when it runs.
import { Command } from 'commander';
import type { RenderFlags } from './action.ts';

const EXAMPLES = `
Secrets, templates and operator configurations among the input are used.

Examples:
  granule render installation.yaml secret.yaml
  granule render --strict --quiet --assume-secrets manifests/
  helm template ./chart | granule render`;

export function renderCommand(): Command {
  return new Command('render')
    .description('Check manifests, and print the objects that the operator would make, without a cluster')
    .argument('[path...]', 'YAML or JSON files, or directories of them; "-" or none reads standard input')
    .option('-n, --namespace <name>', 'the namespace of resources that name none', 'default')
    .option('--strict', 'treat each warning, such as a misspelt field, as an error')
    .option('--assume-secrets', 'take the Secrets that are not among the input to exist')
    .option('-q, --quiet', 'print only warnings and errors')
    .addHelpText('after', EXAMPLES)
    .action(async (paths: string[], flags: RenderFlags) =>
      (await import('./action.ts')).render(paths, flags),
    );
}
