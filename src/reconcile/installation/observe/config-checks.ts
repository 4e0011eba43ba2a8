// Checks whether a server has loaded its current configuration files, or has rejected them.
import {
  hasProfile,
  readMacros,
  reloadConfig,
  type ReloadFailure,
} from '../../../clickhouse/config-reload.ts';
import type { Sql } from '../../../clickhouse/sql.ts';
import type { Marker } from '../../../render/config/markers.ts';
import type { ConfigState } from '../plan/state.ts';

export interface ConfigRequest {
  host: string;
  /** Identifies the server's process, and changes when it restarts. */
  processId: string;
  markers: Marker[];
  /** Seconds since the epoch. */
  now: number;
}

interface Check {
  key: string;
  since: number;
  /** The server showed every marker before its last reload. */
  shown?: boolean;
  reloadedAt?: number;
  failure?: ReloadFailure;
  /** When the server began to give that reason. */
  failedAt?: number;
}

const RELOAD_EVERY_SECONDS = 3;
/**
 * A rejection counts only after this long, because the users' ConfigMap and Secret may reach a pod apart, and one may
 * be invalid without the other.
 */
const REJECTION_GRACE_SECONDS = 10;

const isLoaded = ({ shown, failure }: Check): boolean => shown === true && !failure;

/** Finds out whether servers have loaded their files. One that has is not asked again until those change. */
export class ConfigChecks {
  private readonly checks = new Map<string, Check>();

  /** Resolves to undefined for a server that has loaded them. */
  async check(
    { host, processId, markers, now }: ConfigRequest,
    onServer: (work: (sql: Sql) => Promise<void>) => Promise<void>,
  ): Promise<ConfigState | undefined> {
    const key = JSON.stringify([processId, markers]);
    const earlier = this.checks.get(host);
    const check = earlier?.key === key ? earlier : { key, since: now };
    this.checks.set(host, check);
    let error: string | undefined;
    if (!isLoaded(check))
      await onServer((sql) => ask(sql, check, markers, now)).catch(({ message }: Error) => (error = message));
    if (isLoaded(check)) return undefined;
    const { since, shown, failure, failedAt = now } = check;
    const pendingSeconds = now - since;
    if (failure?.peerIsAway) return { pendingSeconds, error: failure.reason, awaitsPeer: shown };
    const persists = now - failedAt >= REJECTION_GRACE_SECONDS;
    return { pendingSeconds, error, rejection: failure && { reason: failure.reason, persists } };
  }
}

/** A marker can show although a later part of the same reload failed, so a reload must succeed after it shows. */
async function ask(sql: Sql, check: Check, markers: Marker[], now: number): Promise<void> {
  const shown = await showsAll(sql, markers);
  const isDue = now - (check.reloadedAt ?? check.since) >= RELOAD_EVERY_SECONDS;
  if (!isDue && !(shown && !check.failure)) return;
  check.reloadedAt = now;
  const failure = await reloadConfig(sql);
  if (failure?.reason !== check.failure?.reason) check.failedAt = now;
  check.failure = failure;
  check.shown = shown;
}

async function showsAll(sql: Sql, markers: Marker[]): Promise<boolean> {
  const macros = await readMacros(sql);
  // A file of config.d that replaces all macros takes the host's marker along with its other macros.
  const hasHostMacros = macros.has('all-sharded-shard');
  for (const { object, kind, name, digest } of markers) {
    if (object === 'host' && !hasHostMacros) continue;
    if (kind === 'macro' ? macros.get(name) !== digest : !(await hasProfile(sql, name))) return false;
  }
  return true;
}
