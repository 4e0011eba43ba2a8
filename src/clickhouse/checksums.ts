// Parses and edits checksums.txt, the file in which a MergeTree part lists its files' sizes and hashes.
import { decompressBlocks } from './compressed-blocks.ts';
import type { Digest } from './hash/file-hash.ts';

/** Each file of a part by name, with the size and hash of its bytes on disk. */
export type Checksums = Map<string, Digest>;

// These limits are far above what a real part has, and low enough that a hostile file cannot exhaust memory.
export const MAX_FILES = 200_000;
export const MAX_CHECKSUMS_BYTES = 32 * 1024 * 1024;

type RecordListener = (name: string, record: Buffer) => void;

/** Parses a part's checksums.txt, versions 2 to 4. */
export function parseChecksums(file: Buffer, onBinaryRecord?: RecordListener): Checksums {
  const header = /^checksums format version: (\d+)\n/.exec(file.toString('latin1', 0, 40));
  if (!header) throw new Error('it does not begin with a format version');
  const body = file.subarray(header[0].length);
  switch (header[1]) {
    case '2':
      return parseText(body.toString());
    case '3':
      return parseBinary(body, onBinaryRecord);
    case '4':
      return parseBinary(decompressBlocks(body, MAX_CHECKSUMS_BYTES), onBinaryRecord);
    default:
      throw new Error(`format version ${header[1]} is not supported (2 to 4 are)`);
  }
}

/**
 * Rewrites a checksums.txt without some names. The result is in version 3, which is version 4 without its
 * compression.
 */
export function withoutEntries(file: Buffer, names: string[]): Buffer {
  const records = new Map<string, Buffer>();
  if (parseChecksums(file, (name, record) => records.set(name, record)).size !== records.size)
    throw new Error('a checksums.txt of format version 2 cannot be edited');
  for (const name of names) records.delete(name);
  const count: number[] = [];
  for (let rest = records.size; count.length === 0 || rest > 0; rest >>= 7)
    count.push(rest < 0x80 ? rest : rest | 0x80);
  return Buffer.concat([
    Buffer.from('checksums format version: 3\n'),
    Buffer.from(count),
    ...records.values(),
  ]);
}

function parseText(body: string): Checksums {
  const count = /^(\d+) files:\n/.exec(body);
  if (!count) throw new Error('it does not state a number of files');
  const record =
    /([^\n]*)\n\tsize: (\d+)\n\thash: (\d{1,20}) (\d{1,20})\n\tcompressed: (?:0|1\n\tuncompressed size: \d+\n\tuncompressed hash: \d+ \d+)\n/y;
  record.lastIndex = count[0].length;
  const files: Checksums = new Map();
  while (files.size < Number(count[1])) {
    const match = record.exec(body);
    const [, name = '', size = '', low = '', high = ''] = match ?? [];
    if (!match || (BigInt(low) | BigInt(high)) >> 64n)
      throw new Error(`record ${files.size + 1} is malformed`);
    const hash = Buffer.alloc(16);
    hash.writeBigUInt64LE(BigInt(low), 0);
    hash.writeBigUInt64LE(BigInt(high), 8);
    add(files, name, { size: Number(size), hash: hash.toString('hex') });
  }
  if (record.lastIndex !== body.length) throw new Error('bytes follow the last record');
  return files;
}

function parseBinary(body: Buffer, onRecord?: RecordListener): Checksums {
  let position = 0;
  const skip = (length: number): number => {
    if (length > body.length - position) throw new Error('it is cut short');
    position += length;
    return position - length;
  };
  const byte = (): number => body.readUInt8(skip(1));
  const text = (length: number, encoding: BufferEncoding): string =>
    body.toString(encoding, skip(length), position);
  const varUInt = (): number => {
    let value = 0;
    for (let shift = 0; shift < 70; shift += 7) {
      const next = byte();
      value += (next & 0x7f) * 2 ** shift;
      if (next < 0x80) return value;
    }
    throw new Error('a number is longer than ten bytes');
  };

  const files: Checksums = new Map();
  for (let left = varUInt(); left > 0; left--) {
    const start = position;
    const name = text(varUInt(), 'utf8');
    add(files, name, { size: varUInt(), hash: text(16, 'hex') });
    const hasUncompressedDigest = byte() !== 0;
    if (hasUncompressedDigest) {
      varUInt();
      skip(16);
    }
    onRecord?.(name, body.subarray(start, position));
  }
  if (position !== body.length) throw new Error('bytes follow the last record');
  return files;
}

function add(files: Checksums, name: string, digest: Digest): void {
  if (files.size === MAX_FILES) throw new Error(`it lists more than ${MAX_FILES} files`);
  if (files.has(name)) throw new Error(`it lists ${JSON.stringify(name)} twice`);
  if (!Number.isSafeInteger(digest.size))
    throw new Error(`the size of ${JSON.stringify(name)} is impossible`);
  files.set(name, digest);
}
