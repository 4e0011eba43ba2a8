import { type ListedTable, readTableList } from '../../clickhouse/table-list.ts';
import { refuse } from '../../crds/problems.ts';
import type { ObjectName } from '../../kube/types.ts';
import type { JobServer } from '../../render/jobs/server.ts';
import { resolveInstallation } from '../../render/model/resolve.ts';
import { rolloutPolicy } from '../../render/model/rollout-policy.ts';
import type { Installation } from '../../render/model/types.ts';
import { LABEL } from '../../render/objects/labels.ts';
import { dataMount } from '../../render/objects/pod-parts.ts';
import { existingCredentials } from '../installation/credentials.ts';
import { accessFor } from '../installation/desired.ts';
import {
  identityLabels,
  isPodReady,
  type LiveHost,
  liveHosts,
  phaseOf,
} from '../installation/observe/live-host.ts';
import { Probes } from '../installation/observe/probes.ts';
import { volumeState } from '../installation/observe/volume.ts';
import { isCaughtUp } from '../installation/plan/rules.ts';
import { NOT_REPLICATING } from '../installation/replication-watch.ts';
import { type Access, endpointOf, withServer } from '../installation/servers.ts';
import type { InstallationObject } from '../installation/status.ts';
import type { Context } from '../world.ts';
import { compareWithPeers, type PeerComparison, type TableChoice } from './peer-tables.ts';

export const UNSHAREABLE = 'VolumeNotShareable';

const LIST_TIMEOUT_MS = 10_000;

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

/** The tables of those hosts that answer. */
async function tablesOf(hosts: LiveHost[], access: Access): Promise<Map<string, ListedTable[]>> {
  const lists = await Promise.all(
    hosts.map((host) => withServer(host, access, LIST_TIMEOUT_MS, readTableList).catch(() => undefined)),
  );
  return new Map(lists.flatMap((list, index) => (list ? [[hosts[index]!.name, list]] : [])));
}

/** An installation's hosts, as the Jobs see them. */
export class Fleet {
  /** The hosts that exist of each shard, by `cluster/shard`. */
  readonly shards = new Map<string, LiveHost[]>();
  /** Why not every host is as the present manifest asks. */
  readonly shortfall: string | undefined;
  private readonly context: Context;
  private readonly installation: Installation;

  /** The fleet, or what is still waited for. */
  static of(context: Context, name: ObjectName): Fleet | string {
    const resource = context.world.installations.get(name);
    if (!resource) return `ClickHouseInstallation "${name.name}" does not exist`;
    if (resource.metadata.deletionTimestamp) return `ClickHouseInstallation "${name.name}" is being deleted`;
    try {
      return new Fleet(context, resource);
    } catch (error) {
      return `ClickHouseInstallation "${name.name}" is invalid: ${(error as Error).message}`;
    }
  }

  private constructor(context: Context, resource: InstallationObject) {
    const [ready] = resource.status?.conditions ?? [];
    const isCurrent = ready?.observedGeneration === resource.metadata.generation;
    // With either reason every host is in service as the manifest asks, and a restore may be the repair.
    if ((ready?.reason !== 'Ready' && ready?.reason !== NOT_REPLICATING) || !isCurrent)
      this.shortfall = `ClickHouseInstallation "${resource.metadata.name}" is not ready${ready && isCurrent ? `: ${ready.message}` : ''}`;
    const isBlocked = isCurrent && ready?.reason === 'DataLossBlocked';
    this.context = context;
    this.installation = resolveInstallation(resource, context.inputs());
    const live = new Map(liveHosts(context.world, resource.metadata).map((host) => [host.name, host]));
    for (const { cluster, name, hosts } of this.installation.clusters.flatMap(({ shards }) => shards)) {
      const present = hosts.flatMap((host) => live.get(host.statefulSetName) ?? []);
      // A shard that has never had traffic has no rows, and must not hold up the backup of the others.
      const isUnborn =
        present.length > 0
          ? present.every((host) => phaseOf(host).name === 'new') && present.length === hosts.length
          : isBlocked;
      if (!isUnborn) this.shards.set(`${cluster.name}/${name}`, present);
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

  refuseUnshareableVolumes(): void {
    for (const { name, podSpec, claims } of this.hosts) {
      const exclusive = claims.find(({ spec }) => spec?.accessModes?.includes('ReadWriteOncePod'));
      const why = !dataMount(podSpec)
        ? 'keeps its data inside its pod, on an emptyDir or on no volume; give it a dataVolumeClaimTemplate'
        : exclusive && `has the ReadWriteOncePod volume "${exclusive.metadata.name}"; use ReadWriteOnce`;
      if (why)
        refuse(['spec', 'installation'], `a Job cannot share the data of ${name}, which ${why}`, UNSHAREABLE);
    }
  }

  /** A replica in service that has caught up and has its peers' `tables`, one that has failed least; or why there is none. */
  async healthyReplica(
    shard: string,
    failedOn: string[] = [],
    tables?: TableChoice,
  ): Promise<{ host: LiveHost; warning?: string } | string> {
    const { world } = this.context;
    const credentials = existingCredentials(world, this.installation);
    const failures = ({ name }: LiveHost): number => failedOn.filter((host) => host === name).length;
    const candidates = (this.shards.get(shard) ?? [])
      .filter(isInService)
      .sort((a, b) => failures(a) - failures(b));
    let why = 'no replica is in service';
    if (!credentials) return why;
    const access = await accessFor(world, this.installation, credentials);
    const cluster = this.installation.clusters.find(({ name }) => shard.startsWith(`${name}/`));
    const policy = rolloutPolicy(this.installation, cluster);
    const lists = candidates.length > 1 ? await tablesOf(candidates, access) : undefined;
    for (const host of candidates) {
      const request = { fresh: true, holdings: false, membersDigest: undefined };
      const { health, error } = await new Probes().ask(host, access, request);
      const { refusal, warning }: PeerComparison = lists ? compareWithPeers(host.name, lists, tables) : {};
      const fault = health?.readOnlyTables ? 'read-only tables' : health?.replication?.databaseFault;
      const problem = isCaughtUp({ server: health, policy }) ? refusal : (error ?? fault ?? 'it lags');
      if (!problem) return { host, warning };
      why = `no replica is healthy: ${host.name}: ${problem}`;
    }
    return why;
  }

  /** The named host, or what is waited for. */
  runningHost(name: string): LiveHost | string {
    return this.hosts.find((host) => host.name === name && isPodReady(host.pod)) ?? `${name} is not running`;
  }

  urlOf(host: LiveHost): string {
    const { domain, tls } = this.installation;
    const { scheme, name, port } = endpointOf(host, domain, { ...tls, serverName: undefined });
    return `${scheme}://${name}:${port}`;
  }

  serverOf(host: LiveHost): JobServer {
    const { name, tls } = this.installation;
    const url = this.urlOf(host);
    return {
      installation: name,
      pod: host.podSpec,
      address: host.pod!.status!.podIP!,
      url,
      ...(url.startsWith('https:') && { serverName: tls.serverName, ca: tls.ca?.source }),
    };
  }
}
