// The mappings of databases, tables and ZooKeeper paths.
import { tableKey } from '../../../clickhouse/catalog.ts';
import { displayObject, objectKey, type SchemaObject } from '../../../clickhouse/ddl/order.ts';
import { withHeader, withReferences } from '../../../clickhouse/ddl/rename.ts';
import { replicaAddress, withReplicaAddress } from '../../../clickhouse/ddl/replication.ts';
import { Statement } from '../../../clickhouse/ddl/statement.ts';
import { unmappedPlaces } from '../../../clickhouse/ddl/unmapped.ts';
import type { TableName } from '../../../clickhouse/quote.ts';
import { optionName } from '../../../messages/option-names.ts';
import { BackupError } from '../../errors.ts';
import type { ServerOperation } from '../../operation.ts';
import { refuseUnmatched } from '../../selection.ts';
import type { Contents } from './contents.ts';
import type { RestoreOptions } from '../options.ts';

export function applyMappings(operation: ServerOperation, contents: Contents, options: RestoreOptions): void {
  const { databaseMapping, tableMapping } = options;
  refuseUnmatched(unmatched(contents, options));
  const restored = new Set(contents.tables.map(tableKey));
  // A table's name alone maps only tables of this restore, and not their namesakes in other databases.
  const rename = ({ database, table }: TableName): TableName => ({
    database: databaseMapping?.get(database) ?? database,
    table:
      tableMapping?.get(`${database}.${table}`) ??
      (restored.has(tableKey({ database, table })) ? tableMapping?.get(table) : undefined) ??
      table,
  });

  for (const database of contents.databases) {
    const from = { database: database.name, table: '' };
    database.name = rename(from).database;
    database.query = withHeader(database.query, database.name);
    movePath(operation, database, from, rename(from), options);
  }
  const oldNames = [
    ...(databaseMapping?.keys() ?? []),
    ...[...(tableMapping?.keys() ?? [])].map((key) => key.slice(key.lastIndexOf('.') + 1)),
  ];
  for (const table of contents.tables) {
    const { record } = table;
    const to = rename(record);
    const query = withReferences(table.query, record.database, (reference) =>
      reference.doubtful && !restored.has(tableKey(reference)) ? reference : rename(reference),
    );
    Object.assign(table, to, { name: to.table, query: withHeader(query, to) });
    const named = table.inner?.owner.record ?? record;
    movePath(operation, table, named, rename(named), options);
    for (const place of unmappedPlaces(new Statement(query), oldNames))
      operation.warn(`${displayObject(table)}: the names in its ${place} are not mapped`);
  }

  contents.databases = [...new Map(contents.databases.map((database) => [database.name, database])).values()];
  const keys = new Set<string>();
  const twice = contents.tables.find((table) => keys.size === keys.add(objectKey(table)).size);
  if (twice) throw new BackupError(`the mappings give two tables one name: ${displayObject(twice)}`);
}

function unmatched({ databases, tables }: Contents, options: RestoreOptions): string[] {
  const paths = [...databases, ...tables].flatMap(({ query }) => replicaAddress(query)?.path ?? []);
  const unused = (
    what: 'database' | 'table' | 'zookeeper-path',
    keys: Iterable<string> = [],
    isUsed: (key: string) => boolean,
  ): string[] =>
    [...keys]
      .filter((key) => !isUsed(key))
      .map(
        (key) => `${optionName(`restore-${what}-mapping`)}: "${key}" matches nothing that is being restored`,
      );
  return [
    // A database may be named only by a Distributed table or a view.
    ...unused(
      'database',
      options.databaseMapping?.keys(),
      (key) =>
        databases.some(({ name }) => name === key) ||
        tables.some(({ query }) => new Statement(query).tokens.some(({ value }) => value === key)),
    ),
    ...unused('table', options.tableMapping?.keys(), (key) =>
      tables.some(({ database, table }) => [table, `${database}.${table}`].includes(key)),
    ),
    ...unused('zookeeper-path', options.zooKeeperPathMapping?.keys(), (key) =>
      paths.some((path) => path.startsWith(key)),
    ),
  ];
}

/** A copy under another name must not become a replica of its source. */
function movePath(
  operation: ServerOperation,
  object: SchemaObject,
  from: TableName,
  to: TableName,
  options: RestoreOptions,
): void {
  const path = replicaAddress(object.query)?.path;
  if (path === undefined) return;
  const [prefix, replacement = ''] =
    [...(options.zooKeeperPathMapping ?? [])].find(([start]) => path.startsWith(start)) ?? [];
  const moved = prefix === undefined ? pathOfCopy(path, from, to) : replacement + path.slice(prefix.length);
  if (moved === path) return;
  object.query = withReplicaAddress(object.query, moved);
  if (prefix === undefined && !options.data)
    operation.warn(`${displayObject(object)} gets the ZooKeeper path ${moved} in place of ${path}`);
}

function pathOfCopy(path: string, from: TableName, to: TableName): string {
  const changed = (['table', 'database'] as const).filter((field) => from[field] !== to[field]);
  if (changed.length === 0 || ['uuid', ...changed].some((macro) => path.includes(`{${macro}}`))) return path;
  const safe = (name: string): string => name.replace(/[^\w.-]/g, encodeURIComponent);
  const segments = path.replace(/\/$/, '').split('/');
  const renames = [
    [`${from.database}.${from.table}`, `${to.database}.${to.table}`],
    ...changed.map((field) => [from[field], to[field]]),
  ];
  let isMoved = false;
  for (const [old = '', name = ''] of renames) {
    const index = segments.lastIndexOf(old);
    if (index > 0) segments[index] = safe(name);
    isMoved ||= index > 0;
  }
  return segments.join('/') + (isMoved ? '' : `_${safe([to.database, to.table].filter(Boolean).join('.'))}`);
}
