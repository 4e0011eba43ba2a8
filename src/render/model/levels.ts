// Inheritance of settings, files and template names, from the installation down to a host.
import type { HostSpec, TemplateNames } from '../../crds/installation-layout.ts';
import { type FieldPath, refuse } from '../../crds/problems.ts';
import { type ConfigFiles, type FilesOrigin, parseFiles } from './files.ts';
import { expandDeep, type Macros } from './macros.ts';
import { markupWarnings, parseSettings, referenceWarnings, type Settings } from './settings.ts';
import { unknownTemplates } from './templates.ts';
import type { Installation } from './types.ts';

/** A cluster, shard, replica or host as the manifest gives it, if it does. */
export interface Level<Spec = Pick<HostSpec, 'settings' | 'files' | 'templates'>> {
  spec: Spec | undefined;
  field: FieldPath;
}

type Section = 'users' | 'profiles' | 'quotas' | 'settings' | 'files';

/** The section with its macros expanded, if the manifest asks for that. */
export function expandSection<Value>(
  installation: Installation,
  section: Section,
  value: Value,
  macros: Macros,
): Value {
  return installation.reconcile.macros?.sections?.[section]?.enabled ? expandDeep(value, macros) : value;
}

/** Settings and files of `levels`, the nearest given first. */
export function inheritConfig(
  installation: Installation,
  levels: Level[],
  macros: Macros,
  level: FilesOrigin['level'],
): { settings: Settings; files: ConfigFiles } {
  const { namespace, warnings } = installation;
  const farthestFirst = levels.toReversed();
  const settings = farthestFirst.flatMap(({ spec, field }) => [
    ...parseSettings(expandSection(installation, 'settings', spec?.settings, macros), {
      namespace,
      field: [...field, 'settings'],
    }),
  ]);
  const files = farthestFirst.flatMap(({ spec, field }) => [
    ...parseFiles(expandSection(installation, 'files', spec?.files, macros), {
      namespace,
      level,
      warnings,
      field: [...field, 'files'],
    }),
  ]);
  const nearest = new Map(settings);
  warnings.push(...markupWarnings(nearest), ...referenceWarnings(nearest));
  return { settings: nearest, files: new Map(files) };
}

/**
 * Warns of a name that no template has. For a PVC template it refuses, because a server would start without its
 * volume.
 */
export function checkTemplateNames(
  installation: Installation,
  { spec, field }: Level<{ templates?: TemplateNames }>,
): void {
  for (const { key, list, name } of unknownTemplates(installation, spec?.templates)) {
    const known = installation.spec.templates?.[list]?.map((template) => template.name).join(', ') || 'none';
    const path = [...field, 'templates', key];
    const message = `spec.templates.${list} has no "${name}" (it has: ${known})`;
    if (list === 'volumeClaimTemplates') refuse(path, message);
    installation.warnings.push({ path, message: `${message}, so none is used` });
  }
}
