// Reads exact numbers of bytes from a stream of chunks.
import { damaged } from '../errors.ts';

/** Reads a stream by lengths. `unit` names what it is made of, for the error when it ends too soon. */
export class ByteReader {
  private readonly chunks: AsyncIterator<Buffer>;
  private readonly unit: string;
  private rest: Buffer = Buffer.alloc(0);
  private room = Buffer.alloc(0);
  private kept = 0;

  constructor(stream: AsyncIterable<Buffer>, unit: string) {
    this.chunks = stream[Symbol.asyncIterator]();
    this.unit = unit;
  }

  async hasMore(): Promise<boolean> {
    while (this.rest.length === 0) {
      const next = await this.chunks.next();
      if (next.done) return false;
      this.rest = next.value;
    }
    return true;
  }

  /** Exactly `length` bytes. They are copied, because a store reuses its chunks, and stay until `forget`. */
  async take(length: number): Promise<Buffer> {
    const [start, end] = [this.kept, this.kept + length];
    if (end > this.room.length) this.room = Buffer.concat([this.room], 2 * end);
    while (this.kept < end) {
      if (this.rest.length === 0 && !(await this.hasMore())) throw damaged(`it ends inside ${this.unit}`);
      const copied = this.rest.copy(this.room, this.kept, 0, end - this.kept);
      this.rest = this.rest.subarray(copied);
      this.kept += copied;
    }
    return this.room.subarray(start, end);
  }

  /** All that was taken since the last call, valid until the next `take`. */
  forget(): Buffer {
    const taken = this.room.subarray(0, this.kept);
    this.kept = 0;
    return taken;
  }

  async close(): Promise<void> {
    await this.chunks.return?.();
  }
}
