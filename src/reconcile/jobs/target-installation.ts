// The installation that a backup or a restore works on: its shards, and the hosts that exist of each.
import type { ObjectName } from '../../kube/types.ts';
import { resolveInstallation } from '../../render/model/resolve.ts';
import type { Installation } from '../../render/model/types.ts';
import { LABEL } from '../../render/objects/labels.ts';
import type { Context } from '../context.ts';
import {
  identityLabels,
  isPodReady,
  type LiveHost,
  liveHosts,
  phaseOf,
} from '../installation/observe/live-host.ts';
import { volumeState } from '../installation/observe/volume.ts';
import { NOT_REPLICATING } from '../installation/replication-watch.ts';
import type { InstallationObject } from '../installation/status.ts';
import { Wait } from './wait.ts';

export function isInService(host: LiveHost): boolean {
  const { pod } = host;
  return (
    isPodReady(pod) &&
    !pod?.metadata.deletionTimestamp &&
    pod?.metadata.labels?.[LABEL.ready] === 'yes' &&
    phaseOf(host).name === 'serving' &&
    volumeState(host, true).initialised
  );
}

export class TargetInstallation {
  /** The hosts that exist of each shard, by `cluster/shard`. */
  readonly shards = new Map<string, LiveHost[]>();
  /** Why the installation is not as its present manifest asks; undefined if it is. */
  readonly notReadyReason: string | undefined;
  readonly context: Context;
  readonly installation: Installation;

  /** Looks up the installation, or returns a Wait if it is missing, invalid or being deleted. */
  static of(context: Context, name: ObjectName): TargetInstallation | Wait {
    const resource = context.cache.installations.get(name);
    if (!resource) return new Wait(`ClickHouseInstallation "${name.name}" does not exist`);
    if (resource.metadata.deletionTimestamp)
      return new Wait(`ClickHouseInstallation "${name.name}" is being deleted`);
    try {
      return new TargetInstallation(context, resource);
    } catch (error) {
      return new Wait(`ClickHouseInstallation "${name.name}" is invalid: ${(error as Error).message}`);
    }
  }

  private constructor(context: Context, resource: InstallationObject) {
    const [ready] = resource.status?.conditions ?? [];
    const isCurrent = ready?.observedGeneration === resource.metadata.generation;
    // With either reason every host is in service as the manifest asks, and a restore may be the repair.
    if ((ready?.reason !== 'Ready' && ready?.reason !== NOT_REPLICATING) || !isCurrent)
      this.notReadyReason = `ClickHouseInstallation "${resource.metadata.name}" is not ready${ready && isCurrent ? `: ${ready.message}` : ''}`;
    const isBlocked = isCurrent && ready?.reason === 'DataLossBlocked';
    this.context = context;
    this.installation = resolveInstallation(resource, context.inputs());
    const live = new Map(liveHosts(context.cache, resource.metadata).map((host) => [host.name, host]));
    for (const { cluster, name, hosts } of this.installation.clusters.flatMap(({ shards }) => shards)) {
      const present = hosts.flatMap((host) => live.get(host.statefulSetName) ?? []);
      // A shard that has never had traffic has no rows, and must not hold up the backup of the others.
      const hasNeverServed =
        present.length > 0
          ? present.every((host) => phaseOf(host).name === 'new') && present.length === hosts.length
          : isBlocked;
      if (!hasNeverServed) this.shards.set(`${cluster.name}/${name}`, present);
    }
    // A shard that has left the manifest still serves if its removal would lose rows.
    const wanted = new Set(this.shards.keys());
    for (const host of [...live.values()].filter(isInService)) {
      const labels = identityLabels(host);
      const shard = `${labels[LABEL.cluster]}/${labels[LABEL.shard]}`;
      if (!wanted.has(shard)) this.shards.set(shard, [...(this.shards.get(shard) ?? []), host]);
    }
  }

  get hosts(): LiveHost[] {
    return [...this.shards.values()].flat();
  }

  /** Returns the named host, or a Wait if its pod is not ready. */
  runningHost(name: string): LiveHost | Wait {
    return (
      this.hosts.find((host) => host.name === name && isPodReady(host.pod)) ??
      new Wait(`${name} is not running`)
    );
  }
}
