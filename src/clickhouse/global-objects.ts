// Reads the objects that belong to no database: functions, named collections and access entities. Those from
// configuration files are left out.
import { readAccessStorages, TEMPORARY_PREFIX } from './access/storages.ts';
import type { Catalog } from './catalog.ts';
import type { ObjectKind, SchemaObject } from './ddl/order.ts';
import { Statement } from './ddl/statement.ts';
import { quoteIdentifier, quoteString } from './quote.ts';

const ACCESS_TABLES: [ObjectKind, string][] = [
  ['settings profile', 'settings_profiles'],
  ['role', 'roles'],
  ['user', 'users'],
  ['quota', 'quotas'],
  ['row policy', 'row_policies'],
];
// The types of the writable access storages, which are also their usual names.
const SQL_STORAGES = ['local_directory', 'local directory', 'replicated', 'memory'];

export async function readFunctions(catalog: Catalog): Promise<SchemaObject[]> {
  if (!catalog.capabilities.sqlFunctions) return [];
  return readDefinitions(catalog, 'function', "system.functions WHERE toString(origin) = 'SQLUserDefined'");
}

/** Values are masked unless the server and the account allow secrets to be shown: check with `isMasked`. */
export async function readNamedCollections(catalog: Catalog): Promise<SchemaObject[]> {
  if (!catalog.capabilities.has('named_collections', 'create_query')) return [];
  return readDefinitions(catalog, 'named collection', "system.named_collections WHERE source = 'SQL'");
}

async function readDefinitions(catalog: Catalog, kind: ObjectKind, from: string): Promise<SchemaObject[]> {
  const rows = await catalog.sql.query<{ name: string; query: string }>(
    `SELECT name, create_query AS query FROM ${from} ORDER BY name`,
    catalog.showSecretsSettings(),
  );
  for (const row of rows)
    row.query = await catalog.exactly(
      row.query,
      'create_query',
      `${from} AND name = ${quoteString(row.name)}`,
    );
  return rows.map(({ name, query }) => ({ kind, database: '', name, query: plainCreate(query) }));
}

/** Removes OR REPLACE and IF NOT EXISTS, which the server keeps in these definitions as they were typed. */
export function plainCreate(query: string): string {
  return query.replace(
    /^CREATE (?:OR REPLACE )?(FUNCTION|NAMED COLLECTION) (?:IF NOT EXISTS )?/,
    'CREATE $1 ',
  );
}

export interface AccessEntity extends SchemaObject {
  id: string;
  storage: string;
}

export interface AccessName extends Omit<AccessEntity, 'query'> {
  madeBySql: boolean;
}

/**
 * Users, roles, settings profiles, quotas and row policies. Passwords are masked as named collections are.
 * A row policy's name is `name ON database.table`, quoted as SQL.
 */
export async function readAccessEntities(catalog: Catalog, storages?: string[]): Promise<AccessEntity[]> {
  const entities: AccessEntity[] = [];
  for (const { kind, name, id, storage, madeBySql } of await readAccessNames(catalog))
    if (storages?.includes(storage) ?? madeBySql)
      entities.push({ id, storage, ...(await readEntity(catalog, kind, name)) });
  return entities;
}

/** The access entities of every storage, less the ones that a restore makes for its own use. */
export async function readAccessNames(catalog: Catalog): Promise<AccessName[]> {
  if (!catalog.capabilities.has('users', 'storage')) return [];
  const types = new Map((await readAccessStorages(catalog.sql)).map(({ name, type }) => [name, type]));
  const isWritable = (storage: string): boolean => SQL_STORAGES.includes(types.get(storage) ?? storage);
  const names: AccessName[] = [];
  for (const [kind, table] of ACCESS_TABLES) {
    const ownName = kind === 'row policy' ? 'short_name' : 'name';
    const rows = await catalog.sql.query<{ name: string; id: string; storage: string }>(
      `SELECT name, id, storage FROM system.${table}
       WHERE NOT startsWith(${ownName}, ${quoteString(TEMPORARY_PREFIX)}) ORDER BY name`,
    );
    for (const row of rows) names.push({ ...row, kind, database: '', madeBySql: isWritable(row.storage) });
  }
  return names;
}

async function readEntity(catalog: Catalog, kind: ObjectKind, name: string): Promise<SchemaObject> {
  const show = async (what: string): Promise<string[]> => {
    const rows = await catalog.sql.query<Record<string, string>>(
      `SHOW ${what}`,
      catalog.showSecretsSettings(),
    );
    return rows.flatMap((row) => Object.values(row));
  };
  const quoted = kind === 'row policy' ? name : quoteIdentifier(name);
  const [query = ''] = await show(`CREATE ${kind.toUpperCase()} ${quoted}`);
  const entity = { kind, database: '', name, query };
  if (kind === 'user' || kind === 'role') return { ...entity, followUps: await show(`GRANTS FOR ${quoted}`) };
  if (kind !== 'settings profile') return entity;
  // A profile may be given to a user whose own definition names the profile.
  const statement = new Statement(query);
  const end = statement.tokens.length;
  const to = statement.find(['TO'], { from: 4, to: end });
  if (to === end) return entity;
  const assignment = `ALTER SETTINGS PROFILE ${quoted} ${statement.source({ from: to, to: end })}`;
  return { ...entity, query: statement.source({ from: 0, to }), followUps: [assignment] };
}
