// A read-only SQL connection to a pod through the API server's proxy, for `granule plan` and `granule status`.
import { toSqlError } from '../../clickhouse/errors.ts';
import { profileReader } from '../../clickhouse/profile.ts';
import type { Settings, Sql } from '../../clickhouse/sql.ts';
import type { Api } from '../../kube/api.ts';
import { POD } from '../../kube/kinds.ts';
import { BACKUP_USER } from '../../render/model/users.ts';
import type { LiveHost } from './observe/live-host.ts';
import { endpointOf } from './servers.ts';

/** Authenticates as the backup user, because the operator's user may connect only from the operator's pods. */
export function proxiedServer(api: Api, host: LiveHost, password: string, timeoutMs?: number): Sql {
  const { scheme, port } = endpointOf(host, '');
  // A server treats GET as read-only.
  async function ask<Row>(sql: string, settings: Settings = {}): Promise<Row[]> {
    const answer = api.text({
      kind: POD,
      namespace: host.namespace,
      name: `${scheme}:${host.pod!.metadata.name}:${port}`,
      subresource: 'proxy/',
      query: {
        ...Object.fromEntries(Object.entries(settings).map(([name, value]) => [name, `${value}`])),
        query: `${sql} FORMAT JSONEachRow`,
      },
      headers: { 'x-clickhouse-user': BACKUP_USER, 'x-clickhouse-key': password },
      timeoutMs,
    });
    const text = await answer.catch((error: unknown) => {
      throw toSqlError(error, { origin: host.name, username: BACKUP_USER, password });
    });
    return text.split('\n').flatMap((line) => (line ? [JSON.parse(line) as Row] : []));
  }
  const profile = profileReader(ask);
  return {
    query: async (sql, settings) => ask(sql, { ...(await profile()).always, ...settings }),
    command: () => Promise.reject(new Error('a server is only read through the API server')),
    close: () => Promise.resolve(),
  };
}
