// Servers that keep their access entities in ZooKeeper share them, so they take turns to restore them.
// The lock is a settings profile that applies to no one, because only one server can create it.
import { setTimeout as sleep } from 'node:timers/promises';
import { changeAccess } from '../../../clickhouse/access/statements.ts';
import { readAccessStorages, TEMPORARY_PREFIX } from '../../../clickhouse/access/storages.ts';
import type { Catalog } from '../../../clickhouse/catalog.ts';
import { quoteString } from '../../../clickhouse/quote.ts';
import type { Sql } from '../../../clickhouse/sql.ts';
import { retryableError } from '../../errors.ts';

const LOCK = `${TEMPORARY_PREFIX}lock`;
const WAIT_MS = 120_000;
export const PAUSE_MS = 200;

interface LockState {
  self: string;
  /** Empty while the lock is free. */
  holder: string;
}

/** Resolves once no other server holds the lock. One that this server holds is from an interrupted restore. */
export async function awaitTurn(
  sql: Sql,
  signal: AbortSignal,
  deadline = Date.now() + WAIT_MS,
): Promise<LockState> {
  for (; ; await sleep(PAUSE_MS, undefined, { signal })) {
    const [state = { self: '', holder: '' }] = await sql.query<LockState>(
      `SELECT concat(hostName(), ':', toString(tcpPort())) AS self, ifNull(any(value), '') AS holder
       FROM system.settings_profile_elements WHERE profile_name = ${quoteString(LOCK)}`,
    );
    if (state.holder === '' || state.holder === state.self) return state;
    if (Date.now() >= deadline)
      throw retryableError(
        `the server ${state.holder} is restoring access entities. If it is not, run its restore again, or DROP SETTINGS PROFILE ${LOCK}`,
      );
  }
}

/** Resolves to the function that releases the lock. A server that shares no storage takes none. */
export async function lock(catalog: Catalog, signal: AbortSignal): Promise<() => Promise<void>> {
  const { sql } = catalog;
  const storages = await readAccessStorages(sql);
  const shared = storages.find(({ type }) => type === 'replicated');
  if (!shared && storages.length > 0) return () => Promise.resolve();
  const place = shared ? ` IN ${quoteString(shared.name)}` : '';
  for (const deadline = Date.now() + WAIT_MS; Date.now() < deadline;) {
    const { self, holder } = await awaitTurn(sql, signal, deadline);
    if (holder === self) return () => changeAccess(catalog, `DROP SETTINGS PROFILE ${LOCK}`);
    await sql.command(
      `CREATE SETTINGS PROFILE IF NOT EXISTS ${LOCK}${place} SETTINGS log_comment = ${quoteString(self)}`,
    );
  }
  throw retryableError(`the server does not show the settings profile ${LOCK}, which it was asked to create`);
}
