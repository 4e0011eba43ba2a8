// A small client for the Kubernetes API server that sends and receives plain JSON.
import http from 'node:http';
import https from 'node:https';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { Limiter } from '../concurrency/limiter.ts';
import type { Connection } from './connection.ts';
import type { Kind } from './types.ts';

export class ApiError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export function hasStatus(error: unknown, ...statuses: number[]): error is ApiError {
  return error instanceof ApiError && statuses.includes(error.status);
}

/** Resolves to undefined if the API server answers with one of `statuses`. */
export async function ignoring<Value>(
  statuses: number[],
  request: Promise<Value>,
): Promise<Value | undefined> {
  try {
    return await request;
  } catch (error) {
    if (hasStatus(error, ...statuses)) return undefined;
    throw error;
  }
}

export interface ApiRequest {
  method?: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  kind: Kind;
  namespace?: string;
  name?: string;
  subresource?: string;
  query?: Record<string, string | undefined>;
  body?: unknown;
  contentType?: string;
  accept?: string;
  headers?: Record<string, string>;
  signal?: AbortSignal;
  timeoutMs?: number;
}

const REQUEST_TIMEOUT_MS = 30_000;
// Each request under way needs a TLS connection of its own, which costs both sides more than a write does.
const LIMITED_REQUESTS_AT_ONCE = 32;

export class Api {
  private readonly connection: Connection;
  private readonly userAgent: string;
  private readonly limiter = new Limiter(LIMITED_REQUESTS_AT_ONCE);

  constructor(connection: Connection, userAgent: string) {
    this.connection = connection;
    this.userAgent = userAgent;
  }

  async json<Result>(request: ApiRequest): Promise<Result> {
    return JSON.parse(await this.text(request)) as Result;
  }

  /**
   * As `json`, but under a concurrency limit, for writes that come by the thousand. Watches and the Lease do not use
   * it, so they never queue.
   */
  jsonLimited<Result>(request: ApiRequest): Promise<Result> {
    return this.limiter.run(() => this.json<Result>(request));
  }

  async text(request: ApiRequest): Promise<string> {
    return text(await this.open(request));
  }

  /** The lines of a streamed answer, until the server ends it. */
  async *lines(request: ApiRequest): AsyncGenerator<string> {
    const response = await this.open(request);
    try {
      yield* createInterface({ input: response, crlfDelay: Infinity });
    } finally {
      response.destroy();
    }
  }

  private async open(request: ApiRequest): Promise<http.IncomingMessage> {
    const base = await this.connection.requestOptions();
    const url = new URL(this.connection.server + pathOf(request));
    for (const [name, value] of Object.entries(request.query ?? {})) {
      if (value !== undefined) url.searchParams.set(name, value);
    }
    const body = request.body === undefined ? undefined : Buffer.from(JSON.stringify(request.body));
    const headers = {
      ...base.headers,
      ...request.headers,
      'user-agent': this.userAgent,
      accept: request.accept ?? 'application/json, */*',
      ...(body && {
        'content-type': request.contentType ?? 'application/json',
        'content-length': body.length,
      }),
    };
    const { method = 'GET', signal, timeoutMs = REQUEST_TIMEOUT_MS } = request;
    const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
      const outgoing = (url.protocol === 'http:' ? http : https).request(
        url,
        { ...base, method, headers, signal },
        resolve,
      );
      const timer = setTimeout(() => {
        outgoing.destroy(new Error(`the API server did not answer in ${timeoutMs / 1000} s`));
      }, timeoutMs);
      outgoing.on('error', reject).on('close', () => clearTimeout(timer));
      outgoing.end(body);
    });
    const status = response.statusCode ?? 0;
    if (status >= 300) throw new ApiError(status, messageOf(await text(response)) || `HTTP ${status}`);
    return response;
  }
}

function pathOf({ kind, namespace, name, subresource }: ApiRequest): string {
  const root = kind.apiVersion.includes('/') ? '/apis' : '/api';
  const steps = [
    ...(namespace ? ['namespaces', namespace] : []),
    kind.plural,
    name,
    ...(subresource?.split('/') ?? []),
  ];
  const escaped = steps.filter((step) => step !== undefined).map(encodeURIComponent);
  return [root, kind.apiVersion, ...escaped].join('/');
}

function messageOf(body: string): string {
  try {
    return (JSON.parse(body) as { message?: string }).message ?? body;
  } catch {
    return body.trim().slice(0, 500);
  }
}
