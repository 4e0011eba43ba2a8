// Turns the AWS SDK's errors into StorageErrors that say what to check, and whether a retry may help.
import { optionName } from '../../messages/option-names.ts';
import { StorageError } from '../store.ts';

interface SdkError {
  name?: string;
  message?: string;
  code?: string;
  $metadata?: { httpStatusCode?: number; clockSkewCorrected?: boolean };
}

export interface S3Target {
  bucket: string;
  key: string;
  /** The endpoint, for messages. */
  service: string;
}

const NOT_IMPLEMENTED = 501;
// The last two mean that a body was changed on its way.
const RETRYABLE_ERRORS = [
  'RequestTimeout',
  'ExpiredToken',
  'IncompleteBody',
  'BadDigest',
  'XAmzContentSHA256Mismatch',
];

// These variables are set by Pod Identity, ECS and IRSA, whose credentials come from a service that may be down.
const CREDENTIAL_SERVICES = [
  'AWS_CONTAINER_CREDENTIALS_FULL_URI',
  'AWS_CONTAINER_CREDENTIALS_RELATIVE_URI',
  'AWS_WEB_IDENTITY_TOKEN_FILE',
];

/** Turns whatever the SDK threw into one line that says what to check. */
export function toStorageError(error: unknown, { bucket, key, service }: S3Target): StorageError {
  if (error instanceof StorageError) return error;
  const { name = '', message, code, $metadata } = error as SdkError;
  const status = $metadata?.httpStatusCode;
  const url = `s3://${bucket}/${key}`;
  const detail = (message || code || name).replace(/\s+/g, ' ');
  switch (name) {
    case 'NoSuchBucket':
      return new StorageError(`bucket "${bucket}" does not exist at ${service}; create it first`, 'refused');
    case 'NoSuchKey':
    case 'NotFound':
      return new StorageError(`${url} does not exist`, 'not-found');
    case 'InvalidObjectState':
      return new StorageError(
        `${url} is archived, and cannot be read until the service has brought it back`,
        'archived',
      );
    case 'NoSuchUpload':
      return new StorageError(`the multipart upload of ${url} no longer exists`, 'not-found');
    case 'PreconditionFailed':
      return new StorageError(`${url} was written by someone else`, 'conflict');
    case 'InvalidAccessKeyId':
    case 'SignatureDoesNotMatch':
      return new StorageError(
        `${service} refused the S3 keys (${name}); check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY`,
        'refused',
      );
    case 'CredentialsProviderError':
      if (CREDENTIAL_SERVICES.some((variable) => process.env[variable]))
        return new StorageError(`the S3 credentials could not be fetched: ${detail}`, 'unavailable');
      return new StorageError(
        'no S3 credentials were found; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY',
        'refused',
      );
    case 'PermanentRedirect':
      return new StorageError(
        `bucket "${bucket}" is in another region; name it with ${optionName('s3-region')}`,
        'refused',
      );
  }
  if (/CERT|SELF_SIGNED|UNABLE_TO_VERIFY/.test(code ?? '')) {
    return new StorageError(
      `the certificate of ${service} is not trusted (${detail}); give its CA certificate with ${optionName('s3-ca-file')}`,
      'refused',
    );
  }
  if (status === undefined)
    return new StorageError(`cannot reach ${service} for ${url}: ${detail}`, 'unavailable');
  const transient =
    (status >= 500 && status !== NOT_IMPLEMENTED) ||
    status < 300 ||
    [408, 409, 429].includes(status) ||
    $metadata?.clockSkewCorrected === true ||
    RETRYABLE_ERRORS.includes(name);
  return new StorageError(
    `${service} answered ${status} for ${url}: ${detail}`,
    transient ? 'unavailable' : 'refused',
  );
}
