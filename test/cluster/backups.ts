// What the tests of backups and restores share. Each sandbox has a path of its own in one bucket.
import { openStore } from '../../src/storage/open.ts';
import { createBucket, S3_ENDPOINT, s3Keys } from '../bed/cluster.ts';
import { waitFor } from '../bed/wait.ts';
import { pods } from './day-two.ts';
import { granuleResource, secret } from './manifests.ts';
import type { Sandbox } from './sandbox.ts';

process.env.AWS_ACCESS_KEY_ID = s3Keys.accessKeyId;
process.env.AWS_SECRET_ACCESS_KEY = s3Keys.secretAccessKey;

export const keysSecret = (name = 'keys', password = s3Keys.secretAccessKey) =>
  secret(name, { AWS_ACCESS_KEY_ID: s3Keys.accessKeyId, AWS_SECRET_ACCESS_KEY: password });

export async function prepareBucket(box: Sandbox): Promise<void> {
  await createBucket('backups');
  await box.apply(keysSecret());
}

export const s3Storage = (box: Sandbox, s3 = {}) => ({
  s3: { bucket: 'backups', path: box.namespace, endpoint: S3_ENDPOINT, credentialsSecret: 'keys', ...s3 },
});

export const backupOf = (box: Sandbox, name: string, spec = {}) =>
  granuleResource('ClickHouseBackup', name, { installation: 'db', storage: s3Storage(box), ...spec });

export const restoreOf = (name: string, spec: object) =>
  granuleResource('ClickHouseRestore', name, { installation: 'db', ...spec });

/** Applies a backup or a restore, and resolves to its status once it gives `reason`. */
export async function outcome(box: Sandbox, resource, reason = 'Completed') {
  const reference = `${resource.kind === 'ClickHouseBackup' ? 'chb' : 'chr'}/${resource.metadata.name}`;
  await box.apply(resource);
  return statusAt(box, reference, reason);
}

export async function statusAt(box: Sandbox, reference: string, reason = 'Completed') {
  await box.reaches(reference, reason, {
    timeoutMs: 300_000,
    never: reason === 'Completed' ? ['Failed'] : [],
  });
  return (await box.get(reference)).status;
}

export const storeOf = (box: Sandbox) =>
  openStore(`s3://backups/${box.namespace}`, { s3Endpoint: S3_ENDPOINT });

export async function storedKeys(box: Sandbox, pattern: RegExp): Promise<string[]> {
  const store = await storeOf(box);
  const keys = [];
  for (const folder of ['cas', 'runs']) for await (const { key } of store.list(folder)) keys.push(key);
  store.close();
  return keys.filter((key) => pattern.test(key)).sort();
}

/** Frozen parts on the servers, markers in the bucket, and Jobs. */
export async function leftovers(box: Sandbox): Promise<string[]> {
  await waitFor(
    'the Jobs to go',
    async () => (await box.list('pod', 'clickhouse.granule.dev/job')).length === 0,
  );
  const found = await storedKeys(box, /\.marker$/);
  for (const { metadata } of await pods(box, 'db')) {
    const folders = await box.kubectl(
      'exec',
      metadata.name,
      '--',
      'find',
      '/var/lib/clickhouse',
      '-path',
      '*/shadow/*',
      '-type',
      'd',
    );
    found.push(...folders.split('\n').filter(Boolean));
  }
  return found;
}
