// A delta restore. A file that a live part already has is linked and hashed, in place of a download.
import { link, open, rm } from 'node:fs/promises';
import { isMergeTree } from '../../../clickhouse/catalog.ts';
import { FileHasher, type Digest } from '../../../clickhouse/hash/file-hash.ts';
import { parsePartName } from '../../../clickhouse/part-name.ts';
import { pathBelow } from '../../../storage/safe-path.ts';
import { pathOnDisk, type DataVolume } from '../../data-volume.ts';
import { listedFiles } from '../../part-directory.ts';
import { INLINE_THRESHOLD } from '../../repository/layout.ts';
import type { HostState } from '../host-state.ts';
import type { PlannedPart, PlannedTable } from '../plan/contents.ts';

const READ_BYTES = 1 << 20;

/** The live table, and for a copy under another name also its source. */
function holdersOf(local: HostState, table: PlannedTable): ReturnType<HostState['find']>[] {
  return [...new Set([local.find(table), local.find(table.record)])];
}

/** The parts for which no live part looks identical. Only the hashes settle that, so this is an estimate. */
export function partsToDownload(local: HostState, table: PlannedTable): PlannedPart[] {
  const live = new Set(
    holdersOf(local, table)
      .flatMap((holder) => (holder ? local.partsOf(holder) : []))
      .map(({ name, disk, bytes }) => [parsePartName(name).partition, disk, bytes].join()),
  );
  return table.parts.filter(({ partition, disk, bytes }) => !live.has([partition, disk, bytes].join()));
}

/** The large files of a table's live parts, by the hashes that their checksums.txt claims. */
export class LocalFiles {
  reusedBytes = 0;
  private readonly paths = new Map<string, string>();

  constructor({ disks }: DataVolume, local: HostState, table: PlannedTable) {
    for (const holder of holdersOf(local, table)) {
      if (!holder || !isMergeTree(holder.engine)) continue;
      for (const part of local.partsOf(holder)) {
        const disk = disks.find(({ name, plain }) => plain && name === part.disk);
        const folder = disk && pathOnDisk(holder, disk);
        if (folder) this.list(`${disk.path}/${folder}`, part.name);
      }
    }
  }

  /** The link comes before the hash, so that a merge cannot take the file away afterwards. */
  async linkTo(digest: Digest, path: string, signal: AbortSignal): Promise<boolean> {
    const source = this.paths.get(digest.hash);
    if (source === undefined) return false;
    const actual = await link(source, path)
      .then(() => hashFile(path, digest.size, signal))
      .catch(() => undefined);
    const isSame = actual?.hash === digest.hash && actual.size === digest.size;
    if (isSame) this.reusedBytes += digest.size;
    else await rm(path, { force: true });
    return isSame;
  }

  private list(root: string, part: string): void {
    try {
      for (const [file, { hash, size }] of listedFiles(root, part))
        if (size > INLINE_THRESHOLD) this.paths.set(hash, pathBelow(root, file));
    } catch {
      // A part that is damaged, or was just merged away, has nothing to offer.
    }
  }
}

async function hashFile(path: string, size: number, signal: AbortSignal): Promise<Digest> {
  const hasher = new FileHasher();
  const buffer = Buffer.allocUnsafe(Math.min(size, READ_BYTES));
  const file = await open(path);
  try {
    for (;;) {
      signal.throwIfAborted();
      const { bytesRead } = await file.read(buffer, 0, buffer.length, null);
      if (bytesRead === 0) return hasher.digest();
      hasher.update(buffer.subarray(0, bytesRead));
    }
  } finally {
    await file.close();
  }
}
