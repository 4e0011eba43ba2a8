// The environment variables through which values from Secrets reach a server's configuration.
import { createHash } from 'node:crypto';
import { type FieldPath, refuse } from '../../crds/problems.ts';
import { autoSecretName, valuesSecretName } from '../model/names.ts';
import type { Settings } from '../model/settings.ts';
import type { Cluster, Host, Installation } from '../model/types.ts';
import type { SecretSource } from '../secrets.ts';

/** A variable through which a secret value reaches a server's config. */
export interface Variable {
  name: string;
  source: SecretSource;
  /** The value, when the manifest holds it and Granule moves it into a Secret. */
  inline?: string;
  /** The Secret is made by the operator and never changes. */
  generated?: boolean;
}

export type Section = 'settings' | 'users' | 'profiles' | 'quotas';

const SETTING_PREFIX = 'CONFIGURATION_';

export const isSetting = ({ name }: Variable): boolean => name.startsWith(SETTING_PREFIX);

export function variableName(section: Section, path: string): string {
  const raw = `${SETTING_PREFIX}${section.toUpperCase()}_${path}`;
  const name = raw
    .toUpperCase()
    .replaceAll('/', '_')
    .replace(/[^A-Z0-9_]/g, '');
  if (name.length <= 63) return name;
  return `${name.slice(0, 63).replace(/_+$/, '')}_${createHash('md5').update(raw).digest('hex').toUpperCase()}`;
}

function variablesOf(section: Section, settings: Settings, prefix = ''): Variable[] {
  return [...settings].flatMap(([path, setting]) =>
    setting.kind === 'secret' ? [{ name: variableName(section, prefix + path), source: setting.source }] : [],
  );
}

function inlineVariable(
  installation: Installation,
  name: string,
  inline: string,
  field: FieldPath,
): Variable {
  const { namespace } = installation;
  return { name, inline, source: { namespace, name: valuesSecretName(installation.name), key: name, field } };
}

function clusterSuffix(cluster: Cluster): string {
  return cluster.name.toUpperCase().replaceAll('-', '_');
}

function hasSecret({ spec: { secret } }: Cluster): boolean {
  return Boolean(secret?.value || secret?.valueFrom || secret?.auto);
}

export function clusterSecret(cluster: Cluster): Variable | undefined {
  if (!hasSecret(cluster)) return undefined;
  const { installation, spec } = cluster;
  const { namespace } = installation;
  const isFirst = installation.clusters.find(hasSecret) === cluster;
  const name = `CLICKHOUSE_INTERNODE_CLUSTER_SECRET${isFirst ? '' : `_${clusterSuffix(cluster)}`}`;
  const field = [...cluster.field, 'secret'];
  if (spec.secret?.value) return inlineVariable(installation, name, spec.secret.value, field);
  if (spec.secret?.valueFrom)
    return { name, source: { ...spec.secret.valueFrom.secretKeyRef, namespace, field } };
  const source = { namespace, name: autoSecretName(installation.name, cluster.name), key: 'secret', field };
  return { name, source, generated: true };
}

export function zookeeperIdentity(cluster: Cluster): Variable | undefined {
  const identity = cluster.zookeeper?.identity;
  const name = `CLICKHOUSE_ZOOKEEPER_IDENTITY_${clusterSuffix(cluster)}`;
  return identity
    ? inlineVariable(cluster.installation, name, identity, [...cluster.field, 'zookeeper'])
    : undefined;
}

export function hostVariables({ installation, cluster, settings }: Host): Variable[] {
  const variables = [
    ...variablesOf('settings', new Map([...installation.settings, ...settings])),
    ...variablesOf('profiles', installation.profiles),
    ...variablesOf('quotas', installation.quotas),
    ...installation.users.flatMap((user) => variablesOf('users', user.settings, `${user.name}/`)),
    ...installation.clusters.map(clusterSecret),
    zookeeperIdentity(cluster),
  ].filter((variable) => variable !== undefined);
  variables.sort((a, b) => (a.name < b.name ? -1 : 1));
  const clash = variables.find((variable, i) => variable.name === variables[i - 1]?.name);
  if (clash)
    refuse(clash.source.field, `this and another path both map to the variable ${clash.name}; rename one`);
  return variables;
}
