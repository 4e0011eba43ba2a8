import { existsSync, readFileSync, rmSync } from 'node:fs';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { Progress } from '../../src/backup/progress.ts';
import { unlock } from '../../src/backup/prune/lock.ts';
import { repositoryStatus } from '../../src/backup/status.ts';
import { StorageError, type CallOptions } from '../../src/storage/store.ts';
import { before, blobKey, DAY_MS, Lab, replacing, wrapped } from './lab.ts';

const OURS = '{"host":"h","granule":{"ttl_ms":60000}}';
const THEIRS = '{"host":"h","tool":"clickhouse-backup"}';
const quick = { markerTtlMs: 600 };
let lab: Lab;

beforeEach(async () => {
  lab = await Lab.open();
  await lab.create('a', { t: [1] });
});
afterEach(() => void vi.useRealTimers());

/** Everyone's clock moves on, and the markers grow old, as if a process had stood still. */
function standStill(): void {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 2 * DAY_MS });
  for (const key of lab.keys(/marker/)) lab.age(key, 3 * DAY_MS);
}

describe('a killed create', () => {
  beforeEach(() => {
    lab.write('inprogress/b.marker', '{"granule":{"ttl_ms":300}}');
    lab.write('metadata/b/metadata/db/stale.json', '{}');
  });

  test('is waited for, and its name taken over', async () => {
    await lab.create('b', { t: [2] }, quick);
    expect([await lab.soundBackups(), lab.keys(/marker|stale/)]).toEqual([['a', 'b'], []]);
  });

  test('is cleared by delete', async () => {
    expect(await lab.delete('b', quick)).toEqual({ found: 'unfinished', objects: 1 });
    expect(lab.keys(/marker|stale/)).toEqual([]);
    await expect(lab.delete('b')).rejects.toMatchObject({ kind: 'missing' });
    expect(await lab.delete('b', { ifExists: true })).toEqual({ found: 'nothing', objects: 0 });
  });

  test('leaves no marker beside the backup that it had committed, once it is run again', async () => {
    lab.write('inprogress/a.marker', OURS, DAY_MS);
    await expect(lab.create('a', { t: [2] })).rejects.toMatchObject({ kind: 'exists', retryable: false });
    expect([lab.keys(/a\.marker/), await lab.soundBackups()]).toEqual([[], ['a']]);
  });
});

test("a marker's age is told by the store's clock", async () => {
  lab.write('inprogress/b.marker', OURS);
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + DAY_MS });
  await expect(lab.prune()).rejects.toThrow('backups are being written or deleted: "b" (host h');
  const store = replacing(lab.store, { now: async () => new Date() });
  expect(await lab.prune({ store })).toMatchObject({ markers: 1 });
});

test('a heartbeat keeps a name from others', async () => {
  const beat = () => JSON.parse(readFileSync(lab.file('inprogress/b.marker'), 'utf8')).granule.beat;
  // The clock stands, so that no stall of this machine can make the marker lapse.
  const frozenClock = replacing(lab.store, { now: async () => new Date(0) });
  const store = before(lab.store, /upload blob/, async () => {
    await expect(lab.create('b', {}, { ...quick, store: frozenClock })).rejects.toMatchObject({
      message: expect.stringContaining('"b" is being written by another process'),
      retryable: true,
    });
    expect(beat()).toBeGreaterThan(5);
  });
  await lab.create('b', { t: [2] }, { ...quick, store });
  expect(await lab.soundBackups()).toEqual(['a', 'b']);
});

describe('a process that stood still', () => {
  test('goes on if nobody took its marker', async () => {
    await lab.create('b', { t: [2] }, { store: before(lab.store, /upload blob/, standStill) });
    expect(await lab.soundBackups()).toEqual(['a', 'b']);
  });

  test.each([/upload metadata.*zstd/, /put metadata.*t.json/, /put metadata.*metadata.json/])(
    "before %s cannot touch its successor's backup",
    async (step) => {
      const store = before(lab.store, step, () => (standStill(), lab.create('b', { t: [3] })));
      await expect(lab.create('b', { t: [2] }, { store })).rejects.toThrow('was removed or replaced');
      expect(await lab.soundBackups()).toEqual(['a', 'b']);
      await lab.restore('b');
    },
  );

  test('between its last check and its commit takes the commit back', async () => {
    const store = before(lab.store, /put metadata.*metadata.json/, async ({ args }) => {
      delete (args[2] as CallOptions).guard;
      standStill();
      await lab.prune();
    });
    await expect(lab.create('b', { t: [2] }, { store })).rejects.toThrow('was removed or replaced');
    expect(await lab.soundBackups()).toEqual(['a']);
  });

  test('does not take a failed heartbeat after its commit for a sign that all is well', async () => {
    let hasCommitted = false;
    const store = wrapped(lab.store, async ({ method, key, args }, proceed) => {
      if (hasCommitted && method === 'put') throw new StorageError('busy', 'unavailable');
      if (method === 'put' && (hasCommitted = key.endsWith('/metadata.json'))) {
        delete (args[2] as CallOptions).guard;
        standStill();
        await lab.prune();
      }
      return proceed();
    });
    await expect(lab.create('b', { t: [2] }, { store })).rejects.toThrow('was removed or replaced');
    expect(await lab.soundBackups()).toEqual(['a']);
  });

  test('cannot sweep a blob that a new backup has come to use', async () => {
    await lab.delete('a');
    lab.ageAll();
    const store = before(lab.store, /deleteMany blob/, () => (standStill(), lab.create('b', { t: [1] })));
    await expect(lab.prune({ store })).rejects.toThrow('was removed or replaced');
    expect(await lab.soundBackups()).toEqual(['b']);
  });
});

describe('create and prune', () => {
  test('each write their marker first, and then look for the other', async () => {
    const late = (key: string) => () => lab.write(key, OURS);
    await expect(
      lab.create('b', { t: [2] }, { store: before(lab.store, /put inprogress/, late('prune.marker')) }),
    ).rejects.toThrow('a prune is running');
    expect(lab.keys(/marker|metadata\/b/)).toEqual(['prune.marker']);
    rmSync(lab.file('prune.marker'));
    await expect(
      lab.prune({ store: before(lab.store, /put prune/, late('inprogress/b.marker')) }),
    ).rejects.toMatchObject({ retryable: true });
    expect(lab.keys(/marker/)).toEqual(['inprogress/b.marker']);
  });

  test('wait for each other when told to', async () => {
    const progress = new Progress();
    const endWhile = (phase: string, key: string) =>
      vi.waitUntil(() => progress.phase === phase, 30_000).then(() => rmSync(lab.file(key)));
    lab.write('prune.marker', THEIRS);
    await Promise.all([
      lab.create('b', { t: [2] }, { progress, waitForPruneMs: 60_000 }),
      endWhile('wait for prune', 'prune.marker'),
    ]);
    lab.write('inprogress/c.marker', THEIRS);
    await Promise.all([
      lab.prune({ progress, waitMs: 60_000 }),
      endWhile('wait for backups', 'inprogress/c.marker'),
    ]);
    expect(await lab.soundBackups()).toEqual(['a', 'b']);
  });

  test.each(['prune.marker', 'inprogress/c.marker'])(
    'a dry run heeds %s as the real one does',
    async (key) => {
      const progress = new Progress();
      lab.write(key, OURS);
      await expect(lab.prune({ dryRun: true })).rejects.toMatchObject({ retryable: true });
      const waiting = lab.prune({ dryRun: true, progress, waitMs: 60_000, ...quick });
      await vi.waitUntil(() => progress.phase === 'wait for backups', 30_000);
      rmSync(lab.file(key));
      expect(await waiting).toMatchObject({ dryRun: true, backups: 1 });
    },
  );

  test('a killed prune needs no person, unless it had no heartbeat', async () => {
    lab.write('prune.marker', OURS, 61_000);
    await lab.create('b', {});
    lab.write('prune.marker', THEIRS, DAY_MS);
    await expect(lab.create('c', {})).rejects.toThrow('prune --unlock');
    expect([await unlock(lab.job(), true), await unlock(lab.job()), await unlock(lab.job())]).toEqual([
      true,
      true,
      false,
    ]);
    lab.write('prune.marker', OURS);
    await expect(unlock(lab.job())).rejects.toThrow('has a recent heartbeat');
  });

  test("clickhouse-backup's upload holds off prune until the threshold, also if it begins during the mark", async () => {
    await lab.delete('a');
    const store = before(lab.store, /listPrefixes metadata/, () =>
      lab.write('inprogress/b.marker', THEIRS, DAY_MS),
    );
    await expect(lab.prune({ store })).rejects.toThrow('being written');
    await expect(lab.prune()).rejects.toThrow('being written');
    expect(existsSync(lab.file(blobKey(1)))).toBe(true);
    expect(await lab.prune({ abandonAfterMs: DAY_MS / 2 })).toMatchObject({ markers: 1, deletedBlobs: 1 });
  });

  test('a change that got no answer keeps the marker until it lapses', async () => {
    await lab.delete('a');
    lab.ageAll();
    const store = replacing(lab.store, {
      deleteMany: () => Promise.reject(new StorageError('silence', 'unavailable')),
    });
    await expect(lab.prune({ store })).rejects.toThrow('silence');
    expect(lab.keys(/marker/)).toEqual(['prune.marker']);
  });
});

describe('a restore', () => {
  test('keeps its backup from delete, and so its blobs from prune', async () => {
    lab.ageAll();
    const store = before(lab.store, /read blob/, async () => {
      await expect(lab.delete('a')).rejects.toMatchObject({
        message: expect.stringContaining('is being restored'),
        retryable: true,
      });
      expect(await lab.prune()).toMatchObject({ deletedBlobs: 0, markers: 0 });
      const job = lab.job();
      expect((await repositoryStatus(job.repository, job)).markers).toMatchObject([
        { action: 'read', backup: 'a', lapsed: false },
      ]);
    });
    await lab.restore('a', { store });
    expect(await lab.delete('a')).toMatchObject({ found: 'backup' });
  });

  test('does not begin under a delete', async () => {
    const store = before(lab.store, /delete metadata/, () =>
      expect(lab.restore('a')).rejects.toThrow('is being deleted'),
    );
    await lab.delete('a', { store });
    expect(lab.keys(/metadata|marker/)).toEqual([]);
  });

  test('that was killed holds nothing up', async () => {
    lab.write('readers/a@1.marker', OURS, 61_000);
    lab.write('readers/b@1.marker', OURS, 61_000);
    await lab.delete('a');
    expect([await lab.prune(), lab.keys(/marker/)]).toMatchObject([{ markers: 1 }, []]);
  });

  test('works with read access alone, and says so', async () => {
    const store = wrapped(lab.store, async ({ method }, proceed) =>
      /put|delete/.test(method) ? Promise.reject(new StorageError('denied', 'refused')) : proceed(),
    );
    await lab.restore('a', { store });
    expect(lab.warnings).toEqual([expect.stringContaining('the repository cannot be written')]);
  });
});

test.each(['ifAbsent', 'ifVersion'])(
  'a store that ignores %s is refused before any data is written',
  async (condition) => {
    const kept = lab.keys();
    const store = replacing(lab.store, {
      put: (key, body, options) => lab.store.put(key, body, { ...options, [condition]: undefined }),
    });
    for (const run of [
      () => lab.create('b', { t: [2] }, { store }),
      () => lab.delete('a', { store }),
      () => lab.prune({ store }),
    ]) {
      await expect(run()).rejects.toMatchObject({
        message: expect.stringContaining('conditional writes'),
        retryable: false,
      });
      expect(lab.keys()).toEqual(kept);
    }
  },
);
