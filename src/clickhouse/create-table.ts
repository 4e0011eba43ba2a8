// Creates a table from a stored definition, and falls back to ATTACH where CREATE refuses it.
import { randomUUID } from 'node:crypto';
import type { Catalog } from './catalog.ts';
import { withHeader } from './ddl/rename.ts';
import { replicaAddress } from './ddl/replication.ts';
import { define } from './define.ts';
import { dropTable } from './drop-table.ts';
import { SqlError } from './errors.ts';
import { quoteTable, type TableName } from './quote.ts';
import { uuidIn } from './shared-schema.ts';

// These are about a table's place or the account, not about its definition: TABLE_ALREADY_EXISTS, UNKNOWN_DATABASE,
// INCOMPATIBLE_COLUMNS, REPLICA_ALREADY_EXISTS, METADATA_MISMATCH, ACCESS_DENIED, TOO_MANY_TABLES.
const NOT_THE_DEFINITION = [57, 81, 122, 253, 342, 497, 724];

/**
 * Makes a table that a server once ran. An ALTER, or an older version, may have left a definition that CREATE
 * refuses. ATTACH takes it, as a restart does.
 */
export async function createTable(catalog: Catalog, name: TableName, query: string): Promise<void> {
  try {
    await define(catalog, query);
  } catch (refusal) {
    const isOfDefinition =
      refusal instanceof SqlError &&
      refusal.kind === 'server' &&
      !refusal.retryable &&
      !NOT_THE_DEFINITION.includes(refusal.code ?? 0);
    if (!isOfDefinition || !catalog.capabilities.tableUuids) throw refusal;
    const attach = withHeader(query, name, { verb: 'ATTACH', uuid: uuidIn(query) ?? randomUUID() });
    await define(catalog, attach).catch(() => Promise.reject(refusal));
    if (!replicaAddress(query)) return;
    // An attached table is read-only until it has written itself into ZooKeeper.
    await catalog.sql.command(`SYSTEM RESTORE REPLICA ${quoteTable(name)}`).catch(async () => {
      await dropTable(catalog, { ...name, query });
      throw refusal;
    });
  }
}
