// The dry run of `backup create`, which estimates what would be saved and uploaded.
import { existsSync } from 'node:fs';
import { displayObject } from '../../clickhouse/ddl/order.ts';
import { displayTable } from '../../clickhouse/quote.ts';
import { countRows } from '../../clickhouse/row-counts.ts';
import { forEachConcurrently } from '../../concurrency/limiter.ts';
import { ignoreArchived } from '../../storage/store.ts';
import { pathOnDisk } from '../data-volume.ts';
import { BackupError } from '../errors.ts';
import { listedFiles } from '../part-directory.ts';
import { INLINE_THRESHOLD } from '../repository/layout.ts';
import { sum } from '../sum.ts';
import type { Prepared } from './prepare.ts';
import { omission, type Source } from './readiness.ts';
import type { CreateResult } from './result.ts';
import { chosenParts } from './save-table.ts';
import type { InventoryTable } from './inventory.ts';

const QUESTIONS_AT_ONCE = 16;

/** What a backup would hold and send, judged by the live parts. */
export async function previewBackup(
  source: Source,
  { inventory, schema, configs }: Prepared,
): Promise<Omit<CreateResult, 'warnings'>> {
  const { repository, name, signal } = source.operation;
  if (await repository.has(name))
    throw new BackupError(`backup "${name}" already exists in ${repository.place()}; choose another name`, {
      kind: 'exists',
    });
  const plan = [...schema.databases, ...schema.globals].map((object) => `save ${displayObject(object)}`);
  const result = { tables: inventory.tables.length, rows: 0, bytes: 0, uploadedBlobs: 0, reusedBytes: 0 };
  const counted = new Set<string>();
  for (const table of inventory.tables) {
    const hasRows = table.storage !== 'none' && !omission(source, table);
    const parts = hasRows ? chosenParts(source.partitions, table, table.parts) : [];
    const isDumped = hasRows && table.storage !== 'parts';
    const rows = isDumped
      ? await countRows(source.catalog, table, table.storage)
      : sum(parts, (part) => part.rows);
    plan.push(`save table ${displayTable(table)}: ${hasRows ? `${rows} rows` : 'its definition'}`);
    result.rows += rows;
    result.bytes += sum(parts, (part) => part.bytes);
    await forEachConcurrently(
      blobsOf(source, table, parts),
      QUESTIONS_AT_ONCE,
      signal,
      async ({ hash, size }) => {
        const isDuplicate = counted.has(hash);
        counted.add(hash);
        if (
          isDuplicate ||
          (await repository.store.stat(repository.layout.blob(hash)).catch(ignoreArchived))?.size === size
        )
          result.reusedBytes += size;
        else result.uploadedBlobs++;
      },
    );
  }
  plan.push(...(configs ?? []).map((file) => `save configuration file ${file}`));
  return { ...result, uploadedBytes: Math.max(0, result.bytes - result.reusedBytes), plan };
}

function* blobsOf(
  { volume }: Source,
  table: InventoryTable,
  parts: InventoryTable['parts'],
): Iterable<{ hash: string; size: number }> {
  for (const disk of volume.disks) {
    const root = `${disk.path}/${pathOnDisk(table, disk)}`;
    for (const part of parts.filter((one) => one.disk === disk.name && existsSync(`${root}/${one.name}`)))
      yield* [...listedFiles(root, part.name).values()].filter(({ size }) => size > INLINE_THRESHOLD);
  }
}
