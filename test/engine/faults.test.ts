// Damage and interference never end in a reported success.
import { randomBytes } from 'node:crypto';
import { readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, test } from 'vitest';
import { listBackups } from '../../src/backup/list.ts';
import { compressFrames } from '../../src/backup/repository/frames.ts';
import { packTar } from '../../src/backup/repository/tar.ts';
import { digestOf, type Digest } from '../../src/clickhouse/hash/file-hash.ts';
import { sourceFromChunks } from '../../src/storage/bytes.ts';
import { editJson, Fixture, flipBit, intercept } from './fixture.ts';

const bed = new Fixture();
const withoutBlobs = async () => (await bed.keys()).filter((key) => !key.startsWith('blob/'));

beforeEach(() => bed.addWideTable());

describe('create', () => {
  test.each(['noise.bin', 'small.bin'])(
    'fails on a damaged local %s, and stores none of it',
    async (file) => {
      flipBit(join((await bed.partPaths('wide'))[0]!, file));
      await expect(bed.create('b')).rejects.toThrow(
        `table db.wide: all_1_1_0/${file} is damaged: its hash is`,
      );
      for (const key of await bed.keys()) {
        expect(key.replace('blob/', '').replace('/', '')).toBe(digestOf(readFileSync(bed.file(key))).hash);
      }
      expect(await bed.leftovers()).toEqual([]);
    },
  );

  test('replaces a blob of the wrong size', async () => {
    await bed.create('first');
    truncateSync(bed.file((await bed.keys('blob'))[0]!), 10);
    expect(await bed.create('second')).toMatchObject({ uploadedBlobs: 1 });
  });

  test('after a failure at any storage call, lists nothing and can be run again', async () => {
    const methods = ['put', 'upload', 'stat', 'read'] as const;
    let failing = 1;
    for (; ; failing++) {
      let calls = 0;
      const store = intercept(bed.store, [...methods], () => {
        if (++calls === failing) throw new Error('injected');
      });
      const failure = await bed.create('b', { store, warn: () => undefined }).catch((error: Error) => error);
      if (!(failure instanceof Error)) break;
      expect(failure.message).toContain('injected');
      const { repository, signal } = bed.run('');
      expect(await listBackups(repository, signal)).toEqual([]);
      expect(await bed.leftovers()).toEqual([]);
      rmSync(bed.file('blob'), { recursive: true, force: true });
    }
    expect(failing).toBeGreaterThan(12);
    await bed.dropEverything();
    expect(await bed.restore('b')).toMatchObject({ rows: 100_000 });
  });

  test('cleans up when it is stopped', async () => {
    const controller = new AbortController();
    const store = intercept(bed.store, ['upload'], () => controller.abort(new Error('stopped')));
    await expect(bed.create('b', { store, signal: controller.signal })).rejects.toThrow('stopped');
    expect([await bed.keys(), await bed.leftovers()]).toEqual([[], []]);
  });

  test('does not wait for a dump when it is stopped', async () => {
    await bed.execute('CREATE TABLE db.log (id UInt8) ENGINE = Log');
    const controller = new AbortController();
    let dump: Promise<number | undefined> | undefined;
    const selectInto: typeof bed.sql.selectInto = (_, ...rest) => {
      dump = bed.sql.selectInto('SELECT sleep(3)', ...rest);
      setImmediate(() => controller.abort(new Error('stopped')));
      return dump;
    };
    const run = { sql: { ...bed.sql, selectInto }, signal: controller.signal };
    await expect(bed.create('b', run)).rejects.toThrow('stopped');
    await expect(dump).rejects.toThrow('stopped');
    expect([await bed.keys(), await bed.leftovers()]).toEqual([[], []]);
  });

  test('lets one of two runs have a name, and never touches a finished backup', async () => {
    const outcomes = await Promise.allSettled([bed.create('b'), bed.create('b')]);
    expect(outcomes.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected']);
    const store = intercept(bed.store, ['put', 'upload', 'delete'], () => expect.unreachable('a write'));
    await expect(bed.create('b', { store })).rejects.toThrow('backup "b" already exists');
    await bed.dropEverything();
    expect(await bed.restore('b')).toMatchObject({ rows: 100_000 });
  });

  test('does not commit once a prune has begun', async () => {
    const store = intercept(bed.store, ['upload'], () => writeFileSync(bed.file('prune.marker'), '{}'));
    await expect(bed.create('b', { store })).rejects.toThrow('a prune is running');
    expect(await withoutBlobs()).toEqual(['prune.marker']);
  });

  test("does not commit after losing its marker, and leaves the new owner's alone", async () => {
    const store = intercept(bed.store, ['upload'], () =>
      writeFileSync(bed.file('inprogress/b.marker'), '{}'),
    );
    await expect(bed.create('b', { store })).rejects.toThrow('was removed or replaced');
    expect(await bed.keys()).toContain('inprogress/b.marker');
    expect(await bed.keys()).not.toContain('metadata/b/metadata.json');
  });
});

describe('restore', () => {
  const archive = 'metadata/b/parts/default/db/wide.tar.zstd';
  const tableRecord = 'metadata/b/metadata/db/wide.json';
  const firstBlob = async () => bed.file((await bed.keys('blob'))[0]!);
  const totalRows = () =>
    bed.server.query("SELECT sum(rows) FROM system.parts WHERE active AND database = 'db'");
  const replaceArchive = async (name: string) => {
    const frames: Digest[] = [];
    const tar = packTar([{ name, size: 4, content: randomBytes(4) }]);
    await bed.store.upload(`cas/c/${archive}`, sourceFromChunks(compressFrames(tar, frames)));
    editJson(bed.file(tableRecord), (json) => ({ ...json, granule: { rows: 100_000, frames } }));
  };

  beforeEach(async () => {
    await bed.addWideTable('other', 5);
    await bed.create('b');
  });

  test.each<[string, () => unknown, RegExp]>([
    [
      'a changed blob',
      async () => flipBit(await firstBlob()),
      /db.wide: all_\d_\d_0\/noise.bin: blob .* its hash is/,
    ],
    ['a short blob', async () => truncateSync(await firstBlob(), 10), /blob .* has 10 bytes/],
    ['a missing blob', async () => rmSync(await firstBlob()), /noise.bin: .* does not exist/],
    ['a changed archive', () => flipBit(bed.file(archive)), /archive .* does not match its recorded hash/],
    ['a missing archive', () => rmSync(bed.file(archive)), /wide.tar.zstd does not exist/],
    [
      'an entry that leaves its folder',
      () => replaceArchive('all_1_1_0/../../x'),
      /not a safe relative path/,
    ],
    ['an entry of no part', () => replaceArchive('all_9_9_0/x'), /belongs to none of the table's parts/],
    ['a part with no checksums', () => replaceArchive('all_1_1_0/x'), /cannot read all_1_1_0\/checksums.txt/],
    ['a missing table record', () => rmSync(bed.file(tableRecord)), /wide.json is missing/],
    [
      'a record that lost its parts',
      () => editJson(bed.file(tableRecord), (json) => ({ ...json, parts: {} })),
      /its parts hold 0 rows, and the backup records 100000/,
    ],
    [
      'a record that lost a table',
      () => editJson(bed.file('metadata/b/metadata.json'), (json) => ({ ...json, tables: [] })),
      /it records 100010 rows, and its tables 0/,
    ],
    [
      'a later layout',
      () =>
        editJson(bed.file('metadata/b/metadata.json'), (json) => ({
          ...json,
          cas: { layout_version: 2, inline_threshold: 1, cluster_id: 'c' },
        })),
      /layout version 2/,
    ],
  ])('attaches nothing, to any table, given %s', async (_, damage, message) => {
    await damage();
    await bed.dropEverything();
    await expect(bed.restore('b')).rejects.toThrow(message);
    expect([await totalRows(), await bed.leftovers()]).toEqual(['0', []]);
  });

  test('refuses tables with rows or another definition, and fills empty ones', async () => {
    const before = await bed.contents();
    await bed.execute('TRUNCATE TABLE db.other', 'ALTER TABLE db.other ADD COLUMN late UInt8');
    await expect(bed.restore('b')).rejects.toThrow(
      'table db.other exists with another definition (--rm replaces it); table db.wide already has 100000 rows',
    );
    await bed.execute('DROP TABLE db.other SYNC', 'TRUNCATE TABLE db.wide');
    await bed.restore('b');
    expect(await bed.contents()).toEqual(before);
  });

  test('never overwrites a part that the user detached', async () => {
    await bed.execute('ALTER TABLE db.wide DETACH PARTITION tuple()', 'TRUNCATE TABLE db.other');
    expect(await bed.restore('b')).toMatchObject({ rows: 100_010 });
    expect(await bed.leftovers()).toEqual(['all_1_1_0', 'all_2_2_0']);
  });

  test('fails when the server ends with fewer rows than recorded', async () => {
    await bed.dropEverything();
    const command = (statement: string) => bed.sql.command(statement.replace(/, ATTACH PART .*/, ''));
    await expect(bed.restore('b', { sql: { ...bed.sql, command } })).rejects.toThrow(
      'table db.wide: the server counts 50000 restored rows, and the backup records 100000',
    );
  });

  test('refuses a table that got rows during the download', async () => {
    await bed.execute('TRUNCATE TABLE db.wide', 'TRUNCATE TABLE db.other');
    let insert: Promise<void> | undefined;
    const sql = intercept(bed.sql, ['query'], () => insert);
    const store = intercept(bed.store, ['read'], (_, key) => {
      if (key.endsWith('.zstd')) insert ??= bed.execute('INSERT INTO db.wide VALUES (1, 1, 1), (2, 2, 2)');
    });
    await expect(bed.restore('b', { sql, store })).rejects.toThrow('table db.wide already has 2 rows');
    expect([await totalRows(), await bed.leftovers()]).toEqual(['2', []]);
  });
});
