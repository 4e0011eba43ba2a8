// Reads the definitions of the databases, tables, functions and access entities that a backup holds.
import { displayObject } from '../../clickhouse/ddl/order.ts';
import { withHeader } from '../../clickhouse/ddl/rename.ts';
import { replicaAddress } from '../../clickhouse/ddl/replication.ts';
import { ownershipOf } from '../../clickhouse/inner-tables.ts';
import { databaseUuid } from '../../clickhouse/shared-schema.ts';
import { DefinitionReader, type Definition } from '../definitions.ts';
import { BackupError, listProblems } from '../errors.ts';
import type { Source } from './readiness.ts';
import type { Inventory } from './inventory.ts';

export interface Schema {
  /** `databases` and `tables` are both in the order of the inventory. */
  databases: Definition[];
  tables: Definition[];
  /** Functions, named collections and access entities. */
  globals: Definition[];
}

/** Reads every definition that a backup holds. A masked one is never stored: it could not be restored. */
export async function readSchema(
  source: Source,
  inventory: Pick<Inventory, 'databases' | 'tables'>,
): Promise<Schema> {
  const reader = new DefinitionReader(source.catalog, source.volume);
  const owners = new Set(inventory.tables.map((table) => ownershipOf(table, inventory.tables)?.owner));
  const databases: Definition[] = [];
  for (const { name } of inventory.databases) {
    const definition = await reader.database(name);
    // If the ZooKeeper path is made from the database's UUID, a restore needs that UUID to find the other replicas.
    if (replicaAddress(definition.query)?.path.includes('{uuid}'))
      definition.query = withHeader(definition.query, name, {
        uuid: await databaseUuid(source.catalog, name),
      });
    databases.push(definition);
  }
  const tables: Definition[] = [];
  for (const table of inventory.tables) {
    const definition = await reader.table(table);
    // clickhouse-backup finds a view's inner table by the UUID in the view's definition.
    if (owners.has(table)) definition.query = withHeader(definition.query, table, { uuid: table.uuid });
    tables.push(definition);
  }
  const globals = [
    ...source.tables.functionsAndCollections(await reader.functionsAndCollections(), [
      ...databases,
      ...tables,
    ]),
    ...(source.options.rbac ? await reader.access() : []),
  ];
  const masked = [...databases, ...tables, ...globals].filter((object) => object.masked).map(displayObject);
  if (masked.length > 0) {
    throw new BackupError(
      `nothing was backed up: the server masks a secret in ${listProblems(masked)}, and no file of the data volume has it. Set display_secrets_in_show_and_select on the server, and grant displaySecretsInShowAndSelect to the account`,
    );
  }
  return { databases, tables, globals };
}
