// Finds the operator's Deployment and Helm values in a cluster, so that `granule plan` can use the same settings.
import type { V1Deployment } from '@kubernetes/client-node';
import { type Api, hasStatus, ignoring } from '../kube/api.ts';
import { CONFIG_MAP } from '../kube/kinds.ts';
import type { Kind } from '../kube/types.ts';
import type { ConfigMap } from '../render/objects/types.ts';

const DEPLOYMENT: Kind = { apiVersion: 'apps/v1', kind: 'Deployment', plural: 'deployments' };
const CHART_SELECTOR = 'app.kubernetes.io/name=granule';
const VALUES_KEY = 'configuration.json';

/** An operator as the chart has installed it. */
export interface InstalledOperator {
  namespace: string;
  /** The namespaces that it may watch. An empty list means all. */
  namespaces: string[];
  /** The chart's `configuration`. */
  values: unknown;
}

/** The operators that may watch `watched`: those in `home`, or else in any namespace that can be seen. */
export async function installedOperators(
  api: Api,
  watched: string,
  home?: string,
): Promise<InstalledOperator[]> {
  const listIn = (namespace?: string): Promise<{ items: V1Deployment[] }> =>
    api.json({ kind: DEPLOYMENT, namespace, query: { labelSelector: CHART_SELECTOR } });
  const deployments = await listIn(home).catch((error: unknown) => {
    if (home || !hasStatus(error, 403)) throw error;
    return ignoring([403], listIn(watched));
  });

  const operators: InstalledOperator[] = [];
  for (const { metadata, spec } of deployments?.items ?? []) {
    const pod = spec?.template.spec;
    const args = pod?.containers.find((container) => container.args?.[0] === 'operator')?.args;
    const [, list = ''] = args?.find((arg) => arg.startsWith('--namespaces='))?.split('=') ?? [];
    const namespaces = list.split(',').filter(Boolean);
    if (!args || (namespaces.length > 0 && !namespaces.includes(watched))) continue;
    const namespace = metadata!.namespace!;
    const name = pod?.volumes?.find((volume) => volume.name === 'configuration')?.configMap?.name;
    const configMap = name ? await api.json<ConfigMap>({ kind: CONFIG_MAP, namespace, name }) : undefined;
    operators.push({ namespace, namespaces, values: JSON.parse(configMap?.data?.[VALUES_KEY] ?? '{}') });
  }
  return operators;
}
