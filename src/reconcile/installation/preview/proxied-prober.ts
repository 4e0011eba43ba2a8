// Probes servers through the API server's proxy, for `granule plan`.
import { readHealth } from '../../../clickhouse/health.ts';
import { readLocalTables } from '../../../clickhouse/local-tables.ts';
import type { Api } from '../../../kube/api.ts';
import { BACKUP_USER } from '../../../render/model/users.ts';
import { ALL_HOSTS_CLUSTER, type Prober } from '../observe/probes.ts';
import { proxiedServer } from '../proxied-server.ts';

/** Asks servers from outside the cluster, and only where rows could be at risk. */
export function proxiedProber(api: Api, password: string): Prober {
  return {
    async ask(host, _access, request) {
      if (!request.localTables) return {};
      const sql = proxiedServer(api, host, password);
      try {
        const health = await readHealth(sql, { user: BACKUP_USER, cluster: ALL_HOSTS_CLUSTER });
        return { health, localTables: await readLocalTables(sql) };
      } catch (error) {
        return { error: (error as Error).message };
      }
    },
  };
}
