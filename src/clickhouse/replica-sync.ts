// Waits, with SYSTEM SYNC REPLICA, until a replica has the rows that its peers have.
import type { Catalog } from './catalog.ts';
import { quoteTable, type TableName } from './quote.ts';

// The client waits this much longer than the server, so that the server can report its own timeout.
const ANSWER_MS = 60_000;

export function syncReplica(
  { sql, capabilities }: Catalog,
  table: TableName,
  { waitMs, signal }: { waitMs: number; signal: AbortSignal },
): Promise<void> {
  return sql.command(
    `SYSTEM SYNC REPLICA ${quoteTable(table)}${capabilities.lightweightSync ? ' LIGHTWEIGHT' : ''}`,
    { receive_timeout: Math.ceil(waitMs / 1000) },
    { signal, timeoutMs: waitMs + ANSWER_MS },
  );
}
