// Decompresses a zstd stream in bounded memory, even if it is damaged or hostile.
import zstd from '@mongodb-js/zstd';
import { Decompress } from 'fzstd';
import { MiB } from '../../storage/bytes.ts';
import { damaged } from '../errors.ts';
import { ByteReader } from './byte-reader.ts';

const FRAME_MAGIC = 0xfd2fb528;
const HAS_CHECKSUM = 4;
const MAX_BLOCK_BYTES = 128 * 1024;
// The native decoder takes a whole frame and has no limit on its output; this many blocks give at most 8 MiB.
const MAX_NATIVE_BLOCKS = 64;
const MAX_WINDOW_BYTES = 32 * MiB;

/** Takes the pieces of one frame, and returns what they give. */
interface LongFrameDecoder {
  push(piece: Buffer): Buffer[];
  end(): Buffer[];
}

/** Decompresses a sequence of zstd frames, whatever sizes their headers claim. */
export async function* decompressStream(stream: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const reader = new ByteReader(stream, 'a zstd frame');
  try {
    while (await reader.hasMore()) yield* decompressFrame(reader);
  } finally {
    await reader.close();
  }
}

/** Our own frames are small. clickhouse-backup writes one for a whole archive, which takes the slower decoder. */
async function* decompressFrame(reader: ByteReader): AsyncGenerator<Buffer> {
  const pieces: number[] = [];
  let decoder: LongFrameDecoder | undefined;
  for await (const length of takePieces(reader)) {
    if (pieces.push(length) <= MAX_NATIVE_BLOCKS && !decoder) continue;
    decoder ??= await longFrameDecoder();
    let taken = reader.forget();
    for (const size of pieces.splice(0)) {
      yield* decoder.push(taken.subarray(0, size));
      taken = taken.subarray(size);
    }
  }
  yield* decoder ? decoder.end() : [await zstd.decompress(reader.forget())];
}

/** fzstd skips a frame's checksum, which is all that protects the files that checksums.txt does not list. */
async function longFrameDecoder(): Promise<LongFrameDecoder> {
  const hash = (await (await import('xxhash-wasm')).default()).create64();
  const output: Buffer[] = [];
  const decoder = new Decompress((plain) => {
    hash.update(plain);
    output.push(Buffer.from(plain));
  });
  let flags: number | undefined;
  let lastWord = 0;
  return {
    push(piece) {
      flags ??= piece.readUInt8(4);
      if (piece.length >= 4) lastWord = piece.readUInt32LE(piece.length - 4);
      decoder.push(new Uint8Array(piece));
      return output.splice(0);
    },
    end() {
      decoder.push(new Uint8Array(0), true);
      if ((flags ?? 0) & HAS_CHECKSUM && Number(BigInt.asUintN(32, hash.digest())) !== lastWord)
        throw damaged('a zstd frame does not match its checksum');
      return output;
    },
  };
}

/** Takes a frame's header, and then each of its blocks, the last with the frame's checksum. Yields their lengths. */
async function* takePieces(reader: ByteReader): AsyncGenerator<number> {
  const start = await reader.take(5);
  if (start.readUInt32LE(0) !== FRAME_MAGIC) throw damaged('it is not a run of zstd frames');
  const flags = start.readUInt8(4);
  const singleSegment = (flags >> 5) & 1;
  const sizeBytes = flags >> 6 === 0 ? singleSegment : 1 << (flags >> 6);
  const dictionaryBytes = (1 << (flags & 3)) >> 1;
  const rest = await reader.take(1 - singleSegment + dictionaryBytes + sizeBytes);
  const window = singleSegment
    ? rest.subarray(dictionaryBytes).reduceRight((size, byte) => size * 256 + byte, 0)
    : 2 ** (10 + (rest.readUInt8(0) >> 3)) * (1 + (rest.readUInt8(0) & 7) / 8);
  if (window > MAX_WINDOW_BYTES) throw damaged(`a zstd frame asks for a window of ${window} bytes`);
  yield start.length + rest.length;

  for (let last = false; !last;) {
    const header = await reader.take(3);
    const fields = header.readUIntLE(0, 3);
    const size = fields >> 3;
    const repeatsOneByte = ((fields >> 1) & 3) === 1;
    if (size > MAX_BLOCK_BYTES) throw damaged('a zstd block is too large');
    last = (fields & 1) === 1;
    const checksumBytes = last && flags & HAS_CHECKSUM ? 4 : 0;
    yield header.length + (await reader.take((repeatsOneByte ? 1 : size) + checksumBytes)).length;
  }
}
