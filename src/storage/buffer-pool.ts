// A pool of reusable buffers, which bounds the memory that a store's transfers take.
import { Limiter } from '../concurrency/limiter.ts';

export interface BorrowedBuffer {
  buffer: Buffer;
  release(): void;
}

/** A store's memory budget: `count` buffers of one size, reused. Borrowers wait when all are out. */
export class BufferPool {
  private readonly bufferBytes: number;
  private readonly slots: Limiter;
  private readonly idle: Buffer[] = [];

  constructor(count: number, bufferBytes: number) {
    this.bufferBytes = bufferBytes;
    this.slots = new Limiter(count);
  }

  /** A buffer of another size counts as the buffers that it would fill, and is not kept. */
  async borrow(size = this.bufferBytes): Promise<BorrowedBuffer> {
    const releaseSlots = await this.slots.acquire(Math.ceil(size / this.bufferBytes));
    const pooled = size === this.bufferBytes;
    const buffer = (pooled ? this.idle.pop() : undefined) ?? Buffer.allocUnsafeSlow(size);
    return {
      buffer,
      release: () => {
        if (pooled) this.idle.push(buffer);
        releaseSlots();
      },
    };
  }
}
