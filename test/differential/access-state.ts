// The access entities of a server, read without any of the product's code.
import { setTimeout as sleep } from 'node:timers/promises';
import type { ClickHouseServer } from '../bed/clickhouse.ts';

const MADE_BY_SQL = [
  ['ROW POLICY', 'row_policies'],
  ['QUOTA', 'quotas'],
  ['USER', 'users'],
  ['ROLE', 'roles'],
  ['SETTINGS PROFILE', 'settings_profiles'],
]
  .map(
    ([kind, table]) => `SELECT '${kind}' AS kind, name, id FROM system.${table} WHERE storage != 'users_xml'`,
  )
  .join(' UNION ALL ');

/** With entities in ZooKeeper, a server may lose sight of a new one for a moment. */
export async function execute(server: ClickHouseServer, ...statements: string[]): Promise<void> {
  for (const statement of statements) {
    for (let tries = 1; ; tries++) {
      try {
        await server.query(statement);
        break;
      } catch (error) {
        if (tries === 10 || !/There is no .* in .?user directories/.test(String(error))) throw error;
        await sleep(100);
      }
    }
  }
}

export async function showAccess(server: ClickHouseServer): Promise<string[]> {
  const lines = (await server.query('SHOW ACCESS FORMAT TSVRaw')).split('\n');
  // A dropped role may leave such a line, which grants nothing.
  return lines.filter((line) => !line.startsWith('GRANT NONE TO '));
}

export function accessIds(server: ClickHouseServer): Promise<{ kind: string; name: string; id: string }[]> {
  return server.rows(`SELECT * FROM (${MADE_BY_SQL}) ORDER BY kind, name`);
}

export async function dropAccessEntities(server: ClickHouseServer): Promise<void> {
  const entities = await accessIds(server);
  for (const kind of new Set(entities.map((entity) => entity.kind))) {
    const names = entities
      .filter((entity) => entity.kind === kind)
      .map(({ name }) => (kind === 'ROW POLICY' ? name : `\`${name.replace(/[\\`]/g, '\\$&')}\``));
    await execute(server, `DROP ${kind} ${names.join(', ')}`);
  }
}
