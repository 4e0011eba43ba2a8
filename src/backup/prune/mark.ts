// The mark phase of a prune, which finds every blob that a finished backup uses.
import { displayTable } from '../../clickhouse/quote.ts';
import { forEachConcurrently } from '../../concurrency/limiter.ts';
import { BackupError, damaged, within } from '../errors.ts';
import type { RepositoryOperation } from '../markers/protocol.ts';
import { TABLES_AT_ONCE } from '../operation.ts';
import { archivedParts } from '../repository/archive-reader.ts';
import { isValidName } from '../repository/layout.ts';
import type { BackupRecord } from '../repository/records.ts';
import { MarkSet } from './mark-set.ts';

export interface Marked {
  used: MarkSet;
  backups: number;
  /** The backup names that have objects but no record. */
  unfinished: string[];
}

/** Reads every finished backup to learn its blobs. It throws if any part of any of them cannot be read. */
export async function mark(operation: RepositoryOperation, skipped: string[] = []): Promise<Marked> {
  const { repository } = operation;
  const { store, layout } = repository;
  const marked: Marked = { used: new MarkSet(), backups: 0, unfinished: [] };
  const names: string[] = [];
  for await (const name of store.listPrefixes(layout.backups)) if (!skipped.includes(name)) names.push(name);
  for (const name of names) {
    await within(`nothing was pruned, because backup "${name}" cannot be read`, async () => {
      if (!isValidName(name)) {
        if (await store.stat(`${layout.backups}/${name}/metadata.json`))
          throw new BackupError('its name is not valid');
        return;
      }
      const backup = await repository.readBackup(name);
      if (!backup) return void marked.unfinished.push(name);
      await markBackup(operation, name, backup, marked.used);
      marked.backups++;
    });
  }
  return marked;
}

function markBackup(
  operation: RepositoryOperation,
  name: string,
  backup: BackupRecord,
  used: MarkSet,
): Promise<void> {
  const { repository, progress } = operation;
  return forEachConcurrently(backup.tables ?? [], TABLES_AT_ONCE, operation.signal, (tableName, signal) =>
    within(`table ${displayTable(tableName)}`, async () => {
      const table = await repository.readTable(name, tableName);
      for await (const part of archivedParts(repository, { name, backup, table }, signal)) {
        if (part.faults[0]) throw damaged(part.faults[0].message);
        for (const [, { hash }] of part.blobs) used.add(hash);
        progress?.advance(part.bytes);
      }
    }),
  );
}
