// Makes a server reload its configuration, and reads the macros and profiles that show what it has loaded.
import { SqlError } from './errors.ts';
import type { Sql } from './sql.ts';

const THERE_IS_NO_PROFILE = 180;
// UNSUPPORTED_METHOD, READONLY, ACCESS_DENIED
const MAY_NOT_RELOAD = new Set([1, 164, 497]);
// A reload connects to ZooKeeper if there is no session yet, and on 18.16 it resolves every cluster's hosts.
const PEER_IS_AWAY =
  /while connecting to ZooKeeper|provided ZooKeeper nodes|Host not found|DNS error|Not found address of host/;

export interface ReloadFailure {
  reason: string;
  /** The files may be valid: the server could not reach ZooKeeper or another server. */
  peerIsAway: boolean;
}

export async function readMacros(sql: Sql): Promise<Map<string, string>> {
  const rows = await sql.query<{ macro: string; substitution: string }>('SELECT * FROM system.macros');
  return new Map(rows.map(({ macro, substitution }) => [macro, substitution]));
}

/**
 * Whether a settings profile exists. Selecting it needs no grant, and works on versions that have no table of
 * profiles.
 */
export async function hasProfile(sql: Sql, profile: string): Promise<boolean> {
  try {
    await sql.query('SELECT 1', { profile });
    return true;
  } catch (error) {
    if (error instanceof SqlError && error.code === THERE_IS_NO_PROFILE) return false;
    throw error;
  }
}

/**
 * Has the server read its config and users files again, and resolves to its reason if that fails.
 * When it reloads by itself, it writes that reason only to its log.
 */
export async function reloadConfig(sql: Sql): Promise<ReloadFailure | undefined> {
  try {
    await sql.command('SYSTEM RELOAD CONFIG');
    return undefined;
  } catch (error) {
    if (!(error instanceof SqlError) || error.kind !== 'server') throw error;
    const peerIsAway = PEER_IS_AWAY.test(error.message);
    if (error.retryable && !peerIsAway) throw error;
    return MAY_NOT_RELOAD.has(error.code!) ? undefined : { reason: reasonIn(error.message), peerIsAway };
  }
}

/**
 * The reason in an error message, without the server's address, so that hosts with the same fault give the same text.
 */
function reasonIn(message: string): string {
  return message
    .replace(/^ClickHouse at \S+ /, '')
    .replace(/^Poco::Exception\. Code: \d+, e\.code\(\) = \d+, (e\.displayText\(\) = )?/, '')
    .replace(/(,? Stack trace .*| \(version .*|[,.]* \(code \d+\))$/, '');
}
