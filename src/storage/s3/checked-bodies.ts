// Uploads request bodies to S3 with a checksum that the service verifies.
import { crc32 } from 'node:zlib';
import type { PutObjectCommand, S3Client, UploadPartCommand } from '@aws-sdk/client-s3';
import { isStorageError, StorageError, type CallOptions } from '../store.ts';

/** Makes one attempt at a request. */
export type Send<Output> = (client: S3Client, options: { abortSignal: AbortSignal }) => Promise<Output>;
type Write = (key: string, call: CallOptions, send: Send<string>) => Promise<string>;
type MakeCommand = (fields: { Body: Buffer; ChecksumCRC32?: string }) => PutObjectCommand | UploadPartCommand;

const ALWAYS_SIGNED_BYTES = 256 * 1024;

/**
 * Sends bodies so that the service can tell if they changed on the way. Some services refuse a CRC-32, and others
 * never check the SHA-256 in the signature, so both are sent at first. Once the service has answered with the same
 * CRC, large bodies go without the SHA-256, which takes three times as long.
 */
export class CheckedBodies {
  private readonly write: Write;
  private takesCrc = process.env.AWS_REQUEST_CHECKSUM_CALCULATION?.toUpperCase() !== 'WHEN_REQUIRED';
  private confirmsCrc = false;

  constructor(write: Write) {
    this.write = write;
  }

  /** Returns the ETag. */
  async send(key: string, body: Buffer, call: CallOptions, make: MakeCommand): Promise<string> {
    if (!this.takesCrc) return this.change(key, body, undefined, call, make);
    const crc = Buffer.alloc(4);
    crc.writeUInt32BE(crc32(body));
    try {
      return await this.change(key, body, crc.toString('base64'), call, make);
    } catch (error) {
      if (!isStorageError(error, 'refused')) throw error;
      const etag = await this.change(key, body, undefined, call, make);
      this.takesCrc = false;
      return etag;
    }
  }

  private change(
    key: string,
    Body: Buffer,
    crc: string | undefined,
    call: CallOptions,
    make: MakeCommand,
  ): Promise<string> {
    return this.write(key, call, async (client, options) => {
      // Both commands have the fields that are used here.
      const command = make({ Body, ChecksumCRC32: crc }) as PutObjectCommand;
      const isUnsigned = crc !== undefined && this.confirmsCrc && Body.length > ALWAYS_SIGNED_BYTES;
      if (isUnsigned) leaveUnsigned(command);
      const { ETag = '', ChecksumCRC32: confirmed } = await client.send(command, options);
      if (crc === undefined) return ETag;
      this.confirmsCrc = confirmed === crc;
      if (confirmed !== crc && (isUnsigned || confirmed !== undefined))
        throw new StorageError(`the service did not confirm the checksum of ${key}`, 'unavailable');
      return ETag;
    });
  }
}

function leaveUnsigned(command: PutObjectCommand): void {
  command.middlewareStack.add(
    (next) => (step) => {
      (step.request as { headers: Record<string, string> }).headers['x-amz-content-sha256'] =
        'UNSIGNED-PAYLOAD';
      return next(step);
    },
    { step: 'build' },
  );
}
