// Reads a server's whole schema, in a form that can be copied to another server of its cluster.
import type { Catalog } from './catalog.ts';
import { objectKey, type SchemaObject } from './ddl/order.ts';
import { withHeader } from './ddl/rename.ts';
import { replicaAddress } from './ddl/replication.ts';
import { Statement } from './ddl/statement.ts';
import { holdsOwnTables, isRefreshable } from './ddl/traits.ts';
import { readAccessEntities, readFunctions, readNamedCollections } from './global-objects.ts';
import { isScratchTable } from './inner-tables.ts';
import { rebuildNamedCollections } from './named-collections.ts';
import { quoteString } from './quote.ts';
import { readReplicatedDatabases, type ReplicatedDatabase } from './replicated-databases.ts';

export interface Definition extends SchemaObject {
  engine?: string;
  /** A materialized view's inner table. An ALTER of that does not change the view's definition. */
  inner?: Definition;
  /** Set for a Replicated database. */
  replicated?: ReplicatedDatabase;
  /** Set for an access entity that is kept in ZooKeeper, which all servers share. */
  inZooKeeper?: boolean;
}

export async function readDefinitions(catalog: Catalog): Promise<Definition[]> {
  const databases = await catalog.databases();
  const replicas = await readReplicatedDatabases(catalog.sql);
  const found: Definition[] = [
    ...(await readNamedCollections(catalog)),
    ...(await rebuildNamedCollections(catalog)),
    ...(await readFunctions(catalog)),
    ...(await readEntities(catalog)),
  ];
  for (const { name, engine } of databases) {
    const replicated = replicas.find((replica) => replica.name === name);
    const shown = await catalog.databaseQuery(name);
    const needsUuid = replicated && replicaAddress(shown)?.path.includes('{uuid}');
    const query = needsUuid ? withHeader(shown, name, { uuid: replicated.uuid }) : shown;
    found.push({ kind: 'database', database: '', name, engine, query, replicated });
  }
  const own = databases.filter(({ engine }) => holdsOwnTables(engine)).map(({ name }) => name);
  return [...found, ...(await readTables(catalog, own))];
}

async function readEntities(catalog: Catalog): Promise<Definition[]> {
  if (!catalog.capabilities.has('users', 'storage')) return [];
  const rows = await catalog.sql.query<{ name: string }>('SELECT name FROM system.user_directories');
  const storages = rows.map(({ name }) => name);
  if (!storages.includes('replicated')) return readAccessEntities(catalog);
  const shared = await readAccessEntities(catalog, ['replicated']);
  const local = await readAccessEntities(catalog, ['local_directory']);
  // A new entity goes to the first storage. In ZooKeeper, every server would then have a second of that name.
  const needsStorage = storages.indexOf('replicated') < storages.indexOf('local_directory');
  return [
    ...shared.map((entity) => ({ ...entity, inZooKeeper: true })),
    ...local.map((entity) => (needsStorage ? { ...entity, query: inLocalDirectory(entity) } : entity)),
  ];
}

function inLocalDirectory({ kind, query }: SchemaObject): string {
  const statement = new Statement(query);
  // After CREATE, the kind and the name. A row policy's name goes on with `ON database.table`.
  const from = 2 + kind.split(' ').length + (kind === 'row policy' ? 4 : 0);
  return statement.edited([statement.replace({ from, to: from }, ' IN local_directory ')]);
}

/** Reads table definitions with their UUIDs, because a path in ZooKeeper may be made from one. */
async function readTables(catalog: Catalog, databases: string[]): Promise<Definition[]> {
  const uuid = catalog.capabilities.tableUuids ? 'toString(uuid)' : "''";
  const rows = await catalog.sql.query<Omit<Definition, 'kind'> & { id: string }>(
    `SELECT database, name, engine, create_table_query AS query, ${uuid} AS id FROM system.tables
     WHERE database IN (${['', ...databases].map(quoteString).join(', ')}) AND database != ''`,
    {
      ...catalog.showSecretsSettings(),
      ...catalog.known({ show_table_uuid_in_table_create_query_if_not_nil: 1 }),
    },
  );
  // A table that is being dropped is listed, for a moment, without its definition.
  const tables = rows
    .filter(({ database, name, query }) => query !== '' && !isScratchTable({ database, table: name }))
    .map((row) => ({ ...row, kind: 'table' as const }));
  const byKey = new Map(tables.map((table) => [objectKey(table), table]));
  return tables
    .filter(({ name }) => !name.startsWith('.inner'))
    .map(({ id, ...table }) => {
      const inner = byKey.get(objectKey({ ...table, name: `.inner_id.${id}` }));
      // A refresh replaces the inner table, so the view makes its own.
      return inner && !isRefreshable(new Statement(table.query)) ? { ...table, inner } : table;
    });
}
