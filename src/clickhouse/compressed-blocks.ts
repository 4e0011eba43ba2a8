// Reads and writes ClickHouse's compressed block format, which checksums.txt and table dumps use.
import { decompress as decompressZstd } from 'fzstd';
import lz4 from 'lz4js';
import { cityHash128 } from './hash/file-hash.ts';

const CHECKSUM_BYTES = 16;
const HEADER_BYTES = 9;
// ClickHouse writes blocks of 64 KiB here. The decoders' work on a hostile block grows with its size.
const MAX_BLOCK_BYTES = 2 * 1024 * 1024;
const Method = { NONE: 0x02, LZ4: 0x82, ZSTD: 0x90 } as const;

/** Checks and decompresses a run of ClickHouse's compressed blocks, to at most `limit` bytes. */
export function decompressBlocks(input: Buffer, limit: number): Buffer {
  const output: Uint8Array[] = [];
  let total = 0;
  for (let rest = input; rest.length > 0;) {
    const block = rest.subarray(CHECKSUM_BYTES);
    if (block.length < HEADER_BYTES) throw new Error('a compressed block is cut short');
    const storedSize = block.readUInt32LE(1);
    const plainSize = block.readUInt32LE(5);
    if (storedSize < HEADER_BYTES || storedSize > block.length)
      throw new Error('a compressed block is cut short');
    if (storedSize > MAX_BLOCK_BYTES) throw new Error('a compressed block is too large');
    if (cityHash128(block.subarray(0, storedSize)) !== rest.toString('hex', 0, CHECKSUM_BYTES)) {
      throw new Error('a compressed block does not match its checksum');
    }
    total += plainSize;
    if (total > limit) throw new Error(`it decompresses to more than ${limit} bytes`);
    const plain = decode(block.readUInt8(0), block.subarray(HEADER_BYTES, storedSize), plainSize);
    if (plain?.length !== plainSize) throw new Error('a compressed block is not of its stated size');
    output.push(plain);
    rest = block.subarray(storedSize);
  }
  return Buffer.concat(output);
}

/** Wraps bytes in one block that has a checksum and no compression. */
export function storedBlock(plain: Buffer): Buffer {
  const block = Buffer.concat([Buffer.alloc(HEADER_BYTES, Method.NONE), plain]);
  block.writeUInt32LE(block.length, 1);
  block.writeUInt32LE(plain.length, 5);
  return Buffer.concat([Buffer.from(cityHash128(block), 'hex'), block]);
}

function decode(method: number, payload: Buffer, size: number): Uint8Array | undefined {
  switch (method) {
    case Method.NONE:
      return payload;
    case Method.LZ4: {
      const plain = Buffer.alloc(size);
      return lz4.decompressBlock(payload, plain, 0, payload.length, 0) === size ? plain : undefined;
    }
    case Method.ZSTD:
      return decompressZstd(payload, new Uint8Array(size));
    default:
      throw new Error(`compression method 0x${method.toString(16)} is not supported`);
  }
}
