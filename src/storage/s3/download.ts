// Reads objects from S3: small ones whole, large ones as resumable streams, and their sizes.
import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import {
  GetObjectCommand,
  HeadObjectCommand,
  type GetObjectCommandInput,
  type GetObjectCommandOutput,
} from '@aws-sdk/client-s3';
import { onAbort } from '../abort.ts';
import { concatChunks, MiB } from '../bytes.ts';
import type { Body, DirectAnswer, SignedRequest } from './direct-client.ts';
import type { S3Bucket } from './bucket.ts';
import { ARCHIVE_CLASSES } from './options.ts';
import {
  StorageError,
  type CallOptions,
  type ObjectInfo,
  type ReadOptions,
  type SmallObject,
} from '../store.ts';

export function getSmallObject(bucket: S3Bucket, key: string, call: CallOptions): Promise<SmallObject> {
  const address = bucket.address(key);
  return bucket.request(key, call, async (client, options) => {
    const {
      Body,
      ETag = '',
      LastModified = new Date(),
    } = await client.send(new GetObjectCommand(address), options);
    const body = await concatChunks(withIdleTimeout(Body as Readable, bucket.idleTimeoutMs), MiB, key);
    return { body, version: ETag, modified: LastModified };
  });
}

export function statObject(
  bucket: S3Bucket,
  key: string,
  call: CallOptions,
): Promise<ObjectInfo | undefined> {
  const address = bucket.address(key);
  return bucket.request(key, call, async (client, options) => {
    const direct = await bucket.headRequests?.head(key, client, options.abortSignal);
    if (direct?.status === 404) return undefined;
    const modified = new Date(direct?.headers['last-modified'] ?? NaN);
    const { 'x-amz-storage-class': storageClass, 'x-amz-archive-status': tier } = direct?.headers ?? {};
    if (direct && !Number.isNaN(modified.getTime()) && !mayBeArchived(storageClass, tier))
      return { key, size: Number(direct.headers['content-length']), modified };
    const head = await client.send(new HeadObjectCommand(address), options);
    // Some services can read an archive class at once, and so can AWS after a restore request, so one byte is tried.
    if (mayBeArchived(head.StorageClass, head.ArchiveStatus) && head.ContentLength) {
      const { Body } = await client.send(new GetObjectCommand({ ...address, Range: 'bytes=0-0' }), options);
      (Body as Readable).destroy();
    }
    return { key, size: head.ContentLength ?? 0, modified: head.LastModified ?? new Date() };
  });
}

function mayBeArchived(storageClass = '', tier?: string): boolean {
  return tier !== undefined || ARCHIVE_CLASSES.includes(storageClass);
}

/** Streams an object. A body that is cut or stalls is taken up again at the byte where it stopped. */
export async function* downloadObject(
  bucket: S3Bucket,
  key: string,
  call: ReadOptions,
): AsyncIterable<Buffer> {
  const address = bucket.address(key);
  let first: { size: number | undefined; etag: string | undefined } | undefined;
  let received = 0;
  for (let retryPolicy = bucket.retryPolicy(call); ;) {
    const before = received;
    const input = { ...address, Range: received > 0 ? `bytes=${received}-` : undefined };
    const { answer, body } = await openBody(bucket, key, input, call);
    first ??= { size: answer.ContentLength, etag: answer.ETag };
    const unlisten = onAbort(call.signal, body.close);
    try {
      if (
        answer.ETag !== first.etag ||
        (received > 0 && !answer.ContentRange?.startsWith(`bytes ${received}-`))
      ) {
        throw new StorageError(
          `the download of s3://${address.Bucket}/${address.Key} could not be resumed`,
          'unavailable',
        );
      }
      for await (const chunk of body.chunks) {
        received += chunk.length;
        yield chunk;
      }
      // Without a length, only chunked encoding tells a whole body from a cut one.
      if (first.size === undefined ? isChunked(answer.Body as Readable) : received === first.size) return;
      throw new Error(`the body ended after ${received} of ${first.size ?? 'an unknown number of'} bytes`);
    } catch (error) {
      if (received === first.size) return;
      if (error instanceof StorageError) throw error;
      // A download that makes progress gets a fresh retry limit, however often it is cut.
      if (received > before) retryPolicy = bucket.retryPolicy(call);
      await retryPolicy.pauseOrThrow(bucket.explain(key, error));
    } finally {
      unlisten();
      body.close();
    }
  }
}

/**
 * Starts a GET. The SDK signs it and parses the headers, but a bulk body is read by the direct client where possible.
 */
function openBody(
  bucket: S3Bucket,
  key: string,
  input: GetObjectCommandInput,
  call: ReadOptions,
): Promise<{ answer: GetObjectCommandOutput; body: Body }> {
  return bucket.request(key, call, async (client, options) => {
    const command = new GetObjectCommand(input);
    let direct: DirectAnswer | undefined;
    command.middlewareStack.add(
      (next) => async (step) => {
        const request = step.request as SignedRequest;
        bucket.headRequests?.learn(key, request);
        if (call.isBulk) direct = await bucket.direct?.get(request, options.abortSignal);
        if (!direct) return next(step);
        return { response: { statusCode: direct.status, headers: direct.headers, body: Readable.from([]) } };
      },
      { step: 'deserialize', priority: 'low' },
    );
    const answer = await client.send(command, options).catch((error: unknown) => {
      direct?.close();
      throw error;
    });
    const stream = answer.Body as Readable;
    const body = direct ?? {
      chunks: withIdleTimeout(stream, bucket.idleTimeoutMs),
      close: () => void stream.destroy(),
    };
    return { answer, body };
  });
}

function isChunked(body: Readable): boolean {
  return (body as IncomingMessage).headers['transfer-encoding']?.includes('chunked') ?? false;
}

/** Counts only the time spent waiting for the network, not for a slow reader. */
async function* withIdleTimeout(body: Readable, timeoutMs: number): AsyncIterable<Buffer> {
  let waiting = true;
  const timer = setTimeout(() => {
    if (waiting) body.destroy(new Error(`no data came for ${timeoutMs / 1000} s`));
  }, timeoutMs);
  try {
    for await (const chunk of body) {
      waiting = false;
      yield chunk as Buffer;
      waiting = true;
      timer.refresh();
    }
  } finally {
    clearTimeout(timer);
  }
}
