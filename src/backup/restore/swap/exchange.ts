// A staged table takes its name in one step, on every replica that has it.
import { IGNORING_DEPENDENTS, STAGING_DATABASE } from '../../../clickhouse/catalog.ts';
import { quoteTable } from '../../../clickhouse/quote.ts';
import { BackupError, within } from '../../errors.ts';
import type { Host, HostState } from '../host-state.ts';
import { identityOf } from '../journal.ts';
import type { PlannedTable } from '../plan/contents.ts';
import { swappingPeers, type Work } from '../stage/stage.ts';
import { stagedName } from '../stage/staging-database.ts';
import { holdTtl } from '../stage/ttl.ts';
import { MARK } from '../statements.ts';

export async function takeName(
  { target, plan, journal }: Work,
  table: PlannedTable,
  staged: HostState,
): Promise<void> {
  const info = staged.get(stagedName(target, table));
  const peers = swappingPeers(plan, table).filter((peer) => peer.find(table)?.uuid !== info.uuid);
  // Merges start before the swap, so that a kill cannot leave a live table with its merges stopped.
  for (const host of table.parts.length > 0 ? [target.host, ...peers] : []) {
    await holdTtl(target, plan, table, host, info);
    await host.catalog.sql.command(`SYSTEM START MERGES ${quoteTable(info)}`);
  }
  const send = (host: Host, isTaken: boolean): Promise<void> =>
    host.catalog.sql.command(
      MARK +
        (isTaken
          ? `EXCHANGE TABLES ${quoteTable(info)} AND ${quoteTable(table)}`
          : `RENAME TABLE ${quoteTable(info)} TO ${quoteTable(table)}`),
      // What depends on the table names it, and the name stays.
      host.catalog.known(IGNORING_DEPENDENTS),
    );
  for (const peer of peers) {
    const [copy] = await peer.catalog.tables([STAGING_DATABASE], info.table);
    if (copy?.uuid !== info.uuid)
      throw new BackupError(`its staged table on ${peer.label} is gone; restore with another --restore-id`);
  }
  // This server comes last, so that its journal never calls a table done that a peer has yet to swap.
  await Promise.all(peers.map((peer) => within(`on ${peer.label}`, () => send(peer, true))));
  await send(target.host, plan.stepOf(table).method === 'exchange' && plan.existing.has(table));

  // A move into an Ordinary database takes the UUID away.
  const [live = info] =
    plan.engines.get(table.database) === 'Ordinary'
      ? await target.host.catalog.tables([table.database], table.table)
      : [];
  journal.noteDone(table, identityOf(live), journal.stagedOf(table)?.rows ?? 0);
}
