// Validates one ClickHouseInstallation or template against its schema.
import {
  type InstallationResource,
  installationResource,
  installationSpec,
} from '../../crds/installation.ts';
import { conform } from '../../crds/kubernetes-shapes.ts';
import { parseWith, type Problem } from '../../crds/problems.ts';
import { unusedFields } from '../../crds/unknown-fields.ts';
import { withoutNulls } from '../json.ts';
import { ignoredSwitches } from './ignored-switches.ts';

const SPEC_TYPES = {
  podTemplates: 'V1PodSpec',
  volumeClaimTemplates: 'V1PersistentVolumeClaimSpec',
  serviceTemplates: 'V1ServiceSpec',
} as const;

/** Parses the resource without its templates, and adds to `warnings` each field that has no effect. */
export function parseManifest(resource: unknown, warnings: Problem[]): InstallationResource {
  const given = withoutNulls(resource) as { spec?: unknown };
  warnings.push(...unusedFields(installationSpec, given.spec));
  const { metadata, spec } = parseWith(installationResource, given);
  for (const [list, type] of Object.entries(SPEC_TYPES)) {
    spec.templates?.[list as keyof typeof SPEC_TYPES]?.forEach((template, index) => {
      template.spec = conform(type, template.spec, ['spec', 'templates', list, index, 'spec'], warnings);
    });
  }
  if (spec.reconcile && spec.reconciling) {
    warnings.push({ path: ['spec', 'reconcile'], message: 'has no effect: spec.reconciling replaces it' });
  }
  const name = spec.reconciling ? 'reconciling' : 'reconcile';
  warnings.push(
    ...ignoredSwitches(spec[name], ['spec', name]),
    ...(spec.configuration?.clusters ?? []).flatMap((cluster, index) =>
      ignoredSwitches(cluster.reconcile, ['spec', 'configuration', 'clusters', index, 'reconcile']),
    ),
  );
  return { metadata, spec };
}
