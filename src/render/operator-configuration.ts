// Applies a ClickHouseOperatorConfiguration to the operator's settings.
import {
  FORMER_FIELDS,
  type OperatorConfigurationSpec,
  operatorConfigurationSpec,
} from '../crds/operator-configuration.ts';
import { type FieldPath, parseWith, type Problem, refuse } from '../crds/problems.ts';
import { unusedFields } from '../crds/unknown-fields.ts';
import { isMap, overlay, withoutNulls } from './json.ts';
import { isXmlName } from './model/settings.ts';
import { isCertificate } from './model/tls.ts';
import { ignoredSwitches } from './model/ignored-switches.ts';
import { BACKUP_USER } from './model/users.ts';
import type { OperatorSettings, RestartRule } from './operator-settings.ts';

const SPEC = ['spec'];
const ACCESS = [...SPEC, 'clickhouse', 'access'];

/** `base` with each value that `given`, the spec of a ClickHouseOperatorConfiguration, sets. Throws `ManifestError`. */
export function configure(
  base: OperatorSettings,
  given: unknown,
): { settings: OperatorSettings; warnings: Problem[] } {
  const current = withCurrentNames(withoutNulls(given ?? {}));
  const spec = parseWith(operatorConfigurationSpec, current, SPEC);
  const warnings = [
    ...unusedFields(operatorConfigurationSpec, current),
    ...ignoredSwitches(spec.reconcile, [...SPEC, 'reconcile']),
  ];
  const { clickhouse = {}, reconcile = {}, security } = spec;
  const { username, rootCA, scheme } = clickhouse.access ?? {};
  if (rootCA && !isCertificate(rootCA)) refuse([...ACCESS, 'rootCA'], 'expected a certificate in PEM form');
  if (username && (!isXmlName(username) || ['default', BACKUP_USER].includes(username))) {
    refuse([...ACCESS, 'username'], `"${username}" cannot name the operator's own user`);
  }
  const { password: _, ...userDefaults } = clickhouse.configuration?.user?.default ?? {};
  const { appendScope, ...labels } = spec.label ?? {};
  const changes: { [Key in keyof OperatorSettings]?: Partial<OperatorSettings[Key]> } = {
    namespaces: namespaceFilter(spec),
    clickhouseImage: clickhouse.image,
    logImage: clickhouse.logImage,
    terminationGracePeriod: spec.pod?.terminationGracePeriod,
    revisionHistoryLimit: spec.statefulSet?.revisionHistoryLimit,
    operatorUser: username,
    scheme,
    rootCA,
    userDefaults,
    hostRegexp: clickhouse.configuration?.network?.hostRegexpTemplate,
    labels,
    annotations: spec.annotation,
    scopeLabels: appendScope,
    ...security,
    restartRules: [...base.restartRules, ...restartRules(spec, warnings)],
    reconcile: { runtime: reconcile.runtime, host: reconcile.host },
  };
  return { settings: overlay(base, changes), warnings };
}

function withCurrentNames(spec: unknown): unknown {
  if (!isMap(spec)) return spec;
  const entries = Object.entries(spec);
  return entries
    .filter(([key]) => Object.hasOwn(FORMER_FIELDS, key))
    .map(([key, value]) =>
      FORMER_FIELDS[key]!.split('.').reduceRight((inner, step) => ({ [step]: inner }), value),
    )
    .reduce(overlay, Object.fromEntries(entries.filter(([key]) => !Object.hasOwn(FORMER_FIELDS, key))));
}

const namespacePattern = (pattern: string): RegExp => new RegExp(`^(?:${pattern})$`);

function namespaceFilter({ watch }: OperatorConfigurationSpec): Partial<OperatorSettings['namespaces']> {
  const filter = Array.isArray(watch?.namespaces) ? { include: watch.namespaces } : (watch?.namespaces ?? {});
  for (const pattern of Object.values<string[]>(filter).flat()) {
    try {
      namespacePattern(pattern);
    } catch {
      refuse([...SPEC, 'watch', 'namespaces'], `"${pattern}" is neither a name nor a regular expression`);
    }
  }
  return filter;
}

export function watchesNamespace({ namespaces }: OperatorSettings, namespace: string): boolean {
  const matches = (pattern: string): boolean => namespacePattern(pattern).test(namespace);
  return (
    (namespaces.include.length === 0 || namespaces.include.some(matches)) && !namespaces.exclude.some(matches)
  );
}

function restartRules({ clickhouse }: OperatorConfigurationSpec, warnings: Problem[]): RestartRule[] {
  return (clickhouse?.configurationRestartPolicy?.rules ?? []).flatMap(({ version, rules = [] }, index) => {
    const path: FieldPath = [...SPEC, 'clickhouse', 'configurationRestartPolicy', 'rules', index, 'version'];
    if (version && version !== '*') {
      warnings.push({ path, message: 'these rules have no effect: only those for version "*" do' });
      return [];
    }
    return rules
      .flatMap((rule) => Object.entries(rule))
      .flatMap(([pattern, restart]) => (restart === undefined ? [] : [{ pattern, restart }]));
  });
}
