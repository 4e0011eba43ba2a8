import { readFileSync } from 'node:fs';
import { DirectoryStore } from './directory.ts';
import { checkDirectoryLocation } from './location.ts';
import type { S3Options } from './s3-options.ts';
import { ScopedStore } from './scoped-store.ts';
import type { ObjectStore } from './store.ts';
import { Throttle } from './throttle.ts';

/** Named as the flags are. */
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

/** Opens `s3://bucket/path` or a directory. The AWS SDK is loaded only for the first. */
export async function openStore(location: string, options: StoreOptions = {}): Promise<ObjectStore> {
  const [, bucket, path = ''] = /^s3:\/\/([^/]+)\/*(.*?)\/*$/.exec(location) ?? [];
  const store = await (bucket === undefined
    ? openDirectory(location, options)
    : openS3(bucket, path, options));
  return options.bandwidthLimit ? new ScopedStore(store, {}, new Throttle(options.bandwidthLimit)) : store;
}

async function openS3(bucket: string, path: string, options: StoreOptions): Promise<ObjectStore> {
  // The SDK warns on Node 20 about its own future releases, which would bury the one line of an error.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const { S3Store } = await import('./s3.ts');
  return new S3Store({
    bucket,
    path,
    endpoint: options.s3Endpoint,
    region: options.s3Region,
    pathStyle: options.s3PathStyle,
    ca: options.s3CaFile === undefined ? undefined : readFileSync(options.s3CaFile, 'utf8'),
    encryption: options.s3Sse,
    kmsKeyId: options.s3KmsKeyId,
    storageClass: options.s3StorageClass,
    retryForMs: options.s3RetryFor,
    onRetry: options.onRetry,
  });
}

function openDirectory(location: string, options: StoreOptions): Promise<ObjectStore> {
  checkDirectoryLocation(location);
  const [misplaced] =
    Object.entries(options).find(([name, value]) => name.startsWith('s3') && value !== undefined) ?? [];
  if (misplaced !== undefined) {
    const flag = misplaced.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
    throw new Error(
      `--${flag} and the other S3 flags need an s3:// repository, but "${location}" is a directory`,
    );
  }
  return DirectoryStore.open(location, options);
}
