// Opens an `s3://bucket/path` repository. The AWS SDK is loaded only when this is called.
import { readFileSync } from 'node:fs';
import type { StoreOptions } from '../options.ts';
import type { ObjectStore } from '../store.ts';

export const S3_URL = /^s3:\/\/([^/]+)\/*(.*?)\/*$/;

export async function openS3(location: string, options: StoreOptions): Promise<ObjectStore> {
  const [, bucket = '', path = ''] = S3_URL.exec(location) ?? [];
  // The SDK warns on Node 20 about its own future releases, which would bury the one line of an error.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const { S3Store } = await import('./store.ts');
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
