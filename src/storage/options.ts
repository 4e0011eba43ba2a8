// The options with which a store is opened, for every storage service.
import type { S3Options } from './s3/options.ts';

/** Each option has the name of its command-line flag. */
export interface StoreOptions {
  s3Endpoint?: string;
  s3Region?: string;
  s3PathStyle?: boolean;
  s3CaFile?: string;
  s3Sse?: S3Options['encryption'];
  s3KmsKeyId?: string;
  s3StorageClass?: string;
  /** In milliseconds. */
  s3RetryFor?: number;
  /** In bytes a second, for uploads and downloads together. */
  bandwidthLimit?: number;
  /** Makes a missing directory. A bucket is never made. */
  create?: boolean;
  /** With `create`, a missing directory counts as empty, and is not made. */
  dryRun?: boolean;
  onRetry?: (message: string) => void;
}
