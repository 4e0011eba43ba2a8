// Verifies a stored backup without a server, and reports each damaged record, archive and blob.
import type { Digest } from '../../clickhouse/hash/file-hash.ts';
import { displayTable, type TableName } from '../../clickhouse/quote.ts';
import { Limiter, forEachConcurrently } from '../../concurrency/limiter.ts';
import { isStorageError } from '../../storage/store.ts';
import { kindOf, messageOf } from '../errors.ts';
import { type BackupOperation, type OperationOptions, TABLES_AT_ONCE } from '../operation.ts';
import { checkDigest } from '../part-directory.ts';
import { archivedParts } from '../repository/archive-reader.ts';
import type { BackupRecord, StoredFile, TableRecord } from '../repository/records.ts';
import type { Repository } from '../repository/repository.ts';
import { readBackup } from '../transfer/read-backup.ts';

export interface VerifyOptions extends OperationOptions {
  /** Reads and hashes every blob. Without it, only records and archives are read, and blobs are checked by size. */
  deep?: boolean;
}

/** One piece of damage, with its location as exactly as it is known. */
export interface Problem {
  backup: string;
  database?: string;
  table?: string;
  part?: string;
  file?: string;
  message: string;
}

export interface VerifyResult {
  deep: boolean;
  tables: number;
  parts: number;
  blobs: number;
  bytes: number;
  /** Zero for a sound backup. */
  problemCount: number;
  /** The first thousand problems. */
  problems: Problem[];
}

type Place = Omit<Problem, 'backup' | 'message'>;

const MAX_PROBLEMS = 1000;
const OBJECTS_AT_ONCE = 16;

/** Returns damage as part of the result. It throws only if the backup does not exist, or the store cannot be read. */
export async function verifyBackup(
  repository: Repository,
  name: string,
  options: VerifyOptions,
): Promise<VerifyResult> {
  const operation = { ...options, repository, name };
  const result: VerifyResult = {
    deep: options.deep ?? false,
    tables: 0,
    parts: 0,
    blobs: 0,
    bytes: 0,
    problemCount: 0,
    problems: [],
  };
  await new Verifier(operation, result).noteDamage({}, () =>
    readBackup(operation, (held, backup) => new Verifier(held, result).checkBackup(backup)),
  );
  return result;
}

export function describeProblem({ database, table, message }: Problem): string {
  return database === undefined || table === undefined
    ? message
    : `table ${displayTable({ database, table })}: ${message}`;
}

class Verifier {
  private readonly operation: BackupOperation;
  private readonly result: VerifyResult;
  private readonly slots = new Limiter(OBJECTS_AT_ONCE);

  constructor(operation: BackupOperation, result: VerifyResult) {
    this.operation = operation;
    this.result = result;
  }

  async checkBackup(backup: BackupRecord): Promise<void> {
    const { repository, name, signal, progress } = this.operation;
    progress?.begin('verify', backup.data_size ?? 0);
    await this.checkFiles({}, backup.granule?.files);
    await forEachConcurrently(backup.tables ?? [], TABLES_AT_ONCE, signal, ({ database, table }, stop) => {
      const place = { database, table };
      this.result.tables++;
      return this.noteDamage(place, async () =>
        this.checkTable(place, backup, await repository.readTable(name, place), stop),
      );
    });
  }

  async noteDamage(place: Place, check: () => Promise<void>): Promise<void> {
    await check().catch((error: unknown) => {
      if (kindOf(error) !== 'damaged' && !isStorageError(error, 'archived')) throw error;
      this.note(place, messageOf(error));
    });
  }

  private async checkTable(
    place: TableName,
    backup: BackupRecord,
    table: TableRecord,
    signal: AbortSignal,
  ): Promise<void> {
    const { repository } = this.operation;
    await this.checkFiles(place, table.granule?.files);
    await forEachConcurrently(
      this.checkArchive(place, backup, table, signal),
      OBJECTS_AT_ONCE,
      signal,
      async ([part, file, digest]) => {
        const key = repository.layout.blob(digest.hash);
        this.result.blobs++;
        await this.noteDamage({ ...place, part, file: file.slice(part.length + 1) }, async () =>
          checkDigest(`${file}: blob ${repository.place(key)}`, await this.measure(key, digest), digest),
        );
      },
    );
  }

  /** Yields the blobs that the archive's parts need. */
  private async *checkArchive(
    place: TableName,
    backup: BackupRecord,
    table: TableRecord,
    signal: AbortSignal,
  ): AsyncGenerator<[string, string, Digest]> {
    const { repository, name } = this.operation;
    for await (const part of archivedParts(repository, { name, backup, table }, signal)) {
      this.result.parts++;
      this.count(part.bytes);
      for (const { file, message } of part.faults)
        this.note({ ...place, part: part.name, file: file.slice(part.name.length + 1) }, message);
      for (const [file, digest] of part.blobs) yield [part.name, file, digest];
    }
  }

  private checkFiles(place: Place, files: StoredFile[] = []): Promise<void> {
    const { repository, name, signal } = this.operation;
    return forEachConcurrently(files, OBJECTS_AT_ONCE, signal, async (file) => {
      const key = repository.layout.file(name, file.path);
      await this.noteDamage({ ...place, file: file.path }, async () =>
        checkDigest(repository.place(key), await this.measure(key, file), file, 'its record'),
      );
    });
  }

  /** Unless the check is deep, an object's hash is taken on trust. */
  private measure(key: string, expected: Digest): Promise<Digest | undefined> {
    const { repository } = this.operation;
    return this.slots.run(async () => {
      if (this.result.deep) return repository.digestOf(key, (chunk) => this.count(chunk.length));
      const info = await repository.store.stat(key);
      this.count(info?.size ?? 0);
      return info && { size: info.size, hash: expected.hash };
    });
  }

  private count(bytes: number): void {
    this.result.bytes += bytes;
    this.operation.progress?.advance(bytes);
  }

  private note(place: Place, message: string): void {
    if (++this.result.problemCount <= MAX_PROBLEMS)
      this.result.problems.push({ backup: this.operation.name, ...place, message });
  }
}
