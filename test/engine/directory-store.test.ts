import { existsSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { readWhole, sourceFromChunks } from '../../src/storage/bytes.ts';
import { openStore } from '../../src/storage/open.ts';
import { Throttle } from '../../src/storage/wrappers/throttle.ts';
import { storeConformance } from './store-conformance.ts';

const scratch = mkdtempSync(join(tmpdir(), 'granule-store-'));
afterAll(() => rmSync(scratch, { recursive: true }));

storeConformance(() => openStore(mkdtempSync(join(scratch, 'repo-'))));

test('a directory is made only on request', async () => {
  const path = join(scratch, 'new/repo');
  await expect(openStore(path)).rejects.toThrow(`the repository directory ${path} does not exist`);
  expect((await openStore(path, { create: true })).location).toBe(path);
});

test('another scheme, or S3 flags with a directory, are refused', async () => {
  await expect(openStore('gs://bucket', { create: true })).rejects.toThrow(
    'must be s3://bucket/path or a directory',
  );
  await expect(openStore(scratch, { s3Region: 'eu-west-1' })).rejects.toThrow(
    '--s3-region and the other S3 flags need an s3://',
  );
});

test.each([
  's3:host/bucket',
  's3:/bucket',
  's3//bucket',
  ' s3://bucket',
  'bucket.s3.amazonaws.com/path',
  'minio.example:9000/bucket',
  'me@host:backups',
  '~/backups',
  '$HOME/backups',
])('the mistyped repository "%s" is refused, and no folder is made', async (location) => {
  await expect(openStore(location, { create: true })).rejects.toThrow(`or a directory, not "${location}"`);
  expect(existsSync(location.split('/')[0])).toBe(false);
});

test('a directory with such a name opens if it exists, or if its path begins with ./', async () => {
  const before = process.cwd();
  process.chdir(scratch);
  onTestFinished(() => process.chdir(before));
  mkdirSync('s3:old');
  expect((await openStore('s3:old')).location).toBe(join(scratch, 's3:old'));
  expect((await openStore('./s3:new', { create: true })).location).toBe(join(scratch, 's3:new'));
});

test('a bandwidth limit is shared by all transfers', async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  await vi.advanceTimersByTimeAsync(5000);
  const throttle = new Throttle(1000);
  let passed = 0;
  for (let transfer = 0; transfer < 10; transfer++) void throttle.pass(500).then(() => (passed += 500));
  await vi.advanceTimersByTimeAsync(2000);
  expect(passed).toBe(2000);
});

test('uploads and reads both draw on the bandwidth limit', async () => {
  const pass = vi.spyOn(Throttle.prototype, 'pass');
  onTestFinished(() => pass.mockRestore());
  const store = await openStore(join(scratch, 'limited'), { create: true, bandwidthLimit: 1e6 });
  await store.upload('k', sourceFromChunks([Buffer.alloc(700)].values()));
  await readWhole(store, 'k');
  expect(pass.mock.calls.map(([bytes]) => bytes)).toEqual([700, 700]);
});
