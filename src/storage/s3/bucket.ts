// Sends requests to one S3 bucket, and gives each its retries, its deadline and a readable error.
import { rootCertificates, createSecureContext } from 'node:tls';
import { S3Client, type PutObjectCommandInput, type StorageClass } from '@aws-sdk/client-s3';
import { HttpsProxyAgent } from 'hpagent';
import { beforeWrite, onAbort } from '../abort.ts';
import { DirectClient } from './direct-client.ts';
import { httpsProxyFor } from './https-proxy.ts';
import { RetryPolicy, withRetries } from '../wrappers/retry.ts';
import { CheckedBodies, type Send } from './checked-bodies.ts';
import { toStorageError } from './errors.ts';
import { checkS3Options, type S3Options } from './options.ts';
import { HeadRequests } from './head-requests.ts';
import { checkRelativePath } from '../safe-path.ts';
import type { CallOptions, StorageError } from '../store.ts';

type Settings = Pick<PutObjectCommandInput, 'ServerSideEncryption' | 'SSEKMSKeyId' | 'StorageClass'>;

const REQUEST_DEADLINE_MS = 15 * 60_000;
const RETRY_FOR_MS = 2 * 60_000;
// A service that has never answered is more likely mistyped than down.
const FIRST_CONTACT_MS = 5000;
const RETRY_WARNING_EVERY_MS = 10_000;
// This is more than all transfers take together, so that a marker's heartbeat never waits for a connection.
const CONNECTIONS = 128;

/** The connection to one prefix of a bucket. */
export class S3Bucket {
  readonly idleTimeoutMs: number;
  readonly name: string;
  /** The encryption settings, which every object gets. */
  readonly encryption: Settings;
  /** The encryption settings and the storage class, which blobs and archives get. */
  readonly dataSettings: Settings;
  readonly bodies = new CheckedBodies((key, call, send) => this.change(key, call, send));
  /** The two fast paths around the SDK's HTTP client. Both are undefined behind a proxy. */
  readonly direct: DirectClient | undefined;
  readonly headRequests: HeadRequests | undefined;
  private readonly options: S3Options;
  private readonly prefix: string;
  private readonly service: string;
  private readonly client: S3Client;
  private hasAnswered = false;
  private lastWarningAt = -Infinity;

  constructor(options: S3Options) {
    checkS3Options(options);
    const { env } = process;
    const endpoint = options.endpoint || env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL || undefined;
    if (endpoint !== undefined && !(/^https?:\/\//.test(endpoint) && URL.canParse(endpoint))) {
      throw new Error('the S3 endpoint must be an HTTP URL, such as http://localhost:8333');
    }
    this.options = options;
    this.name = options.bucket;
    this.prefix = options.path === '' ? '' : `${checkRelativePath(options.path)}/`;
    this.service = endpoint === undefined ? 'AWS S3' : new URL(endpoint).origin;
    this.idleTimeoutMs = options.idleTimeoutMs ?? 60_000;
    this.encryption = {
      ServerSideEncryption: options.encryption ?? (options.kmsKeyId === undefined ? undefined : 'aws:kms'),
      SSEKMSKeyId: options.kmsKeyId,
    };
    this.dataSettings = {
      ...this.encryption,
      StorageClass: options.storageClass as StorageClass | undefined,
    };
    const agent = { keepAlive: true, maxSockets: CONNECTIONS };
    const secureContext = options.ca
      ? createSecureContext({ ca: [...rootCertificates, options.ca] })
      : undefined;
    const region = options.region || env.AWS_REGION || env.AWS_DEFAULT_REGION || 'us-east-1';
    const proxy = httpsProxyFor(endpoint ?? `https://s3.${region}.amazonaws.com`);
    this.direct = proxy ? undefined : new DirectClient(this.idleTimeoutMs, secureContext);
    this.headRequests = this.direct && new HeadRequests(this.direct);
    this.client = new S3Client({
      endpoint,
      forcePathStyle: options.pathStyle ?? endpoint !== undefined,
      region,
      credentials: options.credentials,
      // The SDK counts attempts and has a retry quota. An outage is a matter of time, so retries are made here.
      maxAttempts: 1,
      // Many services reject the SDK's own checksums. `bodies` finds out what this one takes.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      // Waiting for "100 Continue" costs a round trip for each part.
      expectContinueHeader: false,
      requestHandler: {
        connectionTimeout: 10_000,
        socketTimeout: this.idleTimeoutMs,
        httpAgent: agent,
        httpsAgent: proxy
          ? new HttpsProxyAgent({ ...agent, secureContext, proxy })
          : { ...agent, secureContext },
      },
    });
  }

  address(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.name, Key: this.prefix + checkRelativePath(key) };
  }

  copySource(key: string): string {
    return `${this.name}/${this.address(key).Key.split('/').map(encodeURIComponent).join('/')}`;
  }

  /** Sends a request that only reads. The deadline ends when `send` returns, so it does not cover a streamed body. */
  request<Output>(key: string, call: CallOptions, send: Send<Output>): Promise<Output> {
    return this.change(key, { ...call, guard: undefined }, send);
  }

  change<Output>(key: string, call: CallOptions, send: Send<Output>): Promise<Output> {
    return withRetries(this.retryPolicy(call), async () => {
      await beforeWrite(call);
      return this.attempt(key, call.signal, send);
    });
  }

  retryPolicy(call: CallOptions): RetryPolicy {
    const usual = this.options.retryForMs ?? (this.hasAnswered ? RETRY_FOR_MS : FIRST_CONTACT_MS);
    return new RetryPolicy(Math.min(usual, call.retryForMs ?? usual), call.signal, ({ message }) => {
      if (performance.now() - this.lastWarningAt < RETRY_WARNING_EVERY_MS) return;
      this.lastWarningAt = performance.now();
      this.options.onRetry?.(`${message}; trying again`);
    });
  }

  explain(key: string, error: unknown): StorageError {
    return toStorageError(error, { bucket: this.name, key: this.prefix + key, service: this.service });
  }

  close(): void {
    this.client.destroy();
    this.direct?.close();
  }

  private async attempt<Output>(
    key: string,
    signal: AbortSignal | undefined,
    send: Send<Output>,
  ): Promise<Output> {
    const end = new AbortController();
    const timer = setTimeout(() => end.abort(), REQUEST_DEADLINE_MS);
    const unlisten = onAbort(signal, () => end.abort());
    try {
      const output = await send(this.client, { abortSignal: end.signal });
      this.hasAnswered = true;
      return output;
    } catch (error) {
      const explained = this.explain(key, error);
      this.hasAnswered ||= !explained.retryable;
      throw explained;
    } finally {
      clearTimeout(timer);
      unlisten();
    }
  }
}
