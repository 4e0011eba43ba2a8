// Combines the `reconcile` settings of the operator, the installation and the cluster into one rollout policy.
import type { ClusterReconcile } from '../../crds/installation-reconcile.ts';
import type { ClusterSpec } from '../../crds/installation-layout.ts';
import type { Cluster, Installation } from './types.ts';

/** The `reconcile` settings that hold for one cluster. */
export interface RolloutPolicy {
  shardsAtOnce: number;
  /** How long traffic gets to move away from a host. */
  drainSeconds: number;
  waitForQueries: boolean;
  /** How long traffic gets to return to a host before its peer goes. */
  includeSeconds: number;
  restartedHostsCatchUp: boolean;
  newHostsCatchUp: boolean;
  maxLagSeconds: number;
  startupProbe: boolean;
  dropRemovedReplicas: boolean;
  dropLostReplicas: boolean;
  schema: { replica: 'None' | 'All'; shard: NonNullable<NonNullable<ClusterSpec['schemaPolicy']>['shard']> };
}

/** Without a cluster, the policy for hosts whose cluster has left the manifest. */
export function rolloutPolicy({ reconcile, operator }: Installation, cluster?: Cluster): RolloutPolicy {
  const levels = [cluster?.spec.reconcile ?? {}, reconcile, operator.reconcile];
  const pick = <Value>(read: (level: ClusterReconcile) => Value | undefined): Value | undefined =>
    levels.map(read).find((value) => value !== undefined);
  const waits = (name: 'exclude' | 'queries'): boolean =>
    reconcile.policy ? reconcile.policy === 'wait' : (pick((level) => level.host?.wait?.[name]) ?? true);

  const threads = pick((level) => level.runtime?.reconcileShardsThreadsNumber) || 5;
  const percent = pick((level) => level.runtime?.reconcileShardsMaxConcurrencyPercent) || 50;
  const propagation = reconcile.configMapPropagationTimeout ?? 10;
  const schemaPolicy = cluster?.spec.schemaPolicy;
  return {
    shardsAtOnce: Math.max(1, Math.min(threads, Math.round(((cluster?.shards.length ?? 1) * percent) / 100))),
    drainSeconds: waits('exclude') ? propagation : 0,
    waitForQueries: waits('queries'),
    includeSeconds: pick((level) => level.host?.wait?.include) ? propagation : 0,
    restartedHostsCatchUp: pick((level) => level.host?.wait?.replicas?.all) ?? true,
    newHostsCatchUp: pick((level) => level.host?.wait?.replicas?.new) ?? true,
    maxLagSeconds: pick((level) => level.host?.wait?.replicas?.delay) ?? 10,
    startupProbe: pick((level) => level.host?.wait?.probes?.startup) ?? true,
    dropRemovedReplicas: pick((level) => level.host?.drop?.replicas?.onDelete) ?? true,
    dropLostReplicas: pick((level) => level.host?.drop?.replicas?.onLostVolume) ?? true,
    schema: { replica: schemaPolicy?.replica ?? 'All', shard: schemaPolicy?.shard ?? 'All' },
  };
}
