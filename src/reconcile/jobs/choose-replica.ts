// Chooses the replica of a shard from which a backup is taken.
import { type ListedTable, readTableList } from '../../clickhouse/table-list.ts';
import { rolloutPolicy } from '../../render/model/rollout-policy.ts';
import { existingCredentials } from '../installation/credentials.ts';
import { accessFor } from '../installation/desired.ts';
import type { LiveHost } from '../installation/observe/live-host.ts';
import { Probes } from '../installation/observe/probes.ts';
import { isCaughtUp } from '../installation/plan/rules.ts';
import { type Access, withServer } from '../installation/servers.ts';
import { compareWithPeers, type PeerComparison, type TableChoice } from './peer-tables.ts';
import { type TargetInstallation, isInService } from './target-installation.ts';
import { Wait } from './wait.ts';

const LIST_TIMEOUT_MS = 10_000;

/** The tables of those hosts that answer. */
async function tablesOf(hosts: LiveHost[], access: Access): Promise<Map<string, ListedTable[]>> {
  const lists = await Promise.all(
    hosts.map((host) => withServer(host, access, LIST_TIMEOUT_MS, readTableList).catch(() => undefined)),
  );
  return new Map(lists.flatMap((list, index) => (list ? [[hosts[index]!.name, list]] : [])));
}

/**
 * Picks a replica that is in service, has caught up and has its peers' `tables`, preferring the one with the fewest
 * failed attempts.
 */
export async function chooseReplica(
  target: TargetInstallation,
  shard: string,
  failedOn: string[] = [],
  tables?: TableChoice,
): Promise<{ host: LiveHost; warning?: string } | Wait> {
  const { cache } = target.context;
  const credentials = existingCredentials(cache, target.installation);
  const failures = ({ name }: LiveHost): number => failedOn.filter((host) => host === name).length;
  const candidates = (target.shards.get(shard) ?? [])
    .filter(isInService)
    .sort((a, b) => failures(a) - failures(b));
  let why = 'no replica is in service';
  if (!credentials) return new Wait(why);
  const access = await accessFor(cache, target.installation, credentials);
  const cluster = target.installation.clusters.find(({ name }) => shard.startsWith(`${name}/`));
  const policy = rolloutPolicy(target.installation, cluster);
  const lists = candidates.length > 1 ? await tablesOf(candidates, access) : undefined;
  for (const host of candidates) {
    const request = { fresh: true, localTables: false, membersDigest: undefined };
    const { health, error } = await new Probes().ask(host, access, request);
    const { refusal, warning }: PeerComparison = lists ? compareWithPeers(host.name, lists, tables) : {};
    const fault = health?.readOnlyTables ? 'read-only tables' : health?.replication?.databaseFault;
    const problem = isCaughtUp({ server: health, policy }) ? refusal : (error ?? fault ?? 'it lags');
    if (!problem) return { host, warning };
    why = `no replica is healthy: ${host.name}: ${problem}`;
  }
  return new Wait(why);
}
