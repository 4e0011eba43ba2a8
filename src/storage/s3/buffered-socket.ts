// A TCP or TLS connection for the direct S3 client. It reads into a few reused buffers, where Node's streams allocate
// one for every 64 KiB.
import { connect, isIP, type OnReadOpts, type Socket } from 'node:net';
import { connect as connectTls, type ConnectionOptions, type SecureContext } from 'node:tls';

// A buffer is large enough to make a turn of the event loop cheap, and small enough to stay in the processor's cache.
const BUFFER_BYTES = 512 * 1024;

export interface Peer {
  host: string;
  port: number;
  isSecure: boolean;
  secureContext?: SecureContext;
}

export class BufferedSocket {
  readonly socket: Socket;
  private readonly idleTimeoutMs: number;
  private readonly full: Buffer[] = [];
  private readonly spare: Buffer[] = [];
  private filling: Buffer = Buffer.allocUnsafeSlow(BUFFER_BYTES);
  private filled = 0;
  /** How many bytes of the oldest buffer have been handed out. */
  private taken = 0;
  private failure: Error | undefined;
  private waiting: { bytes: number; timer: NodeJS.Timeout; wake: () => void } | undefined;

  constructor({ host, port, isSecure, secureContext }: Peer, idleTimeoutMs: number) {
    this.idleTimeoutMs = idleTimeoutMs;
    const onread: OnReadOpts = {
      buffer: () => this.filling.subarray(this.filled),
      callback: (count) => this.arrived(count),
    };
    const tls: ConnectionOptions = { secureContext, servername: isIP(host) ? undefined : host };
    const options = { host, port, onread };
    this.socket = isSecure ? connectTls({ ...options, ...tls }) : connect(options);
    this.socket.setNoDelay();
    this.socket.on('error', (error) => this.fail(error));
    this.socket.on('close', () => this.fail(new Error('the connection was closed')));
  }

  /** Whether the connection is open and has nothing unread. */
  get isIdle(): boolean {
    return !this.failure && !this.socket.destroyed && this.unread() === 0;
  }

  /**
   * Returns up to `most` bytes, valid until the next call. It waits for `least` bytes or a full buffer. After a
   * failure, it first returns what had arrived.
   */
  async read(least: number, most: number): Promise<Buffer> {
    if (this.taken === BUFFER_BYTES) {
      this.spare.push(...this.full.splice(0, 1));
      this.taken = 0;
    }
    if (this.full.length < 2) this.socket.resume();
    if (!this.failure && !this.has(least)) {
      const stall = (): void =>
        void this.socket.destroy(new Error(`no data came for ${this.idleTimeoutMs / 1000} s`));
      const timer = setTimeout(stall, this.idleTimeoutMs);
      await new Promise<void>((wake) => (this.waiting = { bytes: least, timer, wake }));
      clearTimeout(timer);
      this.waiting = undefined;
    }
    if (this.failure && this.unread() === 0) throw this.failure;
    const oldest = this.full[0] ?? this.filling.subarray(0, this.filled);
    const bytes = oldest.subarray(this.taken, Math.min(oldest.length, this.taken + most));
    this.taken += bytes.length;
    return bytes;
  }

  /** Puts back the end of what the last `read` gave. */
  unshift(count: number): void {
    this.taken -= count;
  }

  /**
   * Notes received bytes, and returns false to pause the socket. TLS still delivers what it has decrypted, so there
   * must always be room.
   */
  private arrived(count: number): boolean {
    this.filled += count;
    if (this.filled === BUFFER_BYTES) {
      this.full.push(this.filling);
      this.filling = this.spare.pop() ?? Buffer.allocUnsafeSlow(BUFFER_BYTES);
      this.filled = 0;
    }
    this.waiting?.timer.refresh();
    if (this.waiting && this.has(this.waiting.bytes)) this.waiting.wake();
    return this.full.length < 2;
  }

  private unread(): number {
    return this.full.length * BUFFER_BYTES + this.filled - this.taken;
  }

  private has(bytes: number): boolean {
    return this.full.length > 0 || this.unread() >= bytes;
  }

  private fail(error: Error): void {
    this.failure ??= error;
    this.waiting?.wake();
  }
}
