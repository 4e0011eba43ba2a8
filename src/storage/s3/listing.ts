// Lists the objects, prefixes and unfinished multipart uploads of an S3 bucket, and reads the service's clock.
import {
  ListMultipartUploadsCommand,
  ListObjectsV2Command,
  type ListObjectsV2CommandOutput,
} from '@aws-sdk/client-s3';
import type { S3Bucket } from './bucket.ts';
import { StorageError, type CallOptions, type ObjectInfo, type UnfinishedUpload } from '../store.ts';

export async function* listObjects(
  bucket: S3Bucket,
  prefix: string,
  call: CallOptions,
): AsyncIterable<ObjectInfo> {
  const prefixLength = bucket.address(prefix).Key.length;
  for await (const page of pages(bucket, prefix, call)) {
    for (const { Key = '', Size = 0, LastModified = new Date() } of page.Contents ?? []) {
      // Consoles make an empty object to show a folder.
      if (!Key.endsWith('/'))
        yield { key: prefix + Key.slice(prefixLength), size: Size, modified: LastModified };
    }
  }
}

export async function* listPrefixes(
  bucket: S3Bucket,
  prefix: string,
  call: CallOptions,
): AsyncIterable<string> {
  const prefixLength = bucket.address(prefix).Key.length;
  for await (const page of pages(bucket, prefix, call, '/')) {
    for (const { Prefix = '' } of page.CommonPrefixes ?? []) yield Prefix.slice(prefixLength + 1, -1);
  }
}

export async function* listUploads(
  bucket: S3Bucket,
  prefix: string,
  call: CallOptions,
): AsyncIterable<UnfinishedUpload> {
  const { Bucket, Key: start } = bucket.address(prefix);
  const Prefix = `${start}/`;
  for (let KeyMarker: string | undefined, UploadIdMarker: string | undefined; ;) {
    const input = { Bucket, Prefix, KeyMarker, UploadIdMarker };
    const page = await bucket.request(prefix, call, (client, options) =>
      client.send(new ListMultipartUploadsCommand(input), options),
    );
    for (const { Key = '', UploadId = '', Initiated } of page.Uploads ?? []) {
      if (Key.startsWith(Prefix))
        yield { key: prefix + Key.slice(start.length), id: UploadId, started: Initiated };
    }
    if (!page.IsTruncated) return;
    if (page.NextKeyMarker === KeyMarker && page.NextUploadIdMarker === UploadIdMarker)
      throw cutShort(Bucket, Prefix);
    ({ NextKeyMarker: KeyMarker, NextUploadIdMarker: UploadIdMarker } = page);
  }
}

/** The `Date` header of an answer, to the second. */
export function serviceTime(bucket: S3Bucket, prefix: string, call: CallOptions): Promise<Date> {
  const { Bucket, Key } = bucket.address(prefix);
  return bucket.request(prefix, call, async (client, options) => {
    const command = new ListObjectsV2Command({ Bucket, Prefix: `${Key}/`, Delimiter: '/', MaxKeys: 1 });
    let time = NaN;
    command.middlewareStack.add(
      (next) => async (input) => {
        const result = await next(input);
        time = Date.parse((result.response as { headers: Record<string, string> }).headers.date ?? '');
        return result;
      },
      { step: 'deserialize' },
    );
    await client.send(command, options);
    if (Number.isNaN(time))
      throw new StorageError(`the service of bucket "${Bucket}" sends no Date header`, 'refused');
    return new Date(time);
  });
}

async function* pages(
  bucket: S3Bucket,
  prefix: string,
  call: CallOptions,
  Delimiter?: string,
): AsyncIterable<ListObjectsV2CommandOutput> {
  const { Bucket, Key } = bucket.address(prefix);
  for (let ContinuationToken: string | undefined; ;) {
    const input = { Bucket, Prefix: `${Key}/`, Delimiter, ContinuationToken };
    const page = await bucket.request(prefix, call, async (client, options) => {
      const answer = await client.send(new ListObjectsV2Command(input), options);
      // The SDK reads an empty body as an empty listing, which prune would take for "no backups".
      if (answer.IsTruncated === undefined) throw cutShort(Bucket, Key);
      return answer;
    });
    yield page;
    if (!page.IsTruncated) return;
    if (!page.NextContinuationToken || page.NextContinuationToken === ContinuationToken)
      throw cutShort(Bucket, Key);
    ContinuationToken = page.NextContinuationToken;
  }
}

function cutShort(bucket: string, prefix: string): StorageError {
  return new StorageError(`the listing of s3://${bucket}/${prefix} stopped before its end`, 'unavailable');
}
