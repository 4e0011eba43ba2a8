// Queries the health of an installation's servers, and briefly caches good answers.
import { SqlError } from '../../../clickhouse/errors.ts';
import { readHealth, type ServerHealth } from '../../../clickhouse/health.ts';
import { type LocalTable, readLocalTables } from '../../../clickhouse/local-tables.ts';
import type { Marker } from '../../../render/config/markers.ts';
import type { ConfigState } from '../plan/state.ts';
import { type Access, withServer } from '../servers.ts';
import { ConfigChecks } from './config-checks.ts';
import type { LiveHost } from './live-host.ts';
import { podMark } from './volume.ts';

export interface Probe {
  health?: ServerHealth;
  localTables?: LocalTable[];
  error?: string;
  /** True if the server refused the operator's login. */
  refused?: boolean;
}

export interface ProbeRequest {
  /** True if a decision depends on the answer, so that a cached one will not do. */
  fresh: boolean;
  localTables: boolean;
  /** An earlier answer is reused only if it showed these cluster members. */
  membersDigest: string | undefined;
}

export interface Prober {
  ask(host: LiveHost, access: Access, request: ProbeRequest): Promise<Probe>;
  /** Absent for `granule plan`, which may only read from servers. */
  checkConfig?(host: LiveHost, access: Access, markers: Marker[]): Promise<ConfigState | undefined>;
}

export const ALL_HOSTS_CLUSTER = 'all-replicated';

const TIMEOUT_MS = 5000;
const RELOAD_TIMEOUT_MS = 20_000;
const REUSE_MS = 30_000;

const processIdOf = ({ pod }: LiveHost): string => `${pod!.metadata.uid} ${podMark(pod!)}`;

/** Asks one installation's servers how they are, and remembers good answers for a short while. */
export class Probes implements Prober {
  private readonly good = new Map<string, { probe: Probe; processId: string; at: number }>();
  private readonly configs = new ConfigChecks();

  checkConfig(host: LiveHost, access: Access, markers: Marker[]): Promise<ConfigState | undefined> {
    const request = { host: host.name, processId: processIdOf(host), markers, now: Date.now() / 1000 };
    return this.configs.check(request, (work) => withServer(host, access, RELOAD_TIMEOUT_MS, work));
  }

  async ask(host: LiveHost, access: Access, request: ProbeRequest): Promise<Probe> {
    const processId = processIdOf(host);
    const earlier = this.good.get(host.name);
    const reusable =
      earlier?.processId === processId &&
      Date.now() - earlier.at < REUSE_MS &&
      (earlier.probe.health?.membersDigest ?? request.membersDigest) === request.membersDigest;
    if (reusable && !request.fresh && !request.localTables) return earlier.probe;

    this.good.delete(host.name);
    try {
      return await withServer(host, access, TIMEOUT_MS, async (sql) => {
        const health = await readHealth(sql, { user: access.user, cluster: ALL_HOSTS_CLUSTER });
        const { databaseFault, fetchFault } = health.replication ?? {};
        if (health.readOnlyTables === 0 && !databaseFault && !fetchFault)
          this.good.set(host.name, { probe: { health }, processId, at: Date.now() });
        return { health, localTables: request.localTables ? await readLocalTables(sql) : undefined };
      });
    } catch (error) {
      return {
        error: (error as Error).message,
        refused: error instanceof SqlError && error.kind === 'authentication',
      };
    }
  }
}
