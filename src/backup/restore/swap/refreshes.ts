// Refreshable views must not write into a table while it is swapped.
import { setTimeout as sleep } from 'node:timers/promises';
import { tableKey, type TableInfo } from '../../../clickhouse/catalog.ts';
import { Statement } from '../../../clickhouse/ddl/statement.ts';
import { isRefreshable } from '../../../clickhouse/ddl/traits.ts';
import { displayTable, quoteTable, type TableName } from '../../../clickhouse/quote.ts';
import { BackupError, within } from '../../errors.ts';
import { writtenBy } from '../plan/views.ts';
import type { Target } from '../target.ts';
import type { Plan } from '../plan/plan.ts';
import type { HostState } from '../host-state.ts';

const CANCEL_WAIT_MS = 60_000;
const PAUSE_MS = 50;

/**
 * Stops the refreshable views that stay: those of the backup, and others, here or on a peer, that write into its
 * tables. Resolves to what starts them again. One that was stopped before stays so, or it might wipe the restored rows.
 */
export async function pauseRefreshes(target: Target, plan: Plan): Promise<() => Promise<void>> {
  const loaded = plan.tables.filter((table) => table.scope && plan.stepOf(table).method);
  const resumes: (() => Promise<void>)[] = [];
  const resume = async (): Promise<void> => {
    for (const one of resumes) await one();
  };
  if (loaded.length === 0) return resume;
  const planned = new Map(plan.tables.map((table) => [tableKey(table), plan.stepOf(table).action]));
  try {
    for (const host of [plan.local, ...plan.peers]) {
      const isLocal = host === plan.local;
      const written = new Set(
        loaded
          .filter((table) => isLocal || plan.stepOf(table).method !== 'fetch')
          .flatMap((table) => host.find(table) ?? (isLocal ? table : []))
          .filter((table) => isLocal || ('engine' in table && table.engine.startsWith('Replicated')))
          .map(tableKey),
      );
      const views = refreshableViews(host).filter(
        (view) =>
          (isLocal && planned.get(tableKey(view)) === 'keep') ||
          writtenBy(view).some((table) => written.has(tableKey(table))),
      );
      resumes.push(await pause(target, host, views));
    }
  } catch (error) {
    await resume();
    throw error;
  }
  return resume;
}

function refreshableViews({ tables }: HostState): TableInfo[] {
  return tables.filter(
    ({ engine, query }) => engine === 'MaterializedView' && isRefreshable(new Statement(query)),
  );
}

async function pause(
  { operation, host: self }: Target,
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
    operation.warn(`${nameOf(view)} was stopped before, and stays so until SYSTEM START VIEW`);
  const switchAll = async (verb: string): Promise<void> => {
    // A view may have been dropped with its inner table, until a peer's own restore makes it again.
    const present = new Set(
      (await catalog.tables([...new Set(views.map(({ database }) => database))])).map(tableKey),
    );
    for (const view of views.filter((one) => !stopped.includes(one) && present.has(tableKey(one))))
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
