// Reads and checks the files of a MergeTree part on disk. The reads are synchronous, because a part is many tiny
// files, and a trip through the thread pool costs more than each.
import { closeSync, existsSync, openSync, readdirSync, readFileSync, readSync } from 'node:fs';
import { parseChecksums, type Checksums } from '../clickhouse/checksums.ts';
import type { Digest } from '../clickhouse/hash/file-hash.ts';
import { pathBelow } from '../storage/safe-path.ts';
import { BackupError, damaged, messageOf } from './errors.ts';
import { INLINE_THRESHOLD } from './repository/layout.ts';

export const PROJECTION_SUFFIX = '.proj';

const scratch = Buffer.allocUnsafeSlow(INLINE_THRESHOLD + 1);

/** A file's content, valid only until the next call, or `undefined` if it is larger than an inline file. */
export function readSmall(path: string, expectedSize?: number): Buffer | undefined {
  const file = openSync(path, 'r');
  try {
    for (let filled = 0; filled < scratch.length;) {
      const count = readSync(file, scratch, filled, scratch.length - filled, null);
      filled += count;
      // A longer file would have given more, so this saves the read that finds the end.
      if (count === 0 || filled === expectedSize) return scratch.subarray(0, filled);
    }
    return undefined;
  } finally {
    closeSync(file);
  }
}

/** Reads a file of a part. The buffer is valid only until the next read. */
export function readPartFile(root: string, file: string, expectedSize?: number): Buffer {
  const path = pathBelow(root, file);
  return readSmall(path, expectedSize) ?? readFileSync(path);
}

/**
 * Every file that a part's checksums.txt files list, its projections' included.
 * `part` is a folder of `root`, and the names returned are relative to `root`, as in an archive.
 */
export function listedFiles(root: string, part: string): Checksums {
  const files: Checksums = new Map();
  for (const [name, digest] of readChecksums(root, `${part}/checksums.txt`)) {
    const path = `${part}/${name}`;
    if (!name.endsWith(PROJECTION_SUFFIX)) files.set(path, digest);
    else if (existsSync(pathBelow(root, path)))
      for (const entry of listedFiles(root, path)) files.set(...entry);
  }
  return files;
}

/** Every file that is really there, named as by `listedFiles`. */
export function presentFiles(root: string, folder: string): string[] {
  return readdirSync(pathBelow(root, folder), { withFileTypes: true })
    .flatMap((entry) => {
      const path = `${folder}/${entry.name}`;
      return entry.isDirectory() ? presentFiles(root, path) : [path];
    })
    .sort();
}

/** The rows that a part stores, which include those that a lightweight DELETE hides. */
export function storedRows(root: string, part: string): number {
  if (!existsSync(pathBelow(root, `${part}/count.txt`)))
    throw damaged(
      `${part}/count.txt is missing; old servers write none for the syntax MergeTree(date, …), which cannot be saved there`,
    );
  const text = readPartFile(root, `${part}/count.txt`).toString();
  if (!/^\d+\n?$/.test(text)) throw damaged(`${part}/count.txt is damaged: it is not a number`);
  return Number(text);
}

/** How a file differs from what `source` records for it, if it does. */
export function mismatch(
  file: string,
  actual: Digest | undefined,
  expected: Digest,
  source = 'checksums.txt',
): string | undefined {
  if (!actual) return `${file} is missing, though ${source} lists it`;
  if (actual.size !== expected.size)
    return `${file} is damaged: it has ${actual.size} bytes, and ${source} says ${expected.size}`;
  if (actual.hash !== expected.hash)
    return `${file} is damaged: its hash is ${actual.hash}, and ${source} says ${expected.hash}`;
  return undefined;
}

export function checkDigest(...comparison: Parameters<typeof mismatch>): void {
  const problem = mismatch(...comparison);
  if (problem !== undefined) throw damaged(problem);
}

function readChecksums(root: string, file: string): Checksums {
  try {
    return parseChecksums(readPartFile(root, file));
  } catch (error) {
    const message = `cannot read ${file}: ${messageOf(error)}`;
    throw (error as NodeJS.ErrnoException).code === 'EACCES' ? new BackupError(message) : damaged(message);
  }
}
