// File-system steps for the directory store that are atomic and survive a crash, on NFS too.
import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import { pause } from '../abort.ts';
import { StorageError } from '../store.ts';

// No backup name and no encoded table name can begin like this.
export const TEMPORARY_PREFIX = '~granule-';
// A lock is held for one read and one rename, so an older one has lost its owner.
const STALE_LOCK_MS = 10_000;
const RETRYABLE_CODES = ['EIO', 'ESTALE', 'ETIMEDOUT', 'EAGAIN', 'EBUSY', 'EMFILE', 'ENFILE'];

export function temporaryIn(folder: string): string {
  return `${folder}/${TEMPORARY_PREFIX}${randomUUID()}`;
}

/** Opens a new file, and makes its folder, which a delete may be removing at the same moment. */
export async function createFile(path: string): Promise<fs.FileHandle> {
  for (let attempt = 1; ; attempt++) {
    try {
      if (attempt > 1) await makeDirectory(dirname(path));
      return await fs.open(path, 'wx');
    } catch (error) {
      if (codeOf(error) !== 'ENOENT' || attempt === 5) throw error;
    }
  }
}

/**
 * Opens a file if it exists. NFS caches that a name was absent until its directory is opened again, so a miss is
 * retried.
 */
export async function openAfresh(path: string): Promise<fs.FileHandle | undefined> {
  const file = await fs.open(path).catch(ignoreMissing);
  if (file) return file;
  await (await fs.open(dirname(path)).catch(ignoreMissing))?.close();
  return fs.open(path).catch(ignoreMissing);
}

/** Lets one process at a time compare and replace `path`. `fresh` is a file that was just written beside it. */
export async function whileLocked(path: string, fresh: string, task: () => Promise<void>): Promise<void> {
  const lock = `${dirname(path)}/${TEMPORARY_PREFIX}lock-${basename(path)}`;
  const start = performance.now();
  while (!(await linkIfAbsent(fresh, lock))) {
    const now = (await fs.stat(fresh)).mtimeMs + performance.now() - start;
    const held = await fs.stat(lock).catch(ignoreMissing);
    if (held && now - held.ctimeMs > STALE_LOCK_MS) await fs.rm(lock, { force: true });
    else await pause(10);
  }
  try {
    await task();
  } finally {
    await fs.rm(lock, { force: true });
  }
}

/** Returns false if `to` exists. A link fails on a name that is taken, where a rename would replace the file. */
export async function linkIfAbsent(from: string, to: string): Promise<boolean> {
  try {
    await fs.link(from, to);
    return true;
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return false;
    throw error;
  }
}

/** Makes a directory and syncs its parents, without which it would not survive a crash. */
export async function makeDirectory(path: string): Promise<void> {
  const firstMade = await fs.mkdir(path, { recursive: true });
  if (firstMade === undefined) return;
  for (let made = path; made.length >= firstMade.length; made = dirname(made))
    await syncDirectory(dirname(made));
}

export async function syncDirectory(path: string): Promise<void> {
  const directory = await fs.open(path).catch(ignoreMissing);
  try {
    await directory?.sync();
  } finally {
    await directory?.close();
  }
}

/** Removes `path` and its parents below `root` for as long as they are empty. */
export async function removeIfEmpty(path: string, root: string): Promise<void> {
  try {
    for (let folder = path; folder.length > root.length; folder = dirname(folder)) await fs.rmdir(folder);
  } catch {
    // The directory is not empty, so it stays.
  }
}

export function ignoreMissing(error: unknown): undefined {
  if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
  throw error;
}

/** Makes a system call's failure a StorageError, and leaves any other as it is. */
export function toStorageError(error: unknown, path: string): unknown {
  if (!(error instanceof Error && 'syscall' in error)) return error;
  const isRetryable = RETRYABLE_CODES.includes(codeOf(error) ?? '');
  const message = 'path' in error ? error.message : `${path}: ${error.message}`;
  return new StorageError(message, isRetryable ? 'unavailable' : 'refused');
}

function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException).code;
}
