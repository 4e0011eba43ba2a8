// Planning rules that block a change which would lose the only copy of some rows.
import { listNames } from '../../../clickhouse/quote.ts';
import { ANNOTATION } from '../../../render/objects/labels.ts';
import { isHealthy } from './rules.ts';
import { type Blocker, type HostState, waiting } from './state.ts';

/** What would go with this host's volume, as the end of a sentence; undefined if nothing would. */
export function dataLossOf({ server, volume }: HostState, survivors: HostState[]): string | undefined {
  if (!server?.localTables)
    return volume.provenEmpty ? undefined : 'could discard rows, and its server cannot be asked';
  const only = server.localTables.filter(
    ({ hasRows, zookeeperPath }) => hasRows && (!zookeeperPath || survivors.length === 0),
  );
  return only.length > 0
    ? `would discard the only copy of ${listNames(only.map(({ name }) => name))}`
    : undefined;
}

/** Stops a change that would take the only copy of some rows with this host's volume. */
export function dataLossBlocker(
  host: HostState,
  survivors: HostState[],
  change: string,
): Blocker | undefined {
  const loss = host.lossAllowed ? undefined : dataLossOf(host, survivors);
  if (!loss) return undefined;
  const remedy = `Undo the change, or list ${host.name} in the annotation ${ANNOTATION.allowDataLoss}`;
  return { host: host.name, kind: 'blocked', message: `${change} ${loss}. ${remedy}` };
}

/** Waits until one survivor has every replicated row that this host took before it was drained. */
export function handOverBlocker(host: HostState, survivors: HostState[], now: number): Blocker | undefined {
  if (host.lossAllowed) return undefined;
  if (host.server?.pendingSends) return waiting(host, 'its Distributed tables still have rows to send');
  const replicated =
    host.server?.localTables?.filter(({ hasRows, zookeeperPath }) => hasRows && zookeeperPath) ?? [];
  const quietFor = now - host.phase.since - host.policy.drainSeconds;
  const complete = survivors.filter(
    (peer) =>
      isHealthy(peer) && (peer.server!.pendingFetches === 0 || peer.server!.lagSeconds + 1 < quietFor),
  );
  const missing = replicated.filter(
    (table) =>
      !complete.some(({ server }) =>
        server!.localTables?.some((copy) => copy.zookeeperPath === table.zookeeperPath),
      ),
  );
  if (missing.length === 0) return undefined;
  return waiting(host, `no other replica has all rows of ${listNames(missing.map(({ name }) => name))} yet`);
}
