// S3 multipart uploads, whose first parts may be copied from another object.
import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  UploadPartCommand,
  UploadPartCopyCommand,
  type CompletedPart,
} from '@aws-sdk/client-s3';
import type { BorrowedBuffer } from '../buffer-pool.ts';
import { MiB } from '../bytes.ts';
import type { S3Bucket } from './bucket.ts';
import {
  ignoreNotFound,
  isStorageError,
  StorageError,
  type CallOptions,
  type CopiedRanges,
  type UploadOptions,
} from '../store.ts';

export const PART_BYTES = 8 * MiB;
const MAX_PARTS = 10_000;
// The service is silent while it copies, so each request is kept short.
const COPIED_PART_BYTES = 128 * MiB;
const COPIES_AT_ONCE = 4;

/** All parts but the last are of this size, which some services demand. */
export function partSizeFor(objectSize: number): number {
  return Math.max(PART_BYTES, Math.ceil(objectSize / MAX_PARTS / MiB) * MiB);
}

export interface FilledBuffer extends BorrowedBuffer {
  filled: number;
}

/**
 * Parts are read in order, so that the source can hash them, and sent side by side.
 * The object appears only after the source has ended without an error.
 */
export async function uploadInParts(
  bucket: S3Bucket,
  key: string,
  first: FilledBuffer,
  readNext: () => Promise<FilledBuffer>,
  call: UploadOptions,
): Promise<void> {
  const address = bucket.address(key);
  const { UploadId } = await bucket
    .change(key, call, (client, options) =>
      client.send(new CreateMultipartUploadCommand({ ...address, ...bucket.dataSettings }), options),
    )
    .catch((error: unknown) => {
      first.release();
      throw error;
    });
  const upload = { ...address, UploadId };
  const copies = call.head ? copiedParts(bucket, call.head) : [];
  const Parts: CompletedPart[] = [];
  const sending: Promise<void>[] = [];
  const failures: unknown[] = [];

  async function send(part: FilledBuffer, PartNumber: number): Promise<void> {
    try {
      if (part.filled === 0) return;
      if (PartNumber > MAX_PARTS)
        throw new StorageError(`${key} needs more than ${MAX_PARTS} parts`, 'refused');
      const body = part.buffer.subarray(0, part.filled);
      const ETag = await bucket.bodies.send(
        key,
        body,
        call,
        (checked) => new UploadPartCommand({ ...upload, PartNumber, ...checked }),
      );
      Parts[PartNumber - 1] = { PartNumber, ETag };
    } catch (error) {
      failures.push(error);
    } finally {
      part.release();
    }
  }

  const uncopied = copies.entries();
  async function copy(): Promise<void> {
    for (const [index, source] of uncopied) {
      if (failures.length > 0) return;
      const input = { ...upload, ...source, PartNumber: index + 1 };
      const { CopyPartResult } = await bucket.change(key, call, (client, options) =>
        client.send(new UploadPartCopyCommand(input), options),
      );
      Parts[index] = { PartNumber: input.PartNumber, ETag: CopyPartResult?.ETag };
    }
  }

  try {
    while (sending.length < Math.min(copies.length, COPIES_AT_ONCE))
      sending.push(copy().catch((error: unknown) => void failures.push(error)));
    for (let [part, number] = [first, copies.length + 1]; ; part = await readNext()) {
      sending.push(send(part, number++));
      if (part.filled < part.buffer.length || failures.length > 0) break;
    }
    await Promise.all(sending);
    if (failures.length > 0) throw failures[0];
    const input = { ...upload, MultipartUpload: { Parts }, IfNoneMatch: call.ifAbsent ? '*' : undefined };
    await bucket.change(key, call, (client, options) =>
      client.send(new CompleteMultipartUploadCommand(input), options),
    );
  } catch (error) {
    await Promise.all(sending);
    // The first error is the one to report; parts that stay behind are never visible, and prune removes them.
    await abortUpload(bucket, key, UploadId, { retryForMs: 0 }).catch(() => undefined);
    throw isStorageError(error, 'not-found')
      ? new StorageError((error as Error).message, 'unavailable')
      : error;
  }
}

/** A long range is cut into equal parts, so that none is too short. */
function copiedParts(
  bucket: S3Bucket,
  { from, ranges }: CopiedRanges,
): { CopySource: string; CopySourceRange: string }[] {
  return ranges.flatMap(({ start, size }) => {
    const count = Math.ceil(size / COPIED_PART_BYTES);
    const offset = (index: number): number => start + Math.floor((size * index) / count);
    return Array.from({ length: count }, (_, index) => ({
      CopySource: bucket.copySource(from),
      CopySourceRange: `bytes=${offset(index)}-${offset(index + 1) - 1}`,
    }));
  });
}

export async function abortUpload(
  bucket: S3Bucket,
  key: string,
  UploadId: string | undefined,
  call: CallOptions,
): Promise<void> {
  const input = { ...bucket.address(key), UploadId };
  await bucket
    .change(key, call, (client, options) => client.send(new AbortMultipartUploadCommand(input), options))
    .catch(ignoreNotFound);
}
