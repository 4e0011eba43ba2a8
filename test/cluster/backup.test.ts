import { beforeAll, describe, expect, test } from 'vitest';
import { readWhole } from '../../src/storage/bytes.ts';
import { CHECKSUM, CREATE_TABLE, insertRows } from '../demo/rows.ts';
import {
  backupOf,
  keysSecret,
  leftovers,
  outcome,
  prepareBucket,
  restoreOf,
  s3Storage,
  statusAt,
  storedKeys,
  storeOf,
} from './backups.ts';
import { installation } from './manifests.ts';
import { Sandbox } from './sandbox.ts';

const box = new Sandbox('backup');
const sql = (query) => box.sql('chi-db-c-0-0', query);
let first, rows;

beforeAll(async () => {
  await prepareBucket(box);
  await box.applyReady(installation('db'));
  await sql(CREATE_TABLE);
  await sql(insertRows(0, 100_000));
  rows = await sql(CHECKSUM);
  first = await outcome(box, backupOf(box, 'first'));
});

test('a second backup of unchanged data uploads no blob, and deleting it follows its policy', async () => {
  expect(first.shards[0].uploadedBlobs).toBeGreaterThan(0);
  await box.apply(
    backupOf(box, 'kept'),
    backupOf(box, 'doomed', { deletionPolicy: 'Delete', verify: 'size' }),
  );
  const [kept, doomed] = [await statusAt(box, 'chb/kept'), await statusAt(box, 'chb/doomed', 'Verified')];
  expect(kept.shards[0]).toMatchObject({ uploadedBlobs: 0, rows: 100_000 });

  await box.kubectl('delete', 'chb', 'kept', 'doomed', '--cascade=foreground', '--timeout=120s');
  expect(await storedKeys(box, new RegExp(doomed.run.name))).toEqual([]);
  expect(await storedKeys(box, new RegExp(`${kept.run.name}/(manifest|metadata).json`))).toHaveLength(2);
});

test('a missing bucket, a wrong S3 password and a missing Secret are each named in status', async () => {
  const using = (name, s3) => backupOf(box, name, { storage: s3Storage(box, s3) });
  await box.apply(
    keysSecret('wrong-keys', 'not-the-password'),
    using('no-bucket', { bucket: 'nowhere' }),
    using('wrong-password', { credentialsSecret: 'wrong-keys' }),
    using('no-secret', { credentialsSecret: 'absent' }),
  );
  expect((await statusAt(box, 'chb/no-bucket', 'Failed')).error).toMatch(/bucket "nowhere" does not exist/);
  expect((await statusAt(box, 'chb/wrong-password', 'Failed')).error).toMatch(/secret|credentials|keys/i);
  expect((await box.reaches('chb/no-secret', 'SecretMissing')).message).toBe(
    `spec.storage.s3.credentialsSecret: Secret "absent" does not exist in namespace "${box.namespace}"`,
  );
});

test('the API server refuses what cannot work', async () => {
  const refuses = (resource, message) => expect(box.apply(resource)).rejects.toThrow(message);
  await refuses(backupOf(box, 'x', { retention: { keepLast: 1 } }), /need a schedule/);
  await refuses(backupOf(box, 'x', { storage: {} }), /exactly one of s3 and/);
  await refuses(backupOf(box, 'first', { storage: s3Storage(box, { path: 'other' }) }), /cannot move/);
  await refuses(backupOf(box, 'first', { tables: ['a.b'] }), /what a single backup holds cannot change/);
  await refuses(restoreOf('x', {}), /give backup, storage or both/);
  await refuses(restoreOf('x', { backup: 'first', keepReplaced: true }), /keepReplaced needs overwrite/);
});

test('volumes that a Job cannot share, and another number of shards, are refused', async () => {
  const [bare, exclusive] = [installation('bare'), installation('exclusive')];
  delete bare.spec.defaults.templates.dataVolumeClaimTemplate;
  exclusive.spec.templates.volumeClaimTemplates[0].spec.accessModes = ['ReadWriteOncePod'];
  await box.apply(bare, exclusive, backupOf(box, 'bare', { installation: 'bare' }));
  await box.apply(backupOf(box, 'exclusive', { installation: 'exclusive', schedule: '@yearly' }));
  expect((await statusAt(box, 'chb/bare', 'VolumeNotShareable')).error).toMatch(
    /chi-bare-c-0-0, which .* emptyDir/,
  );
  expect((await box.reaches('chb/exclusive', 'VolumeNotShareable')).message).toMatch(/ReadWriteOncePod/);
  await box.kubectl('delete', 'chi', 'bare', 'exclusive');

  await box.apply(installation('wide', { shards: 2 }));
  const { error } = await outcome(
    box,
    restoreOf('wide', { installation: 'wide', backup: 'first' }),
    'TopologyDiffers',
  );
  expect(error).toMatch(
    /backup has 1 shard in cluster "c", but the installation has 2 shards in cluster "c"/,
  );
  await box.kubectl('delete', 'chi', 'wide');
});

test('a restore overwrites only when told to, and runs once', async () => {
  await sql(insertRows(100_000, 10));
  expect((await outcome(box, restoreOf('timid', { backup: 'first' }), 'Failed')).error).toMatch(
    /default\.events/,
  );
  expect(await sql('SELECT count() FROM events')).toBe('100010');

  const bold = restoreOf('bold', { backup: 'first', overwrite: true });
  const status = await outcome(box, bold);
  expect(await sql(CHECKSUM)).toBe(rows);
  expect(status).toMatchObject({ rows: 100_000, replacedRows: 100_010 });
  await expect(box.apply(restoreOf('bold', { backup: 'other' }))).rejects.toThrow(/spec is immutable/);
  expect(await outcome(box, { ...bold, metadata: { name: 'bold', labels: { sync: 'again' } } })).toEqual(
    status,
  );
  expect(await leftovers(box)).toEqual([]);
});

test('a volume serves as the storage, and a copy is restored beside the original', async () => {
  const claim = { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '1Gi' } } };
  await box.apply({
    apiVersion: 'v1',
    kind: 'PersistentVolumeClaim',
    metadata: { name: 'vault' },
    spec: claim,
  });
  const storage = { persistentVolumeClaim: { claimName: 'vault', path: 'some folder/$(HOME)' } };
  await outcome(box, backupOf(box, 'local', { storage, tables: ['default.events'] }));
  await outcome(box, restoreOf('copy', { backup: 'local', storage, databaseMapping: { default: 'copy' } }));
  expect(await sql(CHECKSUM.replace('events', 'copy.events'))).toBe(rows);
});

describe('a drill', () => {
  const verified = ({ conditions }) => conditions.find(({ type }) => type === 'Verified');

  test('passes, and leaves nothing', async () => {
    const status = await outcome(box, backupOf(box, 'first', { verify: 'restore' }), 'Verified');
    expect(verified(status).status).toBe('True');
    expect(status.verification).toMatchObject({ phase: 'Passed', shards: [{ rows: 100_000 }] });
    expect(status.verification.durationSeconds).toBeGreaterThan(0);
    expect(await leftovers(box)).toEqual([]);
  });

  test("fails after a blob's bytes were changed", async () => {
    const store = await storeOf(box);
    const [key] = await storedKeys(box, /\/blob\//);
    const bytes = await readWhole(store, key);
    bytes[1000] ^= 1;
    await store.put(key, bytes);
    store.close();
    await box.kubectl('annotate', 'chb/first', 'clickhouse.granule.dev/verify-now=1');
    const status = await statusAt(box, 'chb/first', 'VerificationFailed');
    expect(verified(status)).toMatchObject({
      status: 'False',
      message: expect.stringMatching(/default\.events/),
    });
  });
});
