// Resolves a ClickHouseInstallation manifest into the model that rendering works from.
import type { InstallationStatus } from '../../crds/installation.ts';
import { formatProblem, type Problem, refuse } from '../../crds/problems.ts';
import { quotaWarnings } from '../config/profile-checks.ts';
import type { OperatorSettings } from '../operator-settings.ts';
import { layOut } from './layout.ts';
import { checkTemplateNames, expandSection, inheritConfig } from './levels.ts';
import { expand, nameMacros } from './macros.ts';
import { parseManifest } from './manifest.ts';
import { markupWarnings, parseSettings, type Settings } from './settings.ts';
import { checkScheme, clientTls } from './tls.ts';
import type { Installation } from './types.ts';
import { applyTemplates } from './use-templates.ts';
import { checkUsers } from './user-checks.ts';
import { parseUsers } from './users.ts';

export interface ResolveInputs {
  operator: OperatorSettings;
  /** Every ClickHouseInstallationTemplate that is known, unparsed. */
  templates: unknown[];
}

const CONFIGURATION = ['spec', 'configuration'];

/**
 * Validates a ClickHouseInstallation and works out its topology. Throws `ManifestError`; `warnings`
 * then has those found so far, which often name the cause.
 */
export function resolveInstallation(
  resource: unknown,
  inputs: ResolveInputs,
  warnings: Problem[] = [],
): Installation {
  const { operator } = inputs;
  const own = parseManifest(resource, warnings);
  const usedBefore = (resource as { status?: InstallationStatus }).status?.usedTemplates ?? [];
  const { metadata, spec, usedTemplates, missesTemplate } = applyTemplates(own, {
    ...inputs,
    usedBefore,
    warnings,
  });
  const { name, namespace } = metadata;
  const installation: Installation = {
    name,
    namespace,
    metadata,
    spec,
    operator,
    reconcile: spec.reconciling ?? spec.reconcile ?? {},
    domain: (spec.namespaceDomainPattern || '%s.svc.cluster.local').replace('%s', namespace),
    macros: { ...nameMacros('chi', name, 60), ...nameMacros('namespace', namespace, 60) },
    tls: clientTls({ name, namespace, metadata, operator }),
    cycles: { size: 0, replicas: 1, placeHosts: false },
    users: [],
    profiles: new Map(),
    quotas: new Map(),
    settings: new Map(),
    files: new Map(),
    clusters: [],
    hosts: [],
    usedTemplates,
    missesTemplate,
    warnings,
  };
  checkTemplateNames(installation, { spec: spec.defaults, field: ['spec', 'defaults'] });
  const top = { spec: spec.configuration, field: CONFIGURATION };
  Object.assign(installation, inheritConfig(installation, [top], installation.macros, 'installation'));
  installation.users = parseUsers(accessSection(installation, 'users'), installation);
  installation.profiles = accessSection(installation, 'profiles');
  installation.quotas = accessSection(installation, 'quotas');
  checkUsers(installation);
  warnings.push(...quotaWarnings(installation));
  layOut(installation);
  refuseNameClashes(installation);
  checkScheme(installation);
  // Each host of a level repeats that level's warnings.
  installation.warnings = [...new Map(warnings.map((warning) => [formatProblem(warning), warning])).values()];
  return installation;
}

function accessSection(installation: Installation, section: 'users' | 'profiles' | 'quotas'): Settings {
  const { spec, macros, namespace, operator } = installation;
  const given = Object.entries(
    expandSection(installation, section, spec.configuration?.[section], macros) ?? {},
  );
  const keyMacros = { clickhouseOperatorUser: operator.operatorUser };
  const settings = parseSettings(
    Object.fromEntries(given.map(([key, value]) => [expand(key, keyMacros), value])),
    {
      namespace,
      field: [...CONFIGURATION, section],
      booleans: section === 'profiles' ? 'digits' : 'words',
    },
  );
  installation.warnings.push(...markupWarnings(settings));
  return settings;
}

function refuseNameClashes({ hosts }: Installation): void {
  const seen = new Set<string>();
  for (const { cluster, macros, statefulSetName, serviceName } of hosts) {
    const names = [
      `name "${cluster.name}-${macros.host}"`,
      `StatefulSet "${statefulSetName}"`,
      `Service "${serviceName}"`,
    ];
    for (const name of names) {
      if (seen.has(name)) {
        refuse(
          cluster.field,
          `two hosts would share the ${name}; hosts' names must differ across a cluster, in their first 15 characters`,
        );
      }
      seen.add(name);
    }
  }
}
