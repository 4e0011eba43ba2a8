// A small HTTP client for S3 downloads. Node's own copies each piece of a body into two new buffers, which takes
// longer than to hash and write it. This one handles only plain responses, such as a success of a stated length.
import { createSecureContext, type SecureContext } from 'node:tls';
import { onAbort } from '../abort.ts';
import { BufferedSocket } from './buffered-socket.ts';

export interface SignedRequest {
  protocol: string;
  hostname: string;
  port?: number;
  path: string;
  query: Record<string, string>;
  headers: Record<string, string>;
}

export interface Body {
  /** A chunk is valid only until the next is asked for. */
  chunks: AsyncIterable<Buffer>;
  /** Must be called in the end, and may be called at any time. */
  close(): void;
}

export interface ResponseHead {
  status: number;
  headers: Record<string, string>;
}

export type DirectAnswer = ResponseHead & Body;

interface Exchange {
  origin: string;
  connection: BufferedSocket;
  head: ResponseHead;
}

const MAX_HEAD_BYTES = 16 * 1024;
const END_OF_HEAD = '\r\n\r\n';
// An idle connection is kept only briefly, because a request on one that a firewall has dropped would hang.
const KEEP_IDLE_MS = 4000;

export class DirectClient {
  private readonly idleTimeoutMs: number;
  private secureContext: SecureContext | undefined;
  private readonly idle: { origin: string; connection: BufferedSocket; since: number }[] = [];

  constructor(idleTimeoutMs: number, secureContext: SecureContext | undefined) {
    this.idleTimeoutMs = idleTimeoutMs;
    this.secureContext = secureContext;
  }

  /**
   * Returns undefined if the request must be sent again through the SDK, which can read any response and explain any
   * failure.
   */
  async get(request: SignedRequest, signal: AbortSignal): Promise<DirectAnswer | undefined> {
    const isPlain = (head: ResponseHead): boolean => [200, 206].includes(head.status) && hasLength(head);
    const exchange = await this.ask('GET', request, signal, isPlain);
    if (!exchange) return undefined;
    const { head, connection } = exchange;
    let left = Number(head.headers['content-length']);
    let state: 'open' | 'read' | 'closed' = 'open';
    async function* chunks(): AsyncGenerator<Buffer> {
      while (left > 0) {
        const chunk = await connection.read(left, left);
        left -= chunk.length;
        yield chunk;
      }
      // Only now has the reader let go of the last chunk.
      if (state === 'open') state = 'read';
    }
    const close = (): void => {
      if (state === 'closed') return;
      if (state === 'read') this.keep(exchange);
      else connection.socket.destroy();
      state = 'closed';
    };
    return { ...head, chunks: chunks(), close };
  }

  /** As `get`, for the answers 200 and 404. */
  async head(request: SignedRequest, signal: AbortSignal): Promise<ResponseHead | undefined> {
    const isPlain = (head: ResponseHead): boolean =>
      head.status === 404 || (head.status === 200 && hasLength(head));
    const exchange = await this.ask('HEAD', request, signal, isPlain);
    if (exchange) this.keep(exchange);
    return exchange?.head;
  }

  close(): void {
    for (const { connection } of this.idle.splice(0)) connection.socket.destroy();
  }

  private async ask(
    method: string,
    request: SignedRequest,
    signal: AbortSignal,
    isPlain: (head: ResponseHead) => boolean,
  ): Promise<Exchange | undefined> {
    const text = requestText(method, request);
    if (text === undefined) return undefined;
    const origin = `${request.protocol}${request.hostname}:${request.port}`;
    const connection = this.reuse(origin) ?? this.connect(request);
    const unlisten = onAbort(signal, () => connection.socket.destroy());
    connection.socket.write(text);
    const head = await readHead(connection)
      .catch(() => undefined)
      .finally(unlisten);
    return head && isPlain(head) ? { origin, connection, head } : void connection.socket.destroy();
  }

  private keep({ origin, connection, head }: Exchange): void {
    if (/close/i.test(head.headers.connection ?? '')) return void connection.socket.destroy();
    this.idle.push({ origin, connection, since: performance.now() });
    connection.socket.unref();
  }

  private reuse(origin: string): BufferedSocket | undefined {
    for (let kept = this.idle.pop(); kept; kept = this.idle.pop()) {
      const { connection } = kept;
      if (kept.origin === origin && connection.isIdle && performance.now() - kept.since < KEEP_IDLE_MS) {
        connection.socket.ref();
        return connection;
      }
      connection.socket.destroy();
    }
    return undefined;
  }

  private connect({ protocol, hostname, port }: SignedRequest): BufferedSocket {
    const isSecure = protocol === 'https:';
    if (isSecure) this.secureContext ??= createSecureContext();
    const host = hostname.replace(/^\[(.*)\]$/, '$1');
    const peer = { host, port: port ?? (isSecure ? 443 : 80), isSecure, secureContext: this.secureContext };
    return new BufferedSocket(peer, this.idleTimeoutMs);
  }
}

function requestText(method: string, { path, query, headers }: SignedRequest): string | undefined {
  const search = new URLSearchParams(query).toString();
  const lines = [
    `${method} ${path}${search && `?${search}`} HTTP/1.1`,
    ...Object.entries(headers).map(([name, value]) => `${name}: ${value}`),
  ];
  return lines.every((line) => /^[ -~]+$/.test(line)) ? lines.join('\r\n') + END_OF_HEAD : undefined;
}

async function readHead(connection: BufferedSocket): Promise<ResponseHead | undefined> {
  let text = '';
  while (!text.includes(END_OF_HEAD)) {
    if (text.length > MAX_HEAD_BYTES) return undefined;
    text += (await connection.read(1, 2048)).toString('latin1');
  }
  const end = text.indexOf(END_OF_HEAD);
  connection.unshift(text.length - end - END_OF_HEAD.length);
  const [first = '', ...lines] = text.slice(0, end).split('\r\n');
  const status = /^HTTP\/1\.1 (\d{3})( |$)/.exec(first)?.[1];
  const headers: Record<string, string> = {};
  for (const line of lines) {
    const name = /^[\w.-]+(?=:)/.exec(line)?.[0].toLowerCase();
    if (name === undefined) return undefined;
    const value = line.slice(name.length + 1).trim();
    headers[name] = Object.hasOwn(headers, name) ? `${headers[name]}, ${value}` : value;
  }
  return status ? { status: Number(status), headers } : undefined;
}

function hasLength({ headers }: ResponseHead): boolean {
  return /^\d{1,15}$/.test(headers['content-length'] ?? '') && !('transfer-encoding' in headers);
}
