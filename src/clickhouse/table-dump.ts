// Dumps the rows of a table that has no parts, such as a Log table, to a file.
import { createReadStream } from 'node:fs';
import { rm, writeFile } from 'node:fs/promises';
import type { Catalog } from './catalog.ts';
import { storedBlock } from './compressed-blocks.ts';
import { fullReadSettings } from './row-counts.ts';
import type { StreamingSql } from './sql.ts';

/** Writes all rows of a SELECT to a file of compressed blocks. Resolves to their number, if the server tells it. */
export async function dumpRows(
  sql: StreamingSql,
  catalog: Catalog,
  { select, file, signal }: { select: string; file: string; signal: AbortSignal },
): Promise<number | undefined> {
  const settings = fullReadSettings(catalog);
  if (catalog.capabilities.compressesResults) return sql.selectInto(select, file, settings, { signal });
  const plain = `${file}.plain`;
  const rows = await sql.selectInto(select, plain, { ...settings, compress: 0 }, { signal });
  await writeFile(file, createReadStream(plain).map(storedBlock), { mode: 0o600 });
  await rm(plain);
  return rows;
}
