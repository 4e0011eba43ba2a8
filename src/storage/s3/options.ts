// The settings of an S3 store, and the checks that they fit together.

export const ENCRYPTION_KINDS = ['AES256', 'aws:kms', 'aws:kms:dsse'] as const;
export const ARCHIVE_CLASSES = ['GLACIER', 'DEEP_ARCHIVE'];

export interface S3Options {
  bucket: string;
  /** The prefix of every key; empty for the root of the bucket. */
  path: string;
  endpoint?: string;
  region?: string;
  /** The default is path style with an endpoint, and host style without. */
  pathStyle?: boolean;
  /** Certificates, in PEM, to trust besides Node's own. */
  ca?: string;
  encryption?: (typeof ENCRYPTION_KINDS)[number];
  kmsKeyId?: string;
  /** The class of uploads and copies. What `put` writes is small and read often, and stays in the default class. */
  storageClass?: string;
  /** Without these, the SDK's own chain finds credentials. */
  credentials?: { accessKeyId: string; secretAccessKey: string };
  /** How long a connection may stay silent. */
  idleTimeoutMs?: number;
  retryForMs?: number;
  /** Called now and then, with a warning, while requests are being retried. */
  onRetry?: (message: string) => void;
}

export function checkS3Options({ encryption, kmsKeyId, storageClass, ca }: S3Options): void {
  if (kmsKeyId !== undefined && encryption === 'AES256') {
    throw new Error('a KMS key needs the encryption aws:kms or aws:kms:dsse, not AES256');
  }
  if (ARCHIVE_CLASSES.includes(storageClass ?? '')) {
    throw new Error(
      `storage class ${storageClass} cannot be read at once, which restore, verify and prune need; GLACIER_IR can`,
    );
  }
  if (ca !== undefined && !ca.includes('-----BEGIN CERTIFICATE-----')) {
    throw new Error('the S3 CA file holds no certificate in PEM form');
  }
}
