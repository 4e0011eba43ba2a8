import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { chownSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import zstd from '@mongodb-js/zstd';
import { expect, test } from 'vitest';
import { listBackups } from '../../src/backup/list.ts';
import { digestOf } from '../../src/clickhouse/hash/file-hash.ts';
import { quoteTable } from '../../src/clickhouse/quote.ts';
import { editJson, Fixture, intercept, mayWarn } from './fixture.ts';

const bed = new Fixture();

test('wide and compact parts, partitions, projections, skip indexes and an empty table come back', async () => {
  await bed.addWideTable();
  await bed.execute(
    `CREATE TABLE db.rich (id UInt64, day Date, text String, noise UInt64, INDEX t text TYPE bloom_filter,
       PROJECTION by_noise (SELECT * ORDER BY noise)) ENGINE = MergeTree PARTITION BY toYear(day) ORDER BY id`,
    "INSERT INTO db.rich SELECT number, toDate('2024-12-31') + number % 2, toString(number), cityHash64(number) FROM numbers(100000)",
    'CREATE TABLE db.empty (id UInt64) ENGINE = MergeTree ORDER BY id',
    'CREATE TABLE default.plain (id UInt64) ENGINE = MergeTree ORDER BY id',
    'INSERT INTO default.plain VALUES (1)',
  );
  await bed.expectRoundTrip();
  expect(await bed.server.query('SELECT count() FROM system.projection_parts WHERE active')).toBe('2');
});

test('a projection that checksums.txt lists but that is absent leaves a sound part', async () => {
  await bed.execute(
    'CREATE TABLE db.t (a UInt64, b UInt64, PROJECTION p (SELECT * ORDER BY b), PROJECTION q (SELECT sum(b))) ENGINE = MergeTree ORDER BY a',
    'INSERT INTO db.t VALUES (1, 2)',
  );
  rmSync(join((await bed.partPaths('t'))[0]!, 'p.proj'), { recursive: true });
  const before = await bed.contents();
  await bed.create('b');
  await bed.dropEverything();
  const { warnings } = await bed.restore('b', mayWarn);
  expect(warnings).toEqual([expect.stringContaining('lacked the projection p ')]);
  expect(await bed.contents()).toEqual(before);
  await bed.expectSound();
  await bed.execute('ALTER TABLE db.t MATERIALIZE PROJECTION p SETTINGS mutations_sync = 1');
  expect(await bed.server.query('SELECT count() FROM system.projection_parts WHERE active')).toBe('2');
});

test('names with quotes, slashes and other scripts keep their definition byte for byte', async () => {
  const table = quoteTable({ database: "a/b.c-ü% '", table: '../`x`\\ 😀' });
  await bed.execute(
    "CREATE DATABASE `a/b.c-ü% '`",
    `CREATE TABLE ${table} (\`${'ü'.repeat(18)}\` UInt8, s String DEFAULT 'a\\\\b') ENGINE = MergeTree ORDER BY s
     SETTINGS min_bytes_for_wide_part = 0`,
    `INSERT INTO ${table} VALUES (1, 'x')`,
  );
  await bed.expectRoundTrip();
  expect(await bed.keys()).toContain(
    'metadata/b/metadata/a%2Fb%2Ec%2D%C3%BC%25%20%27/%2E%2E%2F%60x%60%5C%20%F0%9F%98%80.json',
  );
});

test('parts are attached in block order, so the newest row still wins', async () => {
  await bed.execute(
    `CREATE TABLE db.t (key UInt8, value UInt32) ENGINE = ReplacingMergeTree PARTITION BY key ORDER BY key
     SETTINGS max_bytes_to_merge_at_max_space_in_pool = 1`,
    `INSERT INTO db.t SELECT 1, number + 1 FROM numbers(105)
     SETTINGS max_block_size = 1, min_insert_block_size_rows = 1, max_insert_threads = 1`,
  );
  expect(await bed.partPaths('t')).toHaveLength(105);
  await bed.expectRoundTrip();
  expect(await bed.server.query('SELECT value FROM db.t FINAL')).toBe('105');
});

test('a lightweight DELETE and a column added between inserts are kept, and merges run afterwards', async () => {
  await bed.addWideTable();
  await bed.execute(
    'DELETE FROM db.wide WHERE id % 10 = 0',
    'ALTER TABLE db.wide ADD COLUMN late UInt8 DEFAULT 7',
    'INSERT INTO db.wide VALUES (1, 2, 3, 4)',
  );
  await bed.expectRoundTrip();
  await bed.execute('OPTIMIZE TABLE db.wide FINAL');
  expect(await bed.server.query('SELECT count() FROM db.wide')).toBe('90001');
  await bed.execute('DELETE FROM db.wide WHERE late = 4');
  expect(await bed.server.query('SELECT count() FROM db.wide')).toBe('90000');
});

test('a second backup uploads no blob and lists none; after an update, only that column', async () => {
  await bed.addWideTable();
  await bed.execute('ALTER TABLE db.wide ADD COLUMN extra UInt64');
  const first = await bed.create('first');
  expect(first).toMatchObject({ tables: 1, rows: 100_000, uploadedBlobs: 2, reusedBytes: 0 });

  const calls: string[] = [];
  const store = intercept(bed.store, ['upload', 'list', 'listPrefixes'], (...call) =>
    calls.push(call.join(' ')),
  );
  const second = await bed.create('second', { store });
  expect(second).toMatchObject({ uploadedBlobs: 0, bytes: first.bytes });
  expect(second.reusedBytes).toBeGreaterThan(800_000);
  expect(calls.filter((call) => !call.includes(' cas/c/metadata'))).toEqual([]);

  await bed.execute('ALTER TABLE db.wide UPDATE extra = cityHash64(id) WHERE 1 SETTINGS mutations_sync = 1');
  const third = await bed.create('third');
  expect(third.uploadedBlobs).toBe(2);
  expect(third.reusedBytes).toBeGreaterThan(800_000);

  const { repository, signal } = bed.run('');
  expect(await listBackups(repository, signal)).toMatchObject(
    ['first', 'second', 'third'].map((name) => ({ name, tables: 1, rows: 100_000 })),
  );
});

test('identical files in one backup are uploaded once', async () => {
  await bed.addWideTable();
  await bed.execute(
    'CREATE TABLE db.twin AS db.wide',
    'ALTER TABLE db.twin ATTACH PARTITION tuple() FROM db.wide',
  );
  expect(await bed.create('once')).toMatchObject({ rows: 200_000, uploadedBlobs: 2 });
  await bed.expectRoundTrip();
});

test('the repository follows layout version 1, and metadata.json is written last', async () => {
  await bed.addWideTable();
  const [part] = await bed.partPaths('wide');
  writeFileSync(join(part!, 'unlisted.bin'), randomBytes(3_000_000));
  const written: string[] = [];
  await bed.create('b', { store: intercept(bed.store, ['put', 'upload'], (_, key) => written.push(key)) });
  expect([written[0], written.at(-1)]).toEqual([
    'cas/c/inprogress/b.marker',
    'cas/c/metadata/b/metadata.json',
  ]);

  const column = readFileSync(join(part!, 'noise.bin'));
  const { hash } = digestOf(column);
  expect(readFileSync(bed.file(`blob/${hash.slice(0, 2)}/${hash.slice(2)}`)).equals(column)).toBe(true);
  expect((await bed.keys()).filter((key) => !key.startsWith('blob/'))).toEqual([
    'metadata/b/metadata.json',
    'metadata/b/metadata/db/wide.json',
    'metadata/b/parts/default/db/wide.tar.zstd',
  ]);
  const json = (key: string) => JSON.parse(readFileSync(bed.file(key), 'utf8'));
  expect(json('metadata/b/metadata.json')).toMatchObject({
    backup_name: 'b',
    disks: { default: bed.server.dataPath },
    tables: [{ database: 'db', table: 'wide' }],
    data_format: 'directory',
    cas: { layout_version: 1, inline_threshold: 262144, cluster_id: 'c' },
  });
  expect(json('metadata/b/metadata/db/wide.json').parts).toEqual({
    default: [{ name: 'all_1_1_0' }, { name: 'all_2_2_0' }],
  });

  const input = await zstd.decompress(readFileSync(bed.file('metadata/b/parts/default/db/wide.tar.zstd')));
  const names = execFileSync('tar', ['--list'], { input, encoding: 'utf8' }).split('\n');
  expect(names).toEqual(expect.arrayContaining(['all_1_1_0/checksums.txt', 'all_1_1_0/unlisted.bin']));
  expect(names).not.toContain('all_1_1_0/noise.bin');
});

test("a backup without Granule's own fields, as one zstd frame, is restored", async () => {
  await bed.addWideTable();
  const before = await bed.contents();
  await bed.create('b');
  editJson(bed.file('metadata/b/metadata.json'), ({ granule, ...rest }) => ({ ...rest, functions: null }));
  editJson(bed.file('metadata/b/metadata/db/wide.json'), ({ granule, ...rest }) => ({ ...rest, size: null }));
  const archive = bed.file('metadata/b/parts/default/db/wide.tar.zstd');
  writeFileSync(archive, await zstd.compress(await zstd.decompress(readFileSync(archive))));
  await bed.dropEverything();
  expect(await bed.restore('b')).toMatchObject({ rows: 100_000 });
  expect(await bed.contents()).toEqual(before);
});

test.skipIf(process.getuid?.() !== 0)(
  "root gives restored files to the owner of the server's folders",
  async () => {
    await bed.addWideTable();
    await bed.create('b');
    await bed.dropEverything();
    const command: typeof bed.sql.command = async (text, settings) => {
      await bed.sql.command(text, settings);
      if (!text.startsWith('SYSTEM STOP MERGES')) return;
      const staged = await bed.server.query(
        "SELECT data_paths[1] FROM system.tables WHERE database = '_granule_restore'",
      );
      chownSync(join(staged, 'detached'), 101, 101);
    };
    await bed.restore('b', { sql: { ...bed.sql, command } });
    const [part] = await bed.partPaths('wide');
    const columns = readdirSync(part!).filter((name) => name.endsWith('.bin'));
    expect(['.', ...columns].map((name) => statSync(join(part!, name)).uid)).toEqual([101, 101, 101, 101]);
  },
);
