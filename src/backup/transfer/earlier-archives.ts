// Finds a table's archive in an earlier backup, so that its unchanged content need not be uploaded again.
import type { TableName } from '../../clickhouse/quote.ts';
import { forEachConcurrently } from '../../concurrency/limiter.ts';
import { ignoreArchived } from '../../storage/store.ts';
import { BackupError } from '../errors.ts';
import type { BackupOperation } from '../operation.ts';
import type { Archive } from '../repository/records.ts';

const NEIGHBOURS = 32;
const NEWEST = 4;
const READS_AT_ONCE = 16;

interface Earlier {
  name: string;
  tables: Set<string>;
}

export interface EarlierArchive extends Archive {
  /** The name of the backup that holds the archive. */
  name: string;
}

/** Finds a table's archive in the newest of the recent backups that has one. */
export class EarlierArchives {
  private readonly operation: BackupOperation;
  private recent: Promise<Earlier[]> | undefined;

  constructor(operation: BackupOperation) {
    this.operation = operation;
  }

  async find(table: TableName): Promise<EarlierArchive | undefined> {
    const recent = await (this.recent ??= this.readRecent());
    for (const { name } of recent.filter(({ tables }) => tables.has(keyOf(table)))) {
      const recorded = (await this.operation.repository.readTable(name, table).catch(ignoreUnreadable))
        ?.granule;
      if (recorded?.frames.length) return { ...recorded, name };
    }
    return undefined;
  }

  /**
   * Reads the newest backups among those whose names sort near ours, as a schedule's do. That bounds the cost in a
   * large repository.
   */
  private async readRecent(): Promise<Earlier[]> {
    const { repository, name: ours, signal } = this.operation;
    const names = (await repository.names()).sort();
    const near = [
      ...names.filter((name) => name < ours).slice(-NEIGHBOURS),
      ...names.filter((name) => name > ours).slice(0, NEIGHBOURS),
    ];
    const finished: { name: string; at: number }[] = [];
    await forEachConcurrently(near, READS_AT_ONCE, signal, async (name) => {
      const info = await repository.store.stat(repository.layout.backupRecord(name)).catch(ignoreArchived);
      if (info) finished.push({ name, at: info.modified.getTime() });
    });
    finished.sort((a, b) => b.at - a.at || (a.name < b.name ? 1 : -1));
    const recent: Earlier[] = [];
    await forEachConcurrently(
      finished.slice(0, NEWEST).entries(),
      NEWEST,
      signal,
      async ([index, { name }]) => {
        const record = await repository.readBackup(name).catch(ignoreUnreadable);
        recent[index] = { name, tables: new Set(record?.tables?.map(keyOf)) };
      },
    );
    return recent;
  }
}

function keyOf({ database, table }: TableName): string {
  return JSON.stringify([database, table]);
}

/** An earlier backup that is damaged, archived or being deleted is skipped. */
function ignoreUnreadable(error: unknown): undefined {
  if (error instanceof BackupError && !error.retryable) return undefined;
  return ignoreArchived(error);
}
