// A store wrapper that limits bandwidth, for `--bandwidth-limit`.
import { pause } from '../abort.ts';
import type { ByteSource, ObjectStore, ReadOptions, UploadOptions } from '../store.ts';
import { ScopedStore } from './scoped.ts';

// Timers are too coarse to pace each small chunk, so a little lateness may be caught up.
const SLACK_MS = 50;

/** Keeps all the transfers that share it at or below one average rate. */
export class Throttle {
  private readonly bytesPerSecond: number;
  private paidUntil = 0;

  constructor(bytesPerSecond: number) {
    this.bytesPerSecond = bytesPerSecond;
  }

  async pass(bytes: number, signal?: AbortSignal): Promise<void> {
    const now = performance.now();
    this.paidUntil = Math.max(this.paidUntil, now - SLACK_MS) + (bytes / this.bytesPerSecond) * 1000;
    if (this.paidUntil > now) await pause(this.paidUntil - now, signal);
  }
}

/** Paces the uploads and reads of a store. Its other calls move few bytes, and pass straight through. */
export class ThrottledStore extends ScopedStore {
  private readonly throttle: Throttle;

  constructor(store: ObjectStore, throttle: Throttle) {
    super(store, {});
    this.throttle = throttle;
  }

  override upload(key: string, source: ByteSource, call?: UploadOptions): Promise<void> {
    const fill = async (buffer: Buffer): Promise<number> => {
      const filled = await source.fill(buffer);
      await this.throttle.pass(filled, call?.signal);
      return filled;
    };
    return super.upload(key, { sizeHint: source.sizeHint, fill }, call);
  }

  override async *read(key: string, call?: ReadOptions): AsyncIterable<Buffer> {
    for await (const chunk of super.read(key, call)) {
      await this.throttle.pass(chunk.length, call?.signal);
      yield chunk;
    }
  }
}
