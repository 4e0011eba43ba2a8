// Creates a database for Granule's own use.
import type { Catalog } from './catalog.ts';
import { quoteIdentifier } from './quote.ts';

/** It is Atomic wherever the server has that engine, because tables are exchanged with those in it. */
export function ensureDatabase({ sql, capabilities }: Catalog, name: string): Promise<void> {
  const engine = capabilities.tableUuids ? ' ENGINE = Atomic' : '';
  return sql.command(`CREATE DATABASE IF NOT EXISTS ${quoteIdentifier(name)}${engine}`);
}
