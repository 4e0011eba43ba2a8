// Signs and sends S3 HEAD requests without the SDK. A backup asks about every blob, and the SDK spends longer on
// making a request than the service on answering it.
import { createHash, createHmac } from 'node:crypto';
import type { S3Client } from '@aws-sdk/client-s3';
import type { DirectClient, ResponseHead, SignedRequest } from './direct-client.ts';

const ALGORITHM = 'AWS4-HMAC-SHA256';
const PLAIN_SIGNATURE = /^AWS4-HMAC-SHA256 Credential=[^/]+\/\d{8}\/([^/]+)\/s3\/aws4_request,/;
const NEEDS_NO_ESCAPE = /^[\w./-]+$/;

const sha256 = (text: string): string => createHash('sha256').update(text).digest('hex');
const hmac = (key: string | Buffer, text: string): Buffer => createHmac('sha256', key).update(text).digest();
const EMPTY_BODY = sha256('');

/** Reuses the address and the region of a request that the SDK has signed. */
export class HeadRequests {
  private readonly direct: DirectClient;
  private model: { request: SignedRequest; prefix: string; region: string } | undefined;
  private derived: { from: string; key: Buffer } | undefined;

  constructor(direct: DirectClient) {
    this.direct = direct;
  }

  /**
   * Remembers the SDK's `request` for `key`. Directory buckets and access points sign differently, and stay with the
   * SDK.
   */
  learn(key: string, request: SignedRequest): void {
    if (this.model) return;
    const region = PLAIN_SIGNATURE.exec(request.headers.authorization ?? '')?.[1];
    if (region !== undefined && request.path.endsWith(`/${key}`))
      this.model = { request, prefix: request.path.slice(0, -key.length), region };
  }

  /**
   * Returns the response if it is a plain 200 or 404. Otherwise the caller must ask through the SDK, which can
   * explain any failure.
   */
  async head(key: string, { config }: S3Client, signal: AbortSignal): Promise<ResponseHead | undefined> {
    if (!this.model || !NEEDS_NO_ESCAPE.test(key)) return undefined;
    const { request, prefix, region } = this.model;
    const { accessKeyId, secretAccessKey, sessionToken } = await config.credentials();
    const time = new Date(Date.now() + config.systemClockOffset).toISOString().replace(/[-:]|\.\d+/g, '');
    const path = prefix + key;
    // The signature needs the headers in the order of their names.
    const headers = {
      host: request.headers.host ?? '',
      'x-amz-content-sha256': EMPTY_BODY,
      'x-amz-date': time,
      ...(sessionToken && { 'x-amz-security-token': sessionToken }),
    };
    const names = Object.keys(headers).join(';');
    const lines = Object.entries(headers).map(([name, value]) => `${name}:${value}`);
    const canonical = ['HEAD', path, '', ...lines, '', names, EMPTY_BODY].join('\n');
    const scope = `${time.slice(0, 8)}/${region}/s3/aws4_request`;
    const toSign = [ALGORITHM, time, scope, sha256(canonical)].join('\n');
    const signature = hmac(this.signingKey(secretAccessKey, scope), toSign).toString('hex');
    const authorization = `${ALGORITHM} Credential=${accessKeyId}/${scope}, SignedHeaders=${names}, Signature=${signature}`;
    return this.direct.head({ ...request, path, query: {}, headers: { ...headers, authorization } }, signal);
  }

  private signingKey(secret: string, scope: string): Buffer {
    const from = `${scope} ${secret}`;
    if (this.derived?.from !== from)
      this.derived = { from, key: scope.split('/').reduce<Buffer>(hmac, Buffer.from(`AWS4${secret}`)) };
    return this.derived.key;
  }
}
