// Cuts an archive between parts into segments, so that a later backup can copy the segments whose parts are
// unchanged.
import type { Digest } from '../../clickhouse/hash/file-hash.ts';
import { MiB } from '../../storage/bytes.ts';
import { MIN_RANGE_BYTES, type ByteRange } from '../../storage/store.ts';
import type { Archive, Segment } from '../repository/records.ts';
import { sum } from '../sum.ts';
import { fingerprintOf, type ScannedPart } from './local-parts.ts';

const SEGMENT_BYTES = MiB;

/** Consecutive segments of an earlier archive. */
export interface SegmentRange extends ByteRange {
  segments: Segment[];
  frames: Digest[];
}

/** The parts of each new segment. */
export function groupParts(parts: ScannedPart[]): ScannedPart[][] {
  const groups: ScannedPart[][] = [];
  let filled = Infinity;
  for (const part of parts) {
    if (filled >= SEGMENT_BYTES) {
      groups.push([]);
      filled = 0;
    }
    groups.at(-1)?.push(part);
    filled += part.archivedBytes;
  }
  return groups;
}

/**
 * The ranges of segments whose parts are all among `parts`, unchanged, and that are long enough for a store to copy.
 */
export function unchangedRanges(earlier: Archive, parts: ScannedPart[]): SegmentRange[] {
  const byName = new Map(parts.map((part) => [part.name, part]));
  const ranges: SegmentRange[] = [];
  let [firstFrame, start] = [0, 0];
  for (const segment of earlier.segments ?? []) {
    const frames = earlier.frames.slice(firstFrame, (firstFrame += segment.frames));
    const size = sum(frames, (frame) => frame.size);
    if (fingerprintOf(segment.parts.flatMap((name) => byName.get(name) ?? [])) === segment.fingerprint) {
      let last = ranges.at(-1);
      if (!last || last.start + last.size !== start)
        ranges.push((last = { start, size: 0, segments: [], frames: [] }));
      last.size += size;
      last.segments.push(segment);
      last.frames.push(...frames);
    }
    start += size;
  }
  return ranges.filter(({ size }) => size >= MIN_RANGE_BYTES);
}
