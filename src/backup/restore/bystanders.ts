// Objects that stay on the server while the rows under them change.
import { setTimeout as sleep } from 'node:timers/promises';
import { tableKey, type TableInfo } from '../../clickhouse/catalog.ts';
import { Statement } from '../../clickhouse/ddl/statement.ts';
import { isRefreshable } from '../../clickhouse/ddl/traits.ts';
import { displayTable, quoteIdentifier, quoteTable, type TableName } from '../../clickhouse/quote.ts';
import { BackupError, within } from '../errors.ts';
import { cleanUp } from '../run.ts';
import type { Assessment } from './assess.ts';
import { writtenBy } from './live-views.ts';
import type { Plan, Target } from './plan.ts';
import type { HostState } from './server.ts';

const CANCEL_WAIT_MS = 60_000;
const PAUSE_MS = 50;

/**
 * Stops the refreshable views that stay: those of the backup, and others, here or on a peer, that write into its
 * tables. Resolves to what starts them again. One that was stopped before stays so, or it might wipe the restored rows.
 */
export async function pauseRefreshes(
  target: Target,
  plan: Plan,
  { actions, local, peers, loads, dropsOnPeers }: Assessment,
): Promise<() => Promise<void>> {
  if (loads.length === 0) return () => Promise.resolve();
  const writesInto = (tables: TableName[]): ((view: TableInfo) => boolean) => {
    const keys = new Set(tables.map(tableKey));
    return (view) => writtenBy(view).some((table) => keys.has(tableKey(table)));
  };
  const planned = new Map(plan.tables.map((table) => [tableKey(table), actions.get(table)]));
  const writesHere = writesInto(loads.map(({ table }) => table));
  const own = refreshableViews(local).filter((view) =>
    planned.has(tableKey(view)) ? planned.get(tableKey(view)) === 'keep' : writesHere(view),
  );
  const resumes = [await pause(target, local, own)];
  for (const peer of peers) {
    const copies = loads.flatMap(({ table, mode }) => (mode === 'fetch' ? [] : (peer.find(table) ?? [])));
    const views = refreshableViews(peer)
      .filter(writesInto(copies.filter(({ engine }) => engine.startsWith('Replicated'))))
      .filter((view) => !dropsOnPeers.some(({ table }) => table === view));
    resumes.push(await pause(target, peer, views));
  }
  return async () => {
    for (const resume of resumes) await resume();
  };
}

export function refreshableViews({ tables }: HostState): TableInfo[] {
  return tables.filter(
    ({ engine, query }) => engine === 'MaterializedView' && isRefreshable(new Statement(query)),
  );
}

async function pause(
  { run, host: self }: Target,
  host: HostState,
  views: TableInfo[],
): Promise<() => Promise<void>> {
  if (views.length === 0) return () => Promise.resolve();
  const { catalog } = host;
  const nameOf = (view: TableName): string =>
    `view ${displayTable(view)}${catalog === self.catalog ? '' : ` on ${host.label}`}`;
  const withStatus = async (status: 'Disabled' | 'Running'): Promise<TableInfo[]> => {
    const query = `SELECT database, view AS table FROM system.view_refreshes WHERE status = '${status}'`;
    const keys = new Set(
      (await catalog.optional<TableName>('view_refreshes', 'status', query)).map(tableKey),
    );
    return views.filter((view) => keys.has(tableKey(view)));
  };
  const stopped = await withStatus('Disabled');
  for (const view of stopped)
    run.warn(`${nameOf(view)} was stopped before, and stays so until SYSTEM START VIEW`);
  const switchAll = async (verb: string): Promise<void> => {
    for (const view of views.filter((one) => !stopped.includes(one)))
      await within(nameOf(view), () => catalog.sql.command(`SYSTEM ${verb} VIEW ${quoteTable(view)}`));
  };
  await switchAll('STOP');
  // STOP only asks a running refresh to end, and that may still write its rows.
  for (const deadline = Date.now() + CANCEL_WAIT_MS; ; await sleep(PAUSE_MS)) {
    const [running] = await withStatus('Running');
    if (!running) return () => switchAll('START');
    if (Date.now() < deadline) continue;
    await switchAll('START');
    throw new BackupError(`nothing was restored: ${nameOf(running)} does not end its refresh`, {
      retryable: true,
    });
  }
}

/** A dictionary that was loaded before the rows came would go on serving the old ones. */
export async function reloadDictionaries({ run, host }: Target, plan: Plan): Promise<void> {
  const planned = new Set(
    plan.tables.filter(({ query }) => query.startsWith('CREATE DICTIONARY')).map(tableKey),
  );
  if (planned.size === 0) return;
  const loaded = await host.catalog.optional<TableName & { uuid: string }>(
    'dictionaries',
    'uuid',
    "SELECT database, name AS table, uuid FROM system.dictionaries WHERE status != 'NOT_LOADED'",
  );
  for (const dictionary of loaded.filter((one) => planned.has(tableKey(one)))) {
    // The server does not find a dictionary by a name that has a dot in it.
    const name = /^[0-]*$/.test(dictionary.uuid) ? quoteTable(dictionary) : quoteIdentifier(dictionary.uuid);
    await cleanUp(run, `reload dictionary ${displayTable(dictionary)}`, () =>
      run.sql.command(`SYSTEM RELOAD DICTIONARY ${name}`),
    );
  }
}
