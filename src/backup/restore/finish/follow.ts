// A follower waits until it has fetched what the lead replica restored.
import { setTimeout as sleep } from 'node:timers/promises';
import { parsePartName } from '../../../clickhouse/part-name.ts';
import { displayTable } from '../../../clickhouse/quote.ts';
import { allocatedBlockCount } from '../../../clickhouse/zookeeper.ts';
import { BackupError, listProblems } from '../../errors.ts';
import { sum } from '../../sum.ts';
import { HostState } from '../host-state.ts';
import { identityOf } from '../journal.ts';
import type { PlannedTable } from '../plan/contents.ts';
import { mayShrink } from '../plan/steps.ts';
import type { Work } from '../stage/stage.ts';
import { hasReceipt, REPLICATION_WAIT_MS, syncReplicas } from './replicas.ts';

const LONGEST_PAUSE_MS = 3000;

/** The lead's receipt proves that it has swapped. Without one, the rows must show it. */
export async function awaitFetches({ target, plan, journal }: Work, tables: PlannedTable[]): Promise<void> {
  const { operation, options, host } = target;
  const waiting = new Set(tables);
  const attached = new Set<PlannedTable>();
  const deadline = Date.now() + (options.waitForReplicasMs ?? REPLICATION_WAIT_MS);
  for (let pause = 50; waiting.size > 0; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
    // The signs that the lead is done are read before the sync, so that the sync covers all that the lead did.
    const isSwapped = await hasReceipt(target, plan);
    const attachedBefore = new Set(attached);
    await syncReplicas(target, host, [...waiting]);
    const state = await HostState.observe(host);
    const waits: string[] = [];
    for (const table of waiting) {
      const rows = await state.rowsInScope(table);
      const counts = `table ${displayTable(table)} has ${rows} rows, and the backup records ${table.rows ?? 'no number'}`;
      const hasGrown = rows > (table.rows ?? Infinity);
      const mayDiffer =
        table.rows === undefined || (hasGrown ? isSwapped || journal.hasCreated(table) : mayShrink(table));
      if (hasGrown && !mayDiffer)
        throw new BackupError(
          `${counts} (restore the lead replica first, and name this server there with --peer)`,
        );
      if (rows === table.rows || (mayDiffer && (isSwapped || attachedBefore.has(table)))) {
        if (rows !== table.rows && !(isSwapped && hasGrown))
          target.countsDiffer(
            `${counts}: it has fetched all that the lead replica has, where ${hasGrown ? 'rows were added since' : 'merges have run'}`,
          );
        // The rows that were here before may just happen to be as many.
        else if (
          options.rm &&
          !isSwapped &&
          rows > 0 &&
          plan.existing.get(table)?.rows === rows &&
          !journal.hasCreated(table)
        )
          operation.warn(
            `table ${displayTable(table)} has as many rows as the backup, but nothing shows that the lead replica has restored them (name this server there with --peer)`,
          );
        journal.noteDone(table, identityOf(state.get(table)), table.rows ?? rows);
        waiting.delete(table);
      } else if (mayDiffer && (await wasAllAttached(state, table))) attached.add(table);
      else
        waits.push(
          mayDiffer ? `${counts}, with no sign that the lead replica has attached all parts` : counts,
        );
    }
    if (waits.length === 0) continue;
    if (Date.now() >= deadline)
      throw new BackupError(`replication has not caught up: ${listProblems(waits)}`, { retryable: true });
    await sleep(pause);
    operation.signal.throwIfAborted();
  }
  await journal.save();
}

/** The lead attaches parts in order, and each takes one block number, so the last part's partition tells. */
async function wasAllAttached(state: HostState, table: PlannedTable): Promise<boolean> {
  const last = table.parts.at(-1)?.partition;
  if (last === undefined) return true;
  const wanted = table.parts.filter(({ partition }) => partition === last).length;
  const present = state
    .partsInScope(table)
    .map(({ name }) => parsePartName(name))
    .filter(({ partition }) => partition === last);
  if (sum(present, ({ minBlock, maxBlock }) => Number(maxBlock - minBlock) + 1) >= wanted) return true;
  // A merge that removes every row leaves no part. More numbers than parts prove nothing: they may be older.
  return (await allocatedBlockCount(state.catalog, state.get(table), last)) === wanted;
}
