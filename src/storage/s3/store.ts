// The object store for S3 and the services that speak its protocol.
import {
  CopyObjectCommand,
  DeleteObjectCommand,
  DeleteObjectsCommand,
  PutObjectCommand,
  type PutObjectCommandInput,
} from '@aws-sdk/client-s3';
import { BufferPool } from '../buffer-pool.ts';
import { S3Bucket } from './bucket.ts';
import { downloadObject, getSmallObject, statObject } from './download.ts';
import { listPrefixes, listObjects, listUploads, serviceTime } from './listing.ts';
import { abortUpload, PART_BYTES, partSizeFor, uploadInParts, type FilledBuffer } from './multipart.ts';
import type { S3Options } from './options.ts';
import { ignoreNotFound, isStorageError, StorageError } from '../store.ts';
import type {
  ByteSource,
  CallOptions,
  ObjectInfo,
  ObjectStore,
  PutOptions,
  ReadOptions,
  SmallObject,
  UnfinishedUpload,
  UploadOptions,
  WriteOptions,
} from '../store.ts';

const UPLOAD_BUFFERS = 8;
const DELETES_AT_ONCE = 16;

export class S3Store implements ObjectStore {
  readonly location: string;
  private readonly bucket: S3Bucket;
  private readonly buffers = new BufferPool(UPLOAD_BUFFERS, PART_BYTES);
  private deletesInBatches = true;

  constructor(options: S3Options) {
    this.bucket = new S3Bucket(options);
    this.location = `s3://${options.bucket}${options.path && `/${options.path}`}`;
  }

  put(key: string, body: Buffer, call: PutOptions = {}): Promise<string> {
    return this.putObject(key, body, { ...this.bucket.encryption, IfMatch: call.ifVersion }, call);
  }

  async upload(key: string, source: ByteSource, call: UploadOptions = {}): Promise<void> {
    const partSize = partSizeFor(source.sizeHint ?? 0);
    const readNext = async (): Promise<FilledBuffer> => {
      const borrowed = await this.buffers.borrow(partSize);
      try {
        return { ...borrowed, filled: await source.fill(borrowed.buffer) };
      } catch (error) {
        borrowed.release();
        throw error;
      }
    };
    const first = await readNext();
    if (first.filled === partSize || call.head) return uploadInParts(this.bucket, key, first, readNext, call);
    const body = first.buffer.subarray(0, first.filled);
    await this.putObject(key, body, this.bucket.dataSettings, call).finally(first.release);
  }

  async copy(from: string, to: string, call: WriteOptions = {}): Promise<void> {
    const input = {
      ...this.bucket.address(to),
      ...this.bucket.dataSettings,
      CopySource: this.bucket.copySource(from),
      IfNoneMatch: call.ifAbsent ? '*' : undefined,
    };
    await this.bucket.change(from, call, (client, options) =>
      client.send(new CopyObjectCommand(input), options),
    );
  }

  get(key: string, call: CallOptions = {}): Promise<SmallObject | undefined> {
    return getSmallObject(this.bucket, key, call).catch(ignoreNotFound);
  }

  read(key: string, call: ReadOptions = {}): AsyncIterable<Buffer> {
    return downloadObject(this.bucket, key, call);
  }

  stat(key: string, call: CallOptions = {}): Promise<ObjectInfo | undefined> {
    return statObject(this.bucket, key, call).catch(ignoreNotFound);
  }

  list(prefix: string, call: CallOptions = {}): AsyncIterable<ObjectInfo> {
    return listObjects(this.bucket, prefix, call);
  }

  listPrefixes(prefix: string, call: CallOptions = {}): AsyncIterable<string> {
    return listPrefixes(this.bucket, prefix, call);
  }

  async delete(key: string, call: CallOptions = {}): Promise<void> {
    const address = this.bucket.address(key);
    await this.bucket
      .change(key, call, (client, options) => client.send(new DeleteObjectCommand(address), options))
      .catch(ignoreNotFound);
  }

  async deleteMany(keys: string[], call: CallOptions = {}): Promise<void> {
    if (this.deletesInBatches && keys.length > 1 && (await this.deleteBatch(keys, call))) return;
    for (let start = 0; start < keys.length; start += DELETES_AT_ONCE) {
      const deletes = keys.slice(start, start + DELETES_AT_ONCE).map((key) => this.delete(key, call));
      await Promise.allSettled(deletes);
      await Promise.all(deletes);
    }
  }

  listUnfinished(prefix: string, call: CallOptions = {}): AsyncIterable<UnfinishedUpload> {
    return listUploads(this.bucket, prefix, call);
  }

  discardUnfinished({ key, id }: UnfinishedUpload, call: CallOptions = {}): Promise<void> {
    return abortUpload(this.bucket, key, id, call);
  }

  now(prefix: string, call: CallOptions = {}): Promise<Date> {
    return serviceTime(this.bucket, prefix, call);
  }

  close(): void {
    this.bucket.close();
  }

  private async putObject(
    key: string,
    body: Buffer,
    fields: Partial<PutObjectCommandInput>,
    call: PutOptions,
  ): Promise<string> {
    const input = { ...fields, ...this.bucket.address(key), IfNoneMatch: call.ifAbsent ? '*' : undefined };
    try {
      return await this.bucket.bodies.send(
        key,
        body,
        call,
        (checked) => new PutObjectCommand({ ...input, ...checked }),
      );
    } catch (error) {
      if (call.ifVersion === undefined || !isStorageError(error, 'not-found')) throw error;
      throw new StorageError((error as Error).message, 'conflict');
    }
  }

  /**
   * Deletes keys in one request. Returns false if a key may be left; deleting them one by one then either works or
   * says what is wrong.
   */
  private async deleteBatch(keys: string[], call: CallOptions): Promise<boolean> {
    const Objects = keys.map((key) => ({ Key: this.bucket.address(key).Key }));
    const input = { Bucket: this.bucket.name, Delete: { Objects, Quiet: true } };
    try {
      const { Errors = [] } = await this.bucket.change(keys[0] ?? '', call, (client, options) =>
        client.send(new DeleteObjectsCommand(input), options),
      );
      return Errors.length === 0;
    } catch (error) {
      if (!(error instanceof StorageError) || error.retryable) throw error;
      return (this.deletesInBatches = false);
    }
  }
}
