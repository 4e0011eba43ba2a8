// Turns a pod template's `zone` and `podDistribution` into Kubernetes affinity rules.
import type { V1Affinity, V1LabelSelector, V1PodAffinityTerm } from '@kubernetes/client-node';
import type { PodDistribution, PodTemplate } from '../../crds/installation-templates.ts';
import { expandDeep } from '../model/macros.ts';
import { distributionsOf } from '../model/scope.ts';
import type { Host } from '../model/types.ts';
import { altinity, hostLabels, LABEL } from './labels.ts';
import type { Labels } from './types.ts';

const REQUIRED = 'requiredDuringSchedulingIgnoredDuringExecution';
const PREFERRED = 'preferredDuringSchedulingIgnoredDuringExecution';

const { namespace, installation, cluster, shard, replica, app } = LABEL;
const SCOPES: Record<NonNullable<PodDistribution['scope']>, string[]> = {
  Unspecified: [],
  Namespace: [namespace],
  ClickHouseInstallation: [namespace, installation],
  Cluster: [namespace, installation, cluster],
  Shard: [namespace, installation, cluster, shard],
  Replica: [namespace, installation, cluster, replica],
};

interface Selectors {
  avoid?: V1LabelSelector;
  join?: V1LabelSelector;
  prefer?: V1LabelSelector;
}

function selectorsOf({ type, scope }: PodDistribution, host: Host): Selectors {
  const own = hostLabels(host);
  const same = (...keys: string[]): Labels => Object.fromEntries(keys.map((key) => [key, own[key]!]));
  const avoid = (key: string): Selectors => ({
    avoid: { matchLabels: same(key, ...SCOPES[scope ?? 'Cluster']) },
  });
  const prefer = (key: string): Selectors => ({ prefer: { matchLabels: same(key) } });
  // `NotIn` alone matches every pod without the label too, and would keep backup Jobs off the node.
  const avoidOthers = (key: string): Selectors => ({
    avoid: { matchLabels: same(app), matchExpressions: [{ key, operator: 'NotIn', values: [own[key]!] }] },
  });
  switch (type) {
    case 'ClickHouseAntiAffinity':
      return avoid(app);
    case 'ShardAntiAffinity':
      return avoid(shard);
    case 'ReplicaAntiAffinity':
      return avoid(replica);
    case 'AnotherNamespaceAntiAffinity':
      return avoidOthers(namespace);
    case 'AnotherClickHouseInstallationAntiAffinity':
      return avoidOthers(installation);
    case 'AnotherClusterAntiAffinity':
      return avoidOthers(cluster);
    case 'NamespaceAffinity':
      return prefer(namespace);
    case 'ClickHouseInstallationAffinity':
      return prefer(installation);
    case 'ClusterAffinity':
      return prefer(cluster);
    case 'ShardAffinity':
      return prefer(shard);
    case 'ReplicaAffinity':
      return prefer(replica);
    case 'MaxNumberPerNode': {
      const cycle = { [altinity('clusterScopeCycleIndex')]: host.macros.clusterScopeCycleIndex! };
      return { avoid: { matchLabels: { ...cycle, ...same(...SCOPES[scope ?? 'Unspecified']) } } };
    }
    case 'PreviousTailAffinity': {
      const tail = host.macros.clusterScopeCycleHeadPointsToPreviousCycleTail!;
      const selector = { matchLabels: { [altinity('clusterScopeIndex')]: tail } };
      return { join: selector, prefer: selector };
    }
    default:
      return {};
  }
}

/** The template's own affinity, narrowed by its `zone`, `distribution` and `podDistribution`. */
export function affinityOf(host: Host, template: PodTemplate): V1Affinity | undefined {
  const affinity: V1Affinity = expandDeep(template.spec?.affinity ?? {}, host.macros);
  for (const rule of distributionsOf(template, host.installation.cycles.replicas)) {
    const { avoid, join, prefer } = selectorsOf(rule, host);
    const term = (labelSelector: V1LabelSelector): V1PodAffinityTerm => ({
      labelSelector,
      topologyKey: rule.topologyKey || 'kubernetes.io/hostname',
    });
    if (avoid) ((affinity.podAntiAffinity ??= {})[REQUIRED] ??= []).push(term(avoid));
    if (join) ((affinity.podAffinity ??= {})[REQUIRED] ??= []).push(term(join));
    if (prefer)
      ((affinity.podAffinity ??= {})[PREFERRED] ??= []).push({ weight: 1, podAffinityTerm: term(prefer) });
  }
  const { key, values } = template.zone ?? {};
  if (values?.length) {
    const inZone = expandDeep(
      { key: key || 'topology.kubernetes.io/zone', operator: 'In', values },
      host.macros,
    );
    const given = affinity.nodeAffinity?.[REQUIRED]?.nodeSelectorTerms;
    // A node must match only one of the terms, so the zone goes into each.
    const nodeSelectorTerms = (given?.length ? given : [{}]).map((term) => ({
      ...term,
      matchExpressions: [...(term.matchExpressions ?? []), inZone],
    }));
    affinity.nodeAffinity = { ...affinity.nodeAffinity, [REQUIRED]: { nodeSelectorTerms } };
  }
  return Object.keys(affinity).length > 0 ? affinity : undefined;
}
