// A repository with made-up parts, so that thousands of runs need no server. test/engine has real ones.
import { createHash, randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, expect } from 'vitest';
import { deleteBackup, type DeleteOptions } from '../../src/backup/delete.ts';
import type { BackupOperation } from '../../src/backup/operation.ts';
import { listBackups } from '../../src/backup/list.ts';
import { prune, type PruneOptions } from '../../src/backup/prune/prune.ts';
import { INLINE_THRESHOLD } from '../../src/backup/repository/layout.ts';
import { Repository } from '../../src/backup/repository/repository.ts';
import { readBackup } from '../../src/backup/transfer/read-backup.ts';
import { writeBackup } from '../../src/backup/transfer/write-backup.ts';
import { verifyBackup } from '../../src/backup/verify/verify.ts';
import { digestOf } from '../../src/clickhouse/hash/file-hash.ts';
import { DirectoryStore } from '../../src/storage/directory/store.ts';
import { StorageError, type ObjectStore } from '../../src/storage/store.ts';

// In memory where possible: every write is synced.
const scratch = fs.mkdtempSync(join(fs.existsSync('/dev/shm') ? '/dev/shm' : tmpdir(), 'granule-lab-'));
afterAll(() => fs.rmSync(scratch, { recursive: true, force: true }));

const madeParts: Record<string, Buffer>[] = [];

export const DAY_MS = 86_400_000;
/** A part from this number on has no blob, and small files of `BULKY_BYTES` in all. */
export const BULKY = 1000;
export const BULKY_BYTES = 5 * INLINE_THRESHOLD;

/** Each table's parts, by number. The same number always gives the same part. */
export type Tables = Record<string, number[]>;
type Options = Partial<BackupOperation & DeleteOptions & PruneOptions> & { store?: ObjectStore };

export function newFolder(): string {
  return fs.mkdtempSync(join(scratch, 'folder-'));
}

/** The files of part `all_N_N_0`: one blob, and small files, listed and not. */
export function partFiles(number: number): Record<string, Buffer> {
  return (madeParts[number] ??= makePart(number));
}

function makePart(number: number): Record<string, Buffer> {
  const noise = (length: number) =>
    createHash('shake128', { outputLength: length }).update(`${number} ${length}`).digest();
  const bulk = () => [0, 1, 2, 3, 4].map((n) => [`${n}.bin`, noise(INLINE_THRESHOLD - n)]);
  const listed: Record<string, Buffer> = {
    ...(number < BULKY ? { 'big.bin': noise(INLINE_THRESHOLD + 1) } : Object.fromEntries(bulk())),
    'small.bin': noise(3000),
    'count.txt': Buffer.from('10'),
  };
  const records = Object.entries(listed).map(([name, content]) => {
    const hash = Buffer.from(digestOf(content).hash, 'hex');
    return `${name}\n\tsize: ${content.length}\n\thash: ${hash.readBigUInt64LE(0)} ${hash.readBigUInt64LE(8)}\n\tcompressed: 0\n`;
  });
  const checksums = `checksums format version: 2\n${records.length} files:\n${records.join('')}`;
  return { ...listed, 'checksums.txt': Buffer.from(checksums), 'columns.txt': Buffer.from('columns') };
}

export function blobKey(number: number): string {
  return digestOf(partFiles(number)['big.bin']!).hash.replace(/^../, 'blob/$&/');
}

export function writePart(root: string, number: number): { root: string; name: string } {
  const name = `all_${number}_${number}_0`;
  if (fs.mkdirSync(join(root, name), { recursive: true })) {
    for (const [file, content] of Object.entries(partFiles(number)))
      fs.writeFileSync(join(root, name, file), content);
  }
  return { root, name };
}

export class Lab {
  readonly store: ObjectStore;
  readonly warnings: string[] = [];
  partsRoot = join(scratch, 'parts');

  constructor(store: ObjectStore) {
    this.store = store;
  }

  static async open(template?: Lab): Promise<Lab> {
    const path = newFolder();
    if (template) fs.cpSync(template.store.location, path, { recursive: true, preserveTimestamps: true });
    return new Lab(await DirectoryStore.open(path));
  }

  job(name = '', { store = this.store, ...options }: Options = {}) {
    const warn = (message: string) => void this.warnings.push(message);
    return {
      name,
      repository: new Repository(store, 'c'),
      signal: new AbortController().signal,
      warn,
      ...options,
    };
  }

  create(name: string, tables: Tables, options?: Options) {
    return writeBackup(this.job(name, options), async ({ signal }, uploader) => {
      for (const [table, numbers] of Object.entries(tables)) {
        const parts = numbers.map((number) => writePart(this.partsRoot, number));
        const { rows, archive } = await uploader.saveParts({ database: 'db', table }, parts, signal);
        const record = { database: 'db', table, query: 'CREATE TABLE', granule: { rows, ...archive } };
        await uploader.saveTableRecord({
          ...record,
          parts: { default: parts.map(({ name }) => ({ name })) },
        });
      }
      const record = {
        backup_name: name,
        creation_date: new Date().toISOString(),
        tables: Object.keys(tables).map((table) => ({ database: 'db', table })),
        data_format: 'directory',
        cas: { layout_version: 1, inline_threshold: INLINE_THRESHOLD, cluster_id: 'c' },
        granule: {
          rows: 10 * Object.values(tables).flat().length,
          files: [await uploader.saveFile('access/users.sql', [Buffer.from(randomUUID())])],
        },
      };
      return { record, result: {} };
    });
  }

  /** Reads a backup as a restore does, and compares every file with the original. */
  restore(name: string, options?: Options): Promise<void> {
    return readBackup(this.job(name, options), async ({ repository, signal }, backup, downloader) => {
      for (const table of backup.tables ?? []) {
        const record = await repository.readTable(name, table);
        const root = newFolder();
        const parts = record.parts!.default!.map(({ name }) => ({ root, name }));
        await downloader.downloadParts(record, parts, signal);
        for (const part of parts) {
          for (const [file, content] of Object.entries(partFiles(Number(part.name.split('_')[1])))) {
            expect(fs.readFileSync(join(root, part.name, file)).equals(content)).toBe(true);
          }
        }
        fs.rmSync(root, { recursive: true });
      }
    });
  }

  delete(name: string, options?: Options) {
    const job = this.job(name, options);
    return deleteBackup(job.repository, name, job);
  }

  prune(options?: Options) {
    const job = this.job('', { graceMs: 0, ...options });
    return prune(job.repository, job);
  }

  verify(name: string, deep = true, options?: Options) {
    const job = this.job(name, options);
    return verifyBackup(job.repository, name, { ...job, deep });
  }

  /** The listed backups, each of which must pass a deep verify. It writes nothing and heeds no marker. */
  async soundBackups(): Promise<string[]> {
    const store = replacing(this.store, {
      get: async () => undefined,
      put: () => Promise.reject(new StorageError('read-only', 'refused')),
      delete: async () => undefined,
    });
    const { repository, signal } = this.job();
    const names = (await listBackups(repository, signal)).map(({ name }) => name).sort();
    for (const name of names)
      expect((await this.verify(name, true, { store, warn: () => undefined })).problems).toEqual([]);
    return names;
  }

  file(key: string): string {
    return join(this.store.location, 'cas/c', key);
  }

  write(key: string, content: string, ageMs = 0): void {
    fs.mkdirSync(dirname(this.file(key)), { recursive: true });
    fs.writeFileSync(this.file(key), content);
    this.age(key, ageMs);
  }

  age(key: string, ms: number): void {
    const time = new Date(Date.now() - ms);
    fs.utimesSync(this.file(key), time, time);
  }

  /** Every file, temporary ones too. */
  keys(pattern = /./): string[] {
    const all = fs.readdirSync(this.file(''), { recursive: true }) as string[];
    return all.filter((key) => pattern.test(key) && fs.statSync(this.file(key)).isFile()).sort();
  }

  ageAll(ms = DAY_MS): void {
    for (const key of this.keys()) this.age(key, ms);
  }

  remove(): void {
    fs.rmSync(this.store.location, { recursive: true });
  }
}

/** The same store, with some methods replaced. */
export function replacing(store: ObjectStore, methods: Partial<ObjectStore>): ObjectStore {
  return new Proxy(store, {
    get(_, name: keyof ObjectStore) {
      const member = methods[name] ?? store[name];
      return typeof member === 'function' ? member.bind(store) : member;
    },
  });
}

export interface Call {
  method: keyof ObjectStore;
  args: unknown[];
  /** The call's first key, after `cas/c/`. */
  key: string;
}

const STREAMS = ['read', 'list', 'listPrefixes', 'listUnfinished'] as const;
const PROMISES = [
  'put',
  'upload',
  'copy',
  'get',
  'stat',
  'delete',
  'deleteMany',
  'discardUnfinished',
  'now',
] as const;

/** The same store, with every call made through `around`. A stream is drawn whole, as one call. */
export function wrapped(
  store: ObjectStore,
  around: (call: Call, proceed: () => Promise<unknown>) => Promise<unknown>,
): ObjectStore {
  const invoke = (method: keyof ObjectStore, args: unknown[]) =>
    Reflect.apply(store[method] as () => never, store, args);
  const call = (method: keyof ObjectStore, args: unknown[]) => ({
    method,
    args,
    key: String([args[0]].flat()[0]).slice('cas/c/'.length),
  });
  const methods: Record<string, unknown> = {};
  for (const method of PROMISES)
    methods[method] = (...args: unknown[]) => around(call(method, args), () => invoke(method, args));
  for (const method of STREAMS) {
    methods[method] = async function* (...args: unknown[]) {
      yield* (await around(call(method, args), async () => {
        const items: unknown[] = [];
        for await (const item of invoke(method, args))
          items.push(Buffer.isBuffer(item) ? Buffer.from(item) : item);
        return items;
      })) as unknown[];
    };
  }
  return replacing(store, methods);
}

/** The same store, which runs `action` once, right before the first call that matches. */
export function before(store: ObjectStore, pattern: RegExp, action: (call: Call) => unknown): ObjectStore {
  let done = false;
  return wrapped(store, async (call, proceed) => {
    if (!done && (done = pattern.test(`${call.method} ${call.key}`))) await action(call);
    return proceed();
  });
}
