// Computes the CityHash128 of files and blocks as ClickHouse does, in WebAssembly.
import { CITYHASH_WASM_BASE64 } from './cityhash-wasm.ts';

interface CityHashExports {
  memory: { buffer: ArrayBuffer; grow(pages: number): number };
  hash128(at: number, length: number): void;
  chainBlocks(at: number, length: number, blockSize: number): void;
}

// Node has this global, but its types come only with the DOM library.
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: CityHashExports };
};

/** A file's size, and its hash as 32 hex digits in the byte order of checksums.txt. */
export interface Digest {
  size: number;
  hash: string;
}

interface Underway {
  size: number;
  /** The state and the bytes that wait for a full block, while another file has the memory. */
  saved?: Buffer;
}

const HASH_BYTES = 16;
const FIRST_STATE = new Uint8Array(HASH_BYTES);
const BLOCK_BYTES = 2048;
const PAGE_BYTES = 65536;
const INPUT_AT = 64;
// The window is small enough that input is still in the processor's cache when it is hashed.
const WINDOW_BYTES = 32 * BLOCK_BYTES;

const wasm = new WebAssembly.Instance(new WebAssembly.Module(Buffer.from(CITYHASH_WASM_BASE64, 'base64')))
  .exports;
let memory = Buffer.from(wasm.memory.buffer);
let occupant: Underway | undefined;

/** The plain hash that guards each compressed block. */
export function cityHash128(bytes: Uint8Array): string {
  occupy(undefined);
  const missing = INPUT_AT + bytes.length - memory.length;
  if (missing > 0) {
    wasm.memory.grow(Math.ceil(missing / PAGE_BYTES));
    memory = Buffer.from(wasm.memory.buffer);
  }
  memory.set(bytes, INPUT_AT);
  wasm.hash128(INPUT_AT, bytes.length);
  return memory.toString('hex', 0, HASH_BYTES);
}

/** ClickHouse's file hash, a chunk at a time. Many hashers can interleave. */
export class FileHasher {
  private readonly file: Underway = { size: 0 };
  private result: Digest | undefined;

  update(chunk: Uint8Array): this {
    if (this.result) throw new Error('a finished hash cannot take more bytes');
    occupy(this.file);
    let held = this.file.size % BLOCK_BYTES;
    for (let offset = 0; offset < chunk.length;) {
      const length = Math.min(chunk.length - offset, WINDOW_BYTES - held);
      memory.set(length === chunk.length ? chunk : chunk.subarray(offset, offset + length), INPUT_AT + held);
      offset += length;
      const available = held + length;
      held = available % BLOCK_BYTES;
      if (available === held) continue;
      wasm.chainBlocks(INPUT_AT, available - held, BLOCK_BYTES);
      memory.copyWithin(INPUT_AT, INPUT_AT + available - held, INPUT_AT + available);
    }
    this.file.size += chunk.length;
    return this;
  }

  digest(): Digest {
    if (this.result) return this.result;
    occupy(this.file);
    wasm.chainBlocks(INPUT_AT, this.file.size % BLOCK_BYTES, BLOCK_BYTES);
    occupant = undefined;
    return (this.result = { size: this.file.size, hash: memory.toString('hex', 0, HASH_BYTES) });
  }
}

export function digestOf(bytes: Uint8Array): Digest {
  return new FileHasher().update(bytes).digest();
}

/**
 * Gives the WebAssembly memory to another file. Most files are hashed in one go, and never need a copy of their
 * state.
 */
function occupy(file: Underway | undefined): void {
  if (occupant === file) return;
  if (occupant) {
    occupant.saved ??= Buffer.allocUnsafe(INPUT_AT + BLOCK_BYTES);
    memory.copy(occupant.saved, 0, 0, INPUT_AT + (occupant.size % BLOCK_BYTES));
  }
  memory.set(file?.saved ?? FIRST_STATE);
  occupant = file;
}
