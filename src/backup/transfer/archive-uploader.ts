// Uploads one table's archive, which holds the small files of its parts.
import { DEFAULT_DISK } from '../../clickhouse/catalog.ts';
import type { Digest } from '../../clickhouse/hash/file-hash.ts';
import { displayTable, type TableName } from '../../clickhouse/quote.ts';
import { MiB } from '../../storage/bytes.ts';
import { isStorageError, MIN_RANGE_BYTES } from '../../storage/store.ts';
import { kindOf } from '../errors.ts';
import type { BackupOperation } from '../operation.ts';
import { checkedFrames, compressFrames, frameBuffer } from '../repository/frames.ts';
import type { Archive, Segment } from '../repository/records.ts';
import { batchBuffer, packEntries, TAR_END } from '../repository/tar.ts';
import { sum } from '../sum.ts';
import type { EarlierArchive } from './earlier-archives.ts';
import { archiveEntries, fingerprintOf, type ScannedPart } from './local-parts.ts';
import type { OwnObjects } from './own-objects.ts';
import { groupParts, unchangedRanges } from './segments.ts';

// S3 copies no more than 5 GiB in one request, and a long request may time out.
const MAX_COPY_BYTES = 1024 * MiB;

interface Index {
  frames: Digest[];
  segments: Segment[];
}

/** Stores one table's archive, and sends only what the store cannot copy from an earlier one. */
export class ArchiveUploader {
  private readonly operation: BackupOperation;
  private readonly objects: OwnObjects;
  private readonly table: TableName;
  private readonly parts: ScannedPart[];
  private readonly key: string;
  private readonly fingerprint: string;
  private readonly listedBytes: number;
  private reportedBytes = 0;

  constructor(operation: BackupOperation, objects: OwnObjects, table: TableName, parts: ScannedPart[]) {
    this.operation = operation;
    this.objects = objects;
    this.table = table;
    this.parts = parts;
    this.key = this.keyIn(operation.name);
    this.fingerprint = fingerprintOf(parts);
    this.listedBytes = sum(parts, (part) => part.inlineBytes);
  }

  async store(earlier: EarlierArchive | undefined): Promise<Archive> {
    const { frames, segments } = (earlier && (await this.reuse(earlier))) ?? (await this.send());
    this.report(Infinity);
    const isWorthCutting = sum(frames, ({ size }) => size) > MIN_RANGE_BYTES;
    return { frames, fingerprint: this.fingerprint, segments: isWorthCutting ? segments : undefined };
  }

  private async reuse(earlier: EarlierArchive): Promise<Index | undefined> {
    const from = this.keyIn(earlier.name);
    const size = sum(earlier.frames, (frame) => frame.size);
    if (earlier.fingerprint === this.fingerprint && size <= MAX_COPY_BYTES) {
      const isSound = (): Promise<boolean> => this.isSound(earlier.frames, earlier);
      const { frames, segments = [] } = earlier;
      return (await this.objects.copy(from, this.key, size, isSound)) ? { frames, segments } : undefined;
    }
    const ranges = unchangedRanges(earlier, this.parts);
    if (ranges.length === 0) return undefined;
    const index = {
      frames: ranges.flatMap(({ frames }) => frames),
      segments: ranges.flatMap(({ segments }) => segments),
    };
    const copied = new Set(index.segments.flatMap(({ parts }) => parts));
    const others = this.parts.filter(({ name }) => !copied.has(name));
    const isKept = await this.objects.extend(
      { from, ranges },
      this.key,
      { chunks: this.pack(others, index), sizeHint: this.sizeHint },
      () => this.isSound(index.frames, earlier),
    );
    return isKept ? index : undefined;
  }

  private async send(): Promise<Index> {
    const index = { frames: [], segments: [] };
    await this.objects.upload(this.key, this.pack(this.parts, index), this.sizeHint);
    return index;
  }

  /**
   * Yields the compressed archive, and adds to `index` as it goes. The tar end is a frame of its own, so that any
   * segment can be reused before others.
   */
  private async *pack(parts: ScannedPart[], { frames, segments }: Index): AsyncGenerator<Buffer> {
    const [batch, input] = [batchBuffer(), frameBuffer()];
    for (const group of groupParts(parts)) {
      const framesBefore = frames.length;
      const entries = archiveEntries(group, this.operation.signal, (bytes) => this.report(bytes));
      const tar = packEntries(entries, batch);
      try {
        yield* compressFrames(tar, frames, input);
      } finally {
        await tar.return(undefined);
      }
      segments.push({
        parts: group.map(({ name }) => name),
        fingerprint: fingerprintOf(group),
        frames: frames.length - framesBefore,
      });
    }
    yield* compressFrames([TAR_END].values(), frames, input);
  }

  /** What the store copied is read back and hashed, so damage never passes from one backup to the next. */
  private async isSound(frames: Digest[], earlier: EarlierArchive): Promise<boolean> {
    const { repository, signal, warn } = this.operation;
    try {
      const stored = repository.store.read(this.key, { isBulk: true, signal });
      for await (const frame of checkedFrames(stored, frames)) void frame;
      return true;
    } catch (error) {
      if (isStorageError(error, 'not-found')) return false;
      if (kindOf(error) !== 'damaged') throw error;
      warn(
        `the archive of table ${displayTable(this.table)} in backup "${earlier.name}" seems damaged, so a new one was uploaded; verify that backup`,
      );
      return false;
    }
  }

  /** Twice the size leaves room for the tar headers, and for the files that are not listed. */
  private get sizeHint(): number {
    return 2 * this.listedBytes;
  }

  /** Reports progress, and never more than the archive's size, so that a second attempt does not count again. */
  private report(bytes: number): void {
    const counted = Math.min(bytes, this.listedBytes - this.reportedBytes);
    this.reportedBytes += counted;
    this.operation.progress?.advance(counted);
  }

  private keyIn(backup: string): string {
    return this.operation.repository.layout.archive(backup, DEFAULT_DISK, this.table);
  }
}
