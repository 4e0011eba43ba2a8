// A repository: the backups of one server or shard in an object store. It reads and erases their records.
import { FileHasher, type Digest } from '../../clickhouse/hash/file-hash.ts';
import type { TableName } from '../../clickhouse/quote.ts';
import { forEachConcurrently } from '../../concurrency/limiter.ts';
import { readWhole } from '../../storage/bytes.ts';
import { ScopedStore } from '../../storage/wrappers/scoped.ts';
import {
  DELETE_BATCH,
  ignoreNotFound,
  isStorageError,
  type CallOptions,
  type ObjectStore,
} from '../../storage/store.ts';
import { BackupError, damaged, kindOf } from '../errors.ts';
import { sum } from '../sum.ts';
import { isValidName, Layout, LAYOUT_VERSION } from './layout.ts';
import { parseBackupRecord, parseTableRecord, type BackupRecord, type TableRecord } from './records.ts';

const READS_AT_ONCE = 16;

/** The backups under one cluster id in a store. */
export class Repository {
  readonly store: ObjectStore;
  readonly clusterId: string;
  readonly layout: Layout;

  constructor(store: ObjectStore, clusterId: string) {
    this.store = store;
    this.clusterId = clusterId;
    this.layout = new Layout(clusterId);
  }

  /** The same repository, with options for every call to its store. */
  scoped(scope: CallOptions): Repository {
    return new Repository(new ScopedStore(this.store, scope), this.clusterId);
  }

  missing(name: string): BackupError {
    return new BackupError(
      `backup "${name}" does not exist in ${this.place()}; "granule backup list" shows those that do`,
      { kind: 'missing' },
    );
  }

  /** Where a key is, for messages. */
  place(key = this.layout.root): string {
    return `${this.store.location}/${key}`;
  }

  /** The names in use, by finished backups and by unfinished ones. */
  async names(): Promise<string[]> {
    const names: string[] = [];
    for await (const name of this.store.listPrefixes(this.layout.backups))
      if (isValidName(name)) names.push(name);
    return names;
  }

  async has(name: string): Promise<boolean> {
    // The record is read whole, because the answer to a HEAD does not tell a missing key from a missing bucket.
    return (await readWhole(this.store, this.layout.backupRecord(name))) !== undefined;
  }

  /** Whether nothing at all is stored under a backup's name. */
  async isEmpty(name: string): Promise<boolean> {
    const objects = this.store.list(this.layout.backup(name))[Symbol.asyncIterator]();
    const { done = false } = await objects.next();
    await objects.return?.();
    return done;
  }

  async readBackup(name: string): Promise<BackupRecord | undefined> {
    const key = this.layout.backupRecord(name);
    const bytes = await readWhole(this.store, key);
    const record = bytes && parseBackupRecord(bytes, this.place(key));
    if (record && record.cas.layout_version !== LAYOUT_VERSION) {
      throw new BackupError(
        `backup "${name}" has layout version ${record.cas.layout_version}; this Granule reads only ${LAYOUT_VERSION}`,
      );
    }
    return record;
  }

  async readTable(name: string, table: TableName): Promise<TableRecord> {
    const key = this.layout.tableRecord(name, table);
    const bytes = await readWhole(this.store, key);
    if (!bytes) throw damaged(`backup "${name}" is damaged: ${this.place(key)} is missing`);
    const record = parseTableRecord(bytes, this.place(key));
    if (record.database !== table.database || record.table !== table.table) {
      throw damaged(`${this.place(key)} is damaged: it describes another table`);
    }
    return record;
  }

  /** The tables' records, in the backup's order. A damaged one that is not needed is left out. */
  async readTables(
    name: string,
    backup: BackupRecord,
    signal: AbortSignal,
    isNeeded: (table: TableName) => boolean,
  ): Promise<TableRecord[]> {
    const records: (TableRecord | undefined)[] = [];
    await forEachConcurrently(
      (backup.tables ?? []).entries(),
      READS_AT_ONCE,
      signal,
      async ([index, table]) => {
        records[index] = await this.readTable(name, table).catch((error: unknown) => {
          if (kindOf(error) !== 'damaged' || isNeeded(table)) throw error;
          return undefined;
        });
      },
    );
    const sound = records.filter((record) => record !== undefined);
    const rows = sum(sound, (record) => record.granule?.rows ?? 0);
    if (sound.length === records.length && backup.granule && backup.granule.rows !== rows)
      throw damaged(
        `backup "${name}" is damaged: it records ${backup.granule.rows} rows, and its tables ${rows}`,
      );
    return sound;
  }

  /** Writes a key that must not exist yet. False if another writer has it. */
  async putFirst(key: string, body: Buffer): Promise<boolean> {
    try {
      await this.store.put(key, body, { ifAbsent: true });
      return true;
    } catch (error) {
      if (!isStorageError(error, 'conflict')) throw error;
      // When an answer is lost, the retry collides with our own first attempt.
      return this.holds(key, body);
    }
  }

  async holds(key: string, body: Buffer): Promise<boolean> {
    return (await readWhole(this.store, key))?.equals(body) ?? false;
  }

  /** Reads an object and hashes it; `undefined` if there is none. */
  digestOf(key: string, onChunk?: (chunk: Buffer) => void): Promise<Digest | undefined> {
    const hash = async (): Promise<Digest> => {
      const hasher = new FileHasher();
      for await (const chunk of this.store.read(key, { isBulk: true })) {
        hasher.update(chunk);
        onChunk?.(chunk);
      }
      return hasher.digest();
    };
    return hash().catch(ignoreNotFound);
  }

  /** Deletes all that is stored under a backup's name, the record first, and returns how many objects that was. */
  async erase(name: string): Promise<number> {
    const { store, layout } = this;
    const keys: string[] = [];
    for await (const { key } of store.list(layout.backup(name))) keys.push(key);
    if (keys.length === 0) return 0;
    await store.delete(layout.backupRecord(name));
    for (let start = 0; start < keys.length; start += DELETE_BATCH)
      await store.deleteMany(keys.slice(start, start + DELETE_BATCH));
    return keys.length;
  }
}
