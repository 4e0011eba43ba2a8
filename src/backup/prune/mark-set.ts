// A Bloom filter of the blobs that backups use, which keeps the memory of a prune constant.
import { randomInt } from 'node:crypto';

const BITS_LOG2 = 29;
const PROBES = 6;

/**
 * The blobs in use, as a Bloom filter of 64 MiB, however many there are. It never forgets one. It may take an unused
 * blob for used (two in a million at ten million blobs), but a different few in each run, so a later prune gets them.
 */
export class MarkSet {
  private readonly bits: Uint8Array;
  private readonly mask: number;
  private readonly salt = randomInt(2 ** 32);
  private readonly bytes = Buffer.alloc(16);

  constructor(bitsLog2 = BITS_LOG2) {
    this.bits = new Uint8Array(2 ** bitsLog2 / 8);
    this.mask = 2 ** bitsLog2 - 1;
  }

  add(hash: string): void {
    for (const bit of this.positions(hash))
      this.bits[bit >>> 3] = (this.bits[bit >>> 3] ?? 0) | (1 << (bit & 7));
  }

  mayHave(hash: string): boolean {
    return this.positions(hash).every((bit) => (this.bits[bit >>> 3] ?? 0) & (1 << (bit & 7)));
  }

  private positions(hash: string): number[] {
    this.bytes.write(hash, 'hex');
    const start = this.mix(this.salt);
    const step = this.mix(~this.salt) | 1;
    const positions: number[] = [];
    for (let probe = 0; probe < PROBES; probe++) positions.push((start + Math.imul(probe, step)) & this.mask);
    return positions;
  }

  private mix(seed: number): number {
    let state = seed;
    for (let offset = 0; offset < 16; offset += 4) {
      state = Math.imul(state ^ this.bytes.readInt32LE(offset), 0x85ebca6b);
      state = Math.imul(state ^ (state >>> 15), 0xc2b2ae35);
      state ^= state >>> 16;
    }
    return state;
  }
}
