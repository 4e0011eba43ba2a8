// `--repo` and the S3 flags, and the opening of the store that they name.
import { InvalidArgumentError, Option, type Command } from 'commander';
import type { StoreOptions } from '../../storage/options.ts';
import { ENCRYPTION_KINDS } from '../../storage/s3/options.ts';
import type { ObjectStore } from '../../storage/store.ts';
import { parseDuration } from './duration.ts';
import { warn } from './log.ts';

export interface StorageFlags extends StoreOptions {
  repo: string;
}

/** `--repo`, and all that says how to reach it. */
export function withStorageFlags(command: Command): Command {
  return command
    .requiredOption('--repo <location>', 's3://bucket/path, or a directory')
    .option('--s3-endpoint <url>', 'the address of an S3 service other than AWS')
    .option('--s3-region <region>', "the bucket's region (default: AWS_REGION, or us-east-1)")
    .option('--s3-path-style', 'name the bucket in the path (default: only with an endpoint)')
    .option('--no-s3-path-style', 'name the bucket in the host name')
    .option('--s3-ca-file <path>', 'CA certificate for an HTTPS endpoint (PEM)')
    .addOption(new Option('--s3-sse <kind>', 'server-side encryption').choices(ENCRYPTION_KINDS))
    .option('--s3-kms-key-id <id>', 'the KMS key; implies --s3-sse aws:kms')
    .option('--s3-storage-class <class>', 'the storage class of blobs and archives, such as STANDARD_IA')
    .option('--s3-retry-for <duration>', 'how long a failing request is retried (default: 2m)', parseDuration)
    .option('--bandwidth-limit <rate>', 'bytes a second, up and down together, such as 50MiB', parseRate);
}

/** Opens the store, which the caller must close. With `create`, a missing directory is made. */
export async function openStorage(flags: StorageFlags): Promise<ObjectStore> {
  const { openStore } = await import('../../storage/open.ts');
  return openStore(flags.repo, { ...flags, onRetry: warn });
}

/** Bytes a second, from text such as `500000`, `50MB`, `50Mi` or `50MiB/s`. */
export function parseRate(text: string): number {
  const [, amount, prefix = '', binary] = /^(\d+(?:\.\d+)?)(?:([kKMG])(i)?)?B?(?:\/s)?$/.exec(text) ?? [];
  const power = prefix === '' ? 0 : 'KMG'.indexOf(prefix.toUpperCase()) + 1;
  const rate = Number(amount) * (binary ? 1024 : 1000) ** power;
  if (!(rate >= 1000)) throw new InvalidArgumentError('Give at least 1kB a second, such as 500kB or 50MiB.');
  return rate;
}
