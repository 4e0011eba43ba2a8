// Scans frozen parts on disk, and divides their files into blobs and archive entries.
import { createHash } from 'node:crypto';
import { createReadStream, statSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { digestOf, type Digest } from '../../clickhouse/hash/file-hash.ts';
import { pathBelow } from '../../storage/safe-path.ts';
import {
  checkDigest,
  listedFiles,
  presentFiles,
  readPartFile,
  readSmall,
  storedRows,
} from '../part-directory.ts';
import { INLINE_THRESHOLD } from '../repository/layout.ts';
import type { TarEntry } from '../repository/tar.ts';
import { sum } from '../sum.ts';
import type { PartFolder, PartTotals } from './types.ts';

export interface LocalBlob {
  root: string;
  file: string;
  digest: Digest;
}

export interface ScannedPart extends PartFolder, PartTotals {
  /** The size of its files that go into the archive. */
  archivedBytes: number;
  /** The size of those archived files that checksums.txt lists. */
  inlineBytes: number;
  hasBlobs: boolean;
  fingerprint: string;
}

/** Looks at a table's parts without reading their data. */
export async function scanParts(parts: PartFolder[], signal: AbortSignal): Promise<ScannedPart[]> {
  const scanned: ScannedPart[] = [];
  for (const part of parts) {
    // The reads are synchronous, and heartbeats must get their turn.
    await nextTurn();
    signal.throwIfAborted();
    scanned.push(await scanPart(part));
  }
  return scanned;
}

/** Equal for two lists of parts only if they give an archive the same files. */
export function fingerprintOf(parts: ScannedPart[]): string {
  const hash = createHash('sha256').update(`${INLINE_THRESHOLD}\n`);
  for (const { fingerprint } of parts) hash.update(fingerprint);
  return hash.digest('hex');
}

/**
 * The fingerprint covers only the unlisted files. They include checksums.txt itself, which determines all the others.
 */
async function scanPart(part: PartFolder): Promise<ScannedPart> {
  const { root, name } = part;
  const listed = listedFiles(root, name);
  const digests = [...listed.values()];
  const blobBytes = sum(digests.filter(isBlob), ({ size }) => size);
  const inlineBytes = sum(digests, ({ size }) => size) - blobBytes;
  const fingerprint = createHash('sha256');
  let archivedBytes = inlineBytes;
  for (const { name: file, size, content } of unlistedFiles(part, listed)) {
    archivedBytes += size;
    fingerprint.update(`${JSON.stringify(file)} ${size}\n`);
    if (Buffer.isBuffer(content)) fingerprint.update(content);
    else for await (const chunk of content) fingerprint.update(chunk);
  }
  const count = `${name}/count.txt`;
  const countDigest = listed.get(count);
  if (countDigest) readChecked(root, count, countDigest);
  return {
    root,
    name,
    rows: storedRows(root, name),
    bytes: blobBytes + archivedBytes,
    archivedBytes,
    inlineBytes,
    hasBlobs: blobBytes > 0,
    fingerprint: fingerprint.digest('hex'),
  };
}

export function* blobFiles(parts: PartFolder[]): Iterable<LocalBlob> {
  for (const { root, name } of parts) {
    for (const [file, digest] of listedFiles(root, name)) if (isBlob(digest)) yield { root, file, digest };
  }
}

/** `onListed` is told the size of each file that checksums.txt lists. */
export function* archiveEntries(
  parts: PartFolder[],
  signal: AbortSignal,
  onListed: (bytes: number) => void,
): Iterable<TarEntry> {
  for (const part of parts) {
    signal.throwIfAborted();
    const listed = listedFiles(part.root, part.name);
    for (const [name, digest] of listed) {
      if (isBlob(digest)) continue;
      yield { name, size: digest.size, content: readChecked(part.root, name, digest) };
      onListed(digest.size);
    }
    yield* unlistedFiles(part, listed);
  }
}

function isBlob(listed: Digest): boolean {
  return listed.size > INLINE_THRESHOLD;
}

function* unlistedFiles({ root, name: part }: PartFolder, listed: Map<string, Digest>): Iterable<TarEntry> {
  for (const name of presentFiles(root, part).filter((file) => !listed.has(file))) {
    const path = pathBelow(root, name);
    const content = readSmall(path);
    yield { name, size: content?.length ?? statSync(path).size, content: content ?? createReadStream(path) };
  }
}

function readChecked(root: string, file: string, digest: Digest): Buffer {
  try {
    const content = readPartFile(root, file, digest.size);
    checkDigest(file, digestOf(content), digest);
    return content;
  } catch (error) {
    return reportMissing(error, file, digest);
  }
}

/** Rethrows, as damage if the error is that a listed file is not there. */
export function reportMissing(error: unknown, file: string, digest: Digest): never {
  if ((error as NodeJS.ErrnoException).code === 'ENOENT') checkDigest(file, undefined, digest);
  throw error;
}
