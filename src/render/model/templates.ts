// Looks up the host, pod, PVC and Service templates that a manifest names.
import type { TemplateNames } from '../../crds/installation-layout.ts';
import type { TemplatesSpec } from '../../crds/installation-templates.ts';
import type { FieldPath } from '../../crds/problems.ts';
import type { Installation } from './types.ts';

type List = keyof TemplatesSpec;
type Entry<Name extends List> = NonNullable<TemplatesSpec[Name]>[number];

/** The template of that name, with its place in the manifest. Of two with one name, the last counts. */
export function findTemplate<Name extends List>(
  { spec }: Installation,
  list: Name,
  name: string | undefined,
): (Entry<Name> & { field: FieldPath }) | undefined {
  const entries: Entry<Name>[] = spec.templates?.[list] ?? [];
  const index = entries.findLastIndex((entry) => entry.name === name);
  return index < 0 ? undefined : { ...entries[index]!, field: ['spec', 'templates', list, index] };
}

/** Template names from several levels, the nearest given first. */
export function inheritTemplates(...levels: (TemplateNames | undefined)[]): TemplateNames {
  const names: Record<string, unknown> = {};
  for (const { volumeClaimTemplate, ...level } of levels.map((given) => given ?? {})) {
    level.dataVolumeClaimTemplate ||= volumeClaimTemplate;
    for (const [key, name] of Object.entries(level)) if (name) names[key] ??= name;
  }
  return names;
}

const LIST_OF: Record<keyof TemplateNames, List> = {
  hostTemplate: 'hostTemplates',
  podTemplate: 'podTemplates',
  dataVolumeClaimTemplate: 'volumeClaimTemplates',
  volumeClaimTemplate: 'volumeClaimTemplates',
  logVolumeClaimTemplate: 'volumeClaimTemplates',
  serviceTemplate: 'serviceTemplates',
  serviceTemplates: 'serviceTemplates',
  clusterServiceTemplate: 'serviceTemplates',
  shardServiceTemplate: 'serviceTemplates',
  replicaServiceTemplate: 'serviceTemplates',
};

/** Each name among `names` that no template has. */
export function unknownTemplates(
  installation: Installation,
  names: TemplateNames | undefined,
): { key: string; list: List; name: string }[] {
  return Object.entries(names ?? {}).flatMap(([key, given]) => {
    const list = LIST_OF[key as keyof TemplateNames];
    const unknown = [given].flat().filter((name) => name && !findTemplate(installation, list, name));
    return unknown.map((name) => ({ key, list, name }));
  });
}
