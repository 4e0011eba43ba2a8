// The finish phase: replicas, views and dictionaries, and at last the replaced tables.
import { reachable, startsByItself, type SchemaObject } from '../../../clickhouse/ddl/order.ts';
import { Statement } from '../../../clickhouse/ddl/statement.ts';
import { isTrigger } from '../../../clickhouse/ddl/traits.ts';
import { displayTable, quoteTable } from '../../../clickhouse/quote.ts';
import { optionName } from '../../../messages/option-names.ts';
import { BackupError, isRetryable, listProblems, messageOf, within } from '../../errors.ts';
import { HostState } from '../host-state.ts';
import type { PlannedTable } from '../plan/contents.ts';
import { isTable } from '../plan/wanted.ts';
import { mayShrink } from '../plan/steps.ts';
import { switchReadOnly } from '../stage/read-only.ts';
import type { Work } from '../stage/stage.ts';
import { createObject } from '../swap/definitions.ts';
import { keepExchanged } from '../swap/keep-replaced.ts';
import { attempt, type Failed } from '../swap/swap.ts';
import { reloadDictionaries } from './dictionaries.ts';
import { awaitFetches } from './follow.ts';
import { leaveReceipt, replicatedTables, syncReplicas } from './replicas.ts';

/** `signal` ends a wait for replication, and nothing else. */
export async function finish(work: Work, failed: Failed, signal: AbortSignal): Promise<void> {
  const { target, plan, journal } = work;
  const stoppable = { ...work, target: { ...target, operation: { ...target.operation, signal } } };
  const withMethod = (method: string): PlannedTable[] =>
    plan.tables.filter((table) => plan.stepOf(table).method === method && !failed.has(table));
  // An earlier run may have been killed after it loaded a table, and before it made it read-only or started its merges.
  for (const table of withMethod('done')) {
    const [rows = 0, restored = 0] = [plan.existing.get(table)?.rows, journal.restoredRows(table)];
    if (rows < restored && !mayShrink(table))
      target.countsDiffer(
        `table ${displayTable(table)} has ${rows} of the ${restored} rows that an earlier run restored, and is left so (a new --restore-id restores it again)`,
      );
    if (journal.hasCreated(table)) await switchReadOnly(target.host.catalog, table, 'on');
    if (table.parts.length > 0)
      await target.operation.sql.command(`SYSTEM START MERGES ${quoteTable(table)}`);
  }
  await keepExchanged(target, journal);
  if (withMethod('fetch').length > 0) {
    target.operation.progress?.begin('replicate');
    await awaitFetches(stoppable, withMethod('fetch'));
  }
  await reloadDictionaries(target, plan);
  for (const object of plan.objects.filter((one) => !plan.early.has(one)))
    if (!isHeldBack(work, failed, object))
      await attempt(plan, failed, object, () => createObject(work, object));
  await journal.save();
  if (!target.options.follower && !replicatedTables(plan).some((table) => failed.has(table)))
    await tellPeers(stoppable);
  if (failed.size > 0) throw failureOf(failed);
}

/** A view that refreshes or consumes a queue would lose rows to a view or a table behind it that is missing. */
function isHeldBack({ plan }: Work, failed: Failed, object: SchemaObject): boolean {
  const needs = (one: SchemaObject): SchemaObject[] => plan.dependencies.get(one) ?? [];
  if (isTable(object) && [...failed.keys()].some((one) => isTable(one) && one.inner?.owner === object))
    return true;
  if (failed.size === 0 || !startsByItself(object, needs(object))) return false;
  const needed = reachable([object], needs);
  return [...failed.keys()].some(
    (one) =>
      needed.has(one) || (isTable(one) && (one.storage !== 'none' || isTrigger(new Statement(one.query)))),
  );
}

/** Waits until the peers show the restored rows, and leaves each the receipt that its own restore looks for. */
async function tellPeers({ target, plan }: Work): Promise<void> {
  const tables = replicatedTables(plan);
  for (const peer of tables.length > 0 ? target.peers : [])
    await within(`on ${peer.label}`, async () => {
      target.operation.progress?.begin('replicate');
      const state = await HostState.observe(peer);
      // A peer whose replica is lost gets it back with its own restore.
      const working = await state.workingReplicas(tables.flatMap((table) => state.find(table) ?? []));
      await syncReplicas(target, peer, working);
      await leaveReceipt(target, plan, peer);
    });
}

function failureOf(failed: Failed): BackupError {
  const problems = listProblems([...failed.values()].map(messageOf));
  const lacksRows = [...failed.keys()].some((object) => isTable(object) && object.scope);
  return new BackupError(
    lacksRows
      ? `${problems}. The restore is incomplete, and all else is restored. Fix the cause, and run it again`
      : `the rows are restored and verified, but not all of the schema: ${problems}. Fix the cause, and run again without ${optionName('rm')}`,
    { retryable: [...failed.values()].every(isRetryable) },
  );
}
