// An object store in a local or mounted directory, with one file for each object.
import { createHash } from 'node:crypto';
import { constants, type Dirent } from 'node:fs';
import * as fs from 'node:fs/promises';
import { basename, dirname, resolve } from 'node:path';
import { beforeWrite } from '../abort.ts';
import { BufferPool } from '../buffer-pool.ts';
import { fillFromFile, MiB } from '../bytes.ts';
import * as files from './files.ts';
import { toStorageError, ignoreMissing, TEMPORARY_PREFIX } from './files.ts';
import { pathBelow } from '../safe-path.ts';
import { StorageError } from '../store.ts';
import type {
  ByteSource,
  CallOptions,
  CopiedRanges,
  ObjectInfo,
  ObjectStore,
  PutOptions,
  SmallObject,
  UnfinishedUpload,
  UploadOptions,
  WriteOptions,
} from '../store.ts';

/** Each object is written under a temporary name, synced, and only then given its own name. */
export class DirectoryStore implements ObjectStore {
  readonly location: string;
  private readonly writeBuffers = new BufferPool(16, MiB);
  // The pool is larger than the number of buffers that readers can hold while they wait for other readers.
  private readonly readBuffers = new BufferPool(32, MiB);

  private constructor(root: string) {
    this.location = root;
  }

  static async open(path: string, { create = false, dryRun = false } = {}): Promise<DirectoryStore> {
    const root = resolve(path);
    if (create && !dryRun) await files.makeDirectory(root);
    const stats = await fs.stat(root).catch(ignoreMissing);
    if (stats ? !stats.isDirectory() : !create) {
      throw new StorageError(`the repository directory ${root} does not exist`, 'refused');
    }
    return new DirectoryStore(root);
  }

  async put(key: string, body: Buffer, call: PutOptions = {}): Promise<string> {
    await this.publish(key, call, (file) => file.writeFile(body));
    return versionOf(body);
  }

  upload(key: string, source: ByteSource, call: UploadOptions = {}): Promise<void> {
    return this.publish(key, call, async (file) => {
      const { buffer, release } = await this.writeBuffers.borrow();
      try {
        if (call.head) await this.copyRanges(call.head, file, buffer, call.signal);
        for (let filled = buffer.length; filled === buffer.length;) {
          call.signal?.throwIfAborted();
          filled = await source.fill(buffer);
          await file.writeFile(buffer.subarray(0, filled));
        }
      } finally {
        release();
      }
    });
  }

  /** The copy is never a hard link, because damage to one file would then damage both objects. */
  async copy(from: string, to: string, call: WriteOptions = {}): Promise<void> {
    if (!(await this.stat(from))) throw this.notFound(from);
    await this.publish(to, call, (_, temporary) =>
      fs.copyFile(pathBelow(this.location, from), temporary, constants.COPYFILE_FICLONE),
    );
  }

  get(key: string): Promise<SmallObject | undefined> {
    return this.at(key, async (path) => {
      const file = await files.openAfresh(path);
      if (!file) return undefined;
      const [body, { mtime }] = await Promise.all([file.readFile(), file.stat()]).finally(() => file.close());
      return { body, version: versionOf(body), modified: mtime };
    });
  }

  async *read(key: string, { signal }: CallOptions = {}): AsyncIterable<Buffer> {
    const file = await this.at(key, (path) => fs.open(path).catch(ignoreMissing));
    if (!file) throw this.notFound(key);
    const { buffer, release } = await this.readBuffers.borrow();
    try {
      for (let filled = buffer.length; filled === buffer.length;) {
        signal?.throwIfAborted();
        filled = await this.at(key, () => fillFromFile(file, buffer));
        if (filled > 0) yield buffer.subarray(0, filled);
      }
    } finally {
      release();
      await file.close();
    }
  }

  async stat(key: string): Promise<ObjectInfo | undefined> {
    const stats = await this.at(key, (path) => fs.stat(path).catch(ignoreMissing));
    return stats?.isFile() ? { key, size: stats.size, modified: stats.mtime } : undefined;
  }

  list(folder: string, { signal }: CallOptions = {}): AsyncIterable<ObjectInfo> {
    return this.walk(folder, false, signal);
  }

  async *listPrefixes(folder: string): AsyncIterable<string> {
    // A link may lead to a folder, and prune must not overlook a backup behind one.
    for (const entry of await this.entries(folder)) if (!entry.isFile()) yield entry.name;
  }

  async delete(key: string, call: CallOptions = {}): Promise<void> {
    await this.unlink(key, call);
    await this.at(key, (path) => files.syncDirectory(dirname(path)));
  }

  async deleteMany(keys: string[], call: CallOptions = {}): Promise<void> {
    for (const key of keys) await this.unlink(key, call);
    for (const folder of new Set(keys.map((key) => dirname(pathBelow(this.location, key))))) {
      await files.syncDirectory(folder);
      await files.removeIfEmpty(folder, this.location);
    }
  }

  async *listUnfinished(folder: string, { signal }: CallOptions = {}): AsyncIterable<UnfinishedUpload> {
    for await (const { key, modified } of this.walk(folder, true, signal))
      yield { key, id: basename(key), started: modified };
  }

  discardUnfinished({ key }: UnfinishedUpload, call?: CallOptions): Promise<void> {
    return this.deleteMany([key], call);
  }

  /**
   * A file server stamps files by its own clock, so a file is written to read it. On a read-only volume, this host's
   * clock is used.
   */
  async now(folder: string): Promise<Date> {
    const path = files.temporaryIn(pathBelow(this.location, folder));
    const file = await fs.open(path, 'wx').catch(() => undefined);
    if (!file) return new Date();
    const { mtime } = await file.stat().finally(() => file.close());
    await fs.rm(path, { force: true });
    return mtime;
  }

  close(): void {
    // Every call closes its own files.
  }

  private async at<Result>(key: string, task: (path: string) => Promise<Result>): Promise<Result> {
    const path = pathBelow(this.location, key);
    return task(path).catch((error: unknown) => Promise.reject(toStorageError(error, path)));
  }

  private async copyRanges(
    { from, ranges }: CopiedRanges,
    to: fs.FileHandle,
    buffer: Buffer,
    signal?: AbortSignal,
  ): Promise<void> {
    const file = await fs.open(pathBelow(this.location, from)).catch(ignoreMissing);
    if (!file) throw this.notFound(from);
    try {
      for (const { start, size } of ranges) {
        for (let done = 0; done < size;) {
          signal?.throwIfAborted();
          const { bytesRead } = await file.read(
            buffer,
            0,
            Math.min(buffer.length, size - done),
            start + done,
          );
          if (bytesRead === 0) throw new StorageError(`${this.location}/${from} ends too soon`, 'refused');
          await to.writeFile(buffer.subarray(0, bytesRead));
          done += bytesRead;
        }
      }
    } finally {
      await file.close();
    }
  }

  private notFound(key: string): StorageError {
    return new StorageError(`${this.location}/${key} does not exist`, 'not-found');
  }

  private async unlink(key: string, call: CallOptions): Promise<void> {
    await beforeWrite(call);
    await this.at(key, (path) => fs.unlink(path).catch(ignoreMissing));
  }

  private async entries(folder: string): Promise<Dirent[]> {
    return (
      (await this.at(folder, (path) => fs.readdir(path, { withFileTypes: true }).catch(ignoreMissing))) ?? []
    );
  }

  private async *walk(folder: string, temporary: boolean, signal?: AbortSignal): AsyncIterable<ObjectInfo> {
    for (const entry of await this.entries(folder)) {
      signal?.throwIfAborted();
      const key = `${folder}/${entry.name}`;
      if (entry.isDirectory()) {
        yield* this.walk(key, temporary, signal);
      } else if (entry.name.startsWith(TEMPORARY_PREFIX) === temporary) {
        const info = await this.stat(key);
        if (info) yield info;
      }
    }
  }

  private publish(
    key: string,
    call: PutOptions,
    write: (file: fs.FileHandle, temporary: string) => Promise<void>,
  ): Promise<void> {
    return this.at(key, async (path) => {
      const temporary = files.temporaryIn(dirname(path));
      const conflict = (): StorageError =>
        new StorageError(`${path} was written by someone else`, 'conflict');
      const file = await files.createFile(temporary);
      try {
        await write(file, temporary)
          .then(() => file.sync())
          .finally(() => file.close());
        await beforeWrite(call);
        if (call.ifAbsent) {
          if (!(await files.linkIfAbsent(temporary, path))) throw conflict();
        } else if (call.ifVersion !== undefined) {
          await files.whileLocked(path, temporary, async () => {
            if ((await this.get(key))?.version !== call.ifVersion) throw conflict();
            await fs.rename(temporary, path);
          });
        } else {
          await fs.rename(temporary, path);
        }
        await files.syncDirectory(dirname(path));
      } finally {
        await fs.rm(temporary, { force: true });
      }
    });
  }
}

function versionOf(body: Buffer): string {
  return createHash('sha256').update(body).digest('hex');
}
