// Chooses the ClickHouseInstallationTemplates that apply to an installation, and merges them in.
import type { InstallationResource, InstallationSpec } from '../../crds/installation.ts';
import { type FieldPath, formatProblem, ManifestError, type Problem, refuse } from '../../crds/problems.ts';
import { didYouMean } from '../../crds/unknown-fields.ts';
import type { OperatorSettings } from '../operator-settings.ts';
import { parseManifest } from './manifest.ts';
import { mergeSpecs } from './merge-specs.ts';
import type { Installation } from './types.ts';

type Name = Installation['usedTemplates'][number];

/** A template before it is parsed. One that is invalid troubles only the installations that it applies to. */
interface Candidate extends Name {
  resource: unknown;
  templating: InstallationSpec['templating'];
}

export interface TemplateInputs {
  operator: OperatorSettings;
  templates: unknown[];
  /** The templates that the installation's status lists as used. */
  usedBefore: Name[];
  warnings: Problem[];
}

export type Templated = InstallationResource & Pick<Installation, 'usedTemplates' | 'missesTemplate'>;

const keyOf = ({ namespace, name }: Name): string => `${namespace}/${name}`;

/** The installation with the ClickHouseInstallationTemplates that apply to it merged in. */
export function applyTemplates(own: InstallationResource, inputs: TemplateInputs): Templated {
  const { chosen, missesTemplate } = chooseTemplates(own, inputs);
  if (chosen.length === 0) return { ...own, usedTemplates: [], missesTemplate };
  const templates = chosen.map(({ template, field }) => parseTemplate(template, field, inputs.warnings));
  const merged = (key: 'labels' | 'annotations'): Record<string, string> =>
    Object.fromEntries([...templates, own].flatMap(({ metadata }) => Object.entries(metadata[key] ?? {})));
  const base = templates
    .map(({ spec: { reconciling, useTemplates, templating, suspend, ...spec } }): InstallationSpec => spec)
    .reduce((earlier, later) => mergeSpecs(earlier, later, []));
  return {
    metadata: { ...own.metadata, labels: merged('labels'), annotations: merged('annotations') },
    spec: mergeSpecs(base, own.spec, inputs.warnings),
    usedTemplates: chosen.map(({ template: { namespace, name } }) => ({ namespace, name })),
    missesTemplate,
  };
}

function candidateOf(resource: unknown): Candidate {
  const { metadata, spec } = resource as Partial<InstallationResource>;
  const { name = '', namespace = 'default' } = metadata ?? {};
  return { name, namespace, resource, templating: spec?.templating };
}

function chooseTemplates(
  { metadata, spec }: InstallationResource,
  { operator: { templateNamespaces }, templates, usedBefore, warnings }: TemplateInputs,
): { chosen: { template: Candidate; field: FieldPath }[]; missesTemplate: boolean } {
  const isAllowed = ({ namespace }: Name): boolean =>
    namespace === metadata.namespace ||
    templateNamespaces.length === 0 ||
    templateNamespaces.includes(namespace);
  const selects = ({ templating }: Candidate): boolean =>
    Object.entries(templating?.chiSelector ?? {}).every(([key, value]) => metadata.labels?.[key] === value);
  const order = ({ namespace, name }: Name): string => `${namespace} ${name}`;
  const known = templates.map(candidateOf).sort((a, b) => (order(a) < order(b) ? -1 : 1));
  const chosen = known
    .filter((template) => template.templating?.policy === 'auto' && isAllowed(template) && selects(template))
    .map((template) => ({ template, field: [] as FieldPath }));

  let missesTemplate = false;
  spec.useTemplates?.forEach(({ name, namespace }, index) => {
    const field = ['spec', 'useTemplates', index];
    const wanted = { name, namespace: namespace || metadata.namespace };
    const key = keyOf(wanted);
    if (!isAllowed(wanted)) {
      refuse(field, `the operator's configuration does not allow templates of namespace "${namespace}"`);
    }
    const template = known.find((candidate) => keyOf(candidate) === key);
    if (!template) {
      // Going on without it would roll the hosts to another image, or off their volumes.
      if (usedBefore.some((used) => keyOf(used) === key)) {
        refuse(
          field,
          `template "${key}" is in use but gone; restore it, or remove this entry`,
          'TemplateMissing',
        );
      }
      missesTemplate = true;
      const near = didYouMean(
        name,
        known.filter((other) => other.namespace === wanted.namespace).map((other) => other.name),
      );
      warnings.push({ path: field, message: `template "${key}" does not exist, and is skipped${near}` });
    } else if (!selects(template)) {
      warnings.push({ path: field, message: `template "${key}" is skipped: its chiSelector does not match` });
    } else if (!chosen.some((entry) => entry.template === template)) chosen.push({ template, field });
  });
  return { chosen, missesTemplate };
}

function parseTemplate(template: Candidate, path: FieldPath, warnings: Problem[]): InstallationResource {
  const within = (problem: Problem): Problem => ({
    path,
    message: `in template "${keyOf(template)}", ${formatProblem(problem)}`,
  });
  try {
    const own: Problem[] = [];
    const parsed = parseManifest(template.resource, own);
    for (const field of ['reconciling', 'useTemplates', 'suspend'] as const) {
      if (parsed.spec[field]) own.push({ path: ['spec', field], message: 'has no effect in a template' });
    }
    warnings.push(...own.map(within));
    return parsed;
  } catch (error) {
    throw error instanceof ManifestError
      ? new ManifestError(error.problems.map(within), 'InvalidTemplate')
      : error;
  }
}
