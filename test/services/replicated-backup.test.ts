// Replicated tables on two replicas of one shard.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { createBackup } from '../../src/backup/create/create.ts';
import { restoreBackup } from '../../src/backup/restore/restore.ts';
import { connect } from '../../src/clickhouse/client.ts';
import type { ClickHouseServer } from '../bed/server.ts';
import { requireFeature } from '../bed/versions.ts';
import { intercept } from '../engine/fixture.ts';
import { containing, killedRun } from '../engine/tables/helpers.ts';
import { ReplicaFixture } from './replica-fixture.ts';

const bed = new ReplicaFixture();
const { onAll, createTable, insert, contents, withRun, backUp, restore, lead, follow } = bed;
let first: ClickHouseServer;
let second: ClickHouseServer;
let db: string;
let repo: string;

beforeEach(async () => {
  ({ first, second, db, repo } = bed);
  await onAll(`CREATE DATABASE ${db}`);
});

test('a replicated table is restored once, with its identical parts, and other tables on each replica', async () => {
  await onAll(createTable());
  await first.query(`SYSTEM STOP MERGES ${db}.t`);
  const sql = connect({ url: first.url });
  for (let twice = 0; twice < 2; twice++) await sql.command(insert('t', 100_000), { insert_deduplicate: 0 });
  await sql.close();
  await first.query(`CREATE TABLE ${db}.plain (id UInt64, noise UInt64) ENGINE = MergeTree ORDER BY id`);
  await first.query(`CREATE TABLE ${db}.log (id UInt64, noise UInt64) ENGINE = Log`);
  await first.query(`CREATE TABLE ${db}.members (id UInt64, noise UInt64) ENGINE = Set`);
  await first.query(
    `CREATE MATERIALIZED VIEW ${db}.v ENGINE = ReplicatedMergeTree('/tables/${db}/v', '{replica}') ORDER BY id AS SELECT id FROM ${db}.log`,
  );
  for (const name of ['plain', 'log', 'members']) await first.query(insert(name));
  const saved = await bed.contentsOf(first, 't', 'plain', 'log', 'v');
  expect(await backUp()).toMatchObject({ rows: 200_040 });
  await onAll(`DROP DATABASE ${db} SYNC`);

  await expect(follow()).rejects.toThrow('restore the lead replica first');
  const success = expect.objectContaining({ ok: true, rows: 200_040 });
  const granule = (server: ClickHouseServer, ...flags: string[]) =>
    bed.granule(server, 'restore', 'b', '--cluster-id', 'c', ...flags);
  expect(await granule(first, '--peer', second.url)).toEqual(success);
  expect(await granule(second, '--follower')).toEqual(success);
  await bed.expectOnAll(saved);
  expect(await onAll(`SELECT (toUInt64(1), cityHash64(toUInt64(1))) IN ${db}.members`)).toEqual(['1', '1']);
});

test('rows on any replica are refused, and --rm replaces them on all, once', async () => {
  await onAll(createTable());
  await first.query(insert());
  const saved = await contents(first);
  await backUp();
  await first.query(insert('t', 30));
  await second.query(`SYSTEM SYNC REPLICA ${db}.t`);
  const later = await contents(second);
  await expect(restore(first, { rm: true })).rejects.toThrow('would be tied to the replica "replica-1"');
  await first.query(`DROP TABLE ${db}.t SYNC`);
  await expect(lead()).rejects.toThrow(`already has 40 rows on ${second.url}`);
  await expect(restore(first)).rejects.toThrow('would be tied to the replica "replica-1"');
  expect([await first.query(`SHOW TABLES FROM ${db}`), await contents(second)]).toEqual(['', later]);

  const attempt = { rm: true, restoreId: 'one' };
  await lead(attempt);
  await follow(attempt);
  await bed.expectOnAll({ t: saved });
  await first.query(insert('t', 1));
  await second.query(`SYSTEM SYNC REPLICA ${db}.t`);
  expect([await lead(attempt), await follow(attempt)]).toMatchObject([{ rows: 10 }, { rows: 10 }]);
  expect(await onAll(`SELECT count() FROM ${db}.t`)).toEqual(['11', '11']);
  await expect(follow()).rejects.toThrow('has 11 rows, and the backup records 10');
});

test("--rm does not drop another shard's table on a server that was named as a peer", async () => {
  await first.query(createTable());
  await second.query(createTable().replace('{shard}', '2'));
  await onAll(insert());
  const before = await contents(second);
  await backUp();
  await expect(lead({ rm: true })).rejects.toThrow(
    `has the ZooKeeper path /tables/2/${db}/t, not /tables/1/`,
  );
  expect(await contents(second)).toEqual(before);
});

test('a follower does not accept half a restore, and the killed lead finishes it', async () => {
  await onAll(createTable());
  await first.query(insert());
  const saved = await contents(first);
  await backUp();
  await first.query(`TRUNCATE TABLE ${db}.t`);
  const options = { rm: true, restoreId: 'one' };
  await killedRun('restore', {
    url: first.url,
    repo,
    name: 'b',
    after: 'REPLACE PARTITION',
    options: { ...options, peers: [{ url: second.url }] },
  });
  await expect(follow({ ...options, waitForReplicasMs: 300 })).rejects.toThrow(
    'replication has not caught up',
  );
  await lead(options);
  await follow(options);
  await bed.expectOnAll({ t: saved });
});

test('a follower that comes after the lead has merged rows away says so', async () => {
  await first.query(createTable('t', 'Replacing'));
  await first.query(`SYSTEM STOP MERGES ${db}.t`);
  for (const rows of [10, 11]) await first.query(insert('t', rows));
  const { rows } = await backUp();
  await lead({ rm: true });
  await first.query(`OPTIMIZE TABLE ${db}.t FINAL`);
  expect(await follow()).toMatchObject({ rows, warnings: containing('where merges have run') });
  expect(await contents(second)).toEqual(await contents(first));
});

test('of the replicas that ZooKeeper still lists, only our own dead ones are removed', async () => {
  await onAll(createTable());
  await first.query(insert());
  const saved = await contents(first);
  await backUp();
  await bed.loseVolumes();

  await expect(restore(first)).rejects.toThrow('would be tied to the replica "replica-1"');
  expect((await lead()).warnings.sort()).toEqual(
    containing('dead replica "replica-0"', 'dead replica "replica-1"'),
  );
  await follow();
  await bed.expectOnAll({ t: saved });
});

test("a copy never shares its source's ZooKeeper path, and no path changes in silence", async () => {
  await first.query(createTable());
  await first.query(insert());
  await backUp();
  const path = (database: string) =>
    first.query(`SELECT zookeeper_path FROM system.replicas WHERE database = '${database}' AND table = 't'`);
  const copy = await restore(first, { databaseMapping: new Map([[db, 'copy']]) });
  expect([await path('copy'), copy.warnings]).toEqual([
    '/tables/1/copy/t',
    containing('gets the ZooKeeper path /tables/{shard}/copy/t'),
  ]);

  // Another installation with the same macros and the same ZooKeeper.
  await expect(restore(second)).rejects.toThrow('would be tied to the replica "replica-0"');

  await first.query(`RENAME TABLE ${db}.t TO ${db}.old`);
  await expect(restore(first)).rejects.toThrow(`is table ${db}.old on this server`);
  await restore(first, { zooKeeperPathMapping: new Map([['/tables', '/restored']]) });
  expect(await path(db)).toBe(`/restored/1/${db}/t`);
  expect((await contents(first))[1]).toBe((await contents(first, 'old'))[1]);
});

test('some partitions of a replicated table are replaced on every replica, and the others stay', async () => {
  await onAll(createTable());
  await first.query(insert());
  await backUp();
  await first.query(insert('t', 30));
  const options = { rm: true, partitions: ['0'] };
  await lead(options);
  await follow(options);
  await second.query(`SYSTEM SYNC REPLICA ${db}.t`);
  expect(await onAll(`SELECT countIf(id % 2 = 0), countIf(id % 2 = 1) FROM ${db}.t`)).toEqual([
    '5\t20',
    '5\t20',
  ]);
});

test.each(['Summing', 'Replacing'])(
  'a follower does not take half a %s table for a merged one',
  async (kind) => {
    await first.query(createTable('t', kind));
    await first.query(`SYSTEM STOP MERGES ${db}.t`);
    for (const rows of [10, 11]) await first.query(insert('t', rows));
    const { rows } = await backUp();
    await first.query(`DROP TABLE ${db}.t SYNC`);
    await first.query(createTable('t', kind));
    const options = { rm: true, restoreId: 'one' };
    await killedRun('restore', { url: first.url, repo, name: 'b', after: 'REPLACE PARTITION', options });
    // The follower has then fetched all that there is, so only the missing parts can hold it back.
    await second.query(createTable('t', kind));
    await second.query(`SYSTEM SYNC REPLICA ${db}.t`);
    await expect(follow({ ...options, waitForReplicasMs: 1000 })).rejects.toMatchObject({
      message: expect.stringContaining('no sign that the lead replica has attached all parts'),
      retryable: true,
    });
    await lead(options);
    expect(await follow(options)).toMatchObject({ rows });
  },
);

test('a follower accepts a table whose merges have left no part', async () => {
  await first.query(createTable('t', 'Summing'));
  await first.query(`SYSTEM STOP MERGES ${db}.t`);
  for (const rows of [10, 11]) await first.query(insert('t', rows));
  const { rows } = await backUp();
  await lead({ rm: true });
  // The server removes an empty part only after a while, so the parts are hidden instead.
  const result = await withRun(second, (run) => {
    const query: typeof run.sql.query = (text, settings) =>
      run.sql.query(text.replace('system.parts WHERE active', 'system.parts WHERE 0'), settings);
    return restoreBackup(
      { ...run, sql: { ...run.sql, query } },
      { follower: true, waitForReplicasMs: 60_000 },
    );
  });
  expect(result).toMatchObject({ rows, warnings: containing('has 0 rows') });
});

test('a restore does not wait for merges that are stopped', async () => {
  await onAll(createTable());
  await first.query(insert());
  const saved = await contents(first);
  await backUp();
  const options = { data: true, rm: true, waitForReplicasMs: 3_600_000 };
  await first.query(`SYSTEM STOP MERGES ${db}.t`);
  await first.query(insert('t', 4));
  const sql = connect({ url: second.url });
  await sql.command(`SYSTEM SYNC REPLICA ${db}.t`);
  await sql.command(`OPTIMIZE TABLE ${db}.t FINAL`, { replication_alter_partitions_sync: 0 });
  await sql.close();
  const merges = `SELECT count() > 0 FROM system.replication_queue WHERE database = '${db}' AND type = 'MERGE_PARTS'`;
  await expect.poll(() => first.query(merges), { timeout: 30_000 }).toBe('1');
  await lead(options);
  expect(await contents(first)).toEqual(saved);
});

test("a wait for replicas outlasts the connection's limit, and ends on a signal", async () => {
  await onAll(createTable());
  await backUp();
  await first.query(`SYSTEM STOP FETCHES ${db}.t`);
  await second.query(insert());
  const timeoutMs = 2000;
  const real = connect({ url: first.url, timeoutMs });
  const controller = new AbortController();
  const sql = intercept(real, ['command'], (_, text) => {
    if (text.includes('SYNC REPLICA'))
      setTimeout(() => controller.abort(new Error('stopped')), 2 * timeoutMs);
  });
  const restoring = withRun(first, (run) =>
    restoreBackup({ ...run, sql, signal: controller.signal }, { data: true, rm: true }),
  );
  await expect(restoring.finally(() => real.close())).rejects.toThrow(/^stopped$/);
  await first.query(`SYSTEM START FETCHES ${db}.t`);
  expect(await second.query(`SELECT count() FROM ${db}.t`)).toBe('10');
});

const consumingInto = (name: string) =>
  onAll(
    `CREATE TABLE ${db}.queue (id UInt64, noise UInt64) ENGINE = Kafka('127.0.0.1:1', 'topic', 'group', 'CSV')`,
  ).then(() =>
    onAll(`CREATE MATERIALIZED VIEW ${db}.consumer TO ${db}.${name} AS SELECT * FROM ${db}.queue`),
  );

test("a follower accepts the rows that the lead's view has consumed since", async () => {
  await onAll(createTable());
  await consumingInto('t');
  await first.query(insert());
  await backUp();
  await lead({ rm: true });
  await first.query(`INSERT INTO ${db}.t VALUES (100, 1)`);
  expect(await follow({ rm: true })).toMatchObject({ rows: 10, warnings: [] });
  expect(await contents(second)).toEqual(await contents(first));
  await onAll(`DROP TABLE ${db}.consumer`);
});

const createByUuid = (name = 't') =>
  `CREATE TABLE ${db}.${name} ON CLUSTER c (id UInt64, noise UInt64) ENGINE = ReplicatedMergeTree ORDER BY id`;

test('a table whose path has its UUID comes back at once after a DROP DATABASE without SYNC', async () => {
  await first.query(createByUuid());
  await first.query(insert());
  const saved = await contents(first);
  await backUp();
  await onAll(`DROP DATABASE ${db}`);
  const attempt = { restoreId: 'one' };
  expect([await lead(attempt), await follow(attempt)]).toMatchObject([{ rows: 10 }, { rows: 10 }]);
  await bed.expectOnAll({ t: saved });
  expect(
    new Set(await onAll(`SELECT zookeeper_path FROM system.replicas WHERE database = '${db}'`)).size,
  ).toBe(1);
});

test('a table waits for a dropped one that still holds its path, and the advice works', async () => {
  await first.query(createTable());
  await first.query(insert());
  await backUp();
  await first.query(`DROP DATABASE ${db}`);
  await expect(lead()).rejects.toMatchObject({
    message: expect.stringMatching(/holds the ZooKeeper path .*--restore-zookeeper-path-mapping/),
    retryable: true,
  });
  const zooKeeperPathMapping = new Map([['/tables', '/restored']]);
  await lead({ zooKeeperPathMapping });
  await follow({ zooKeeperPathMapping });
  expect(await onAll(`SELECT count() FROM ${db}.t`)).toEqual(['10', '10']);
});

test("a follower makes the tables that the lead's --rm has dropped, beside one dropped without SYNC", async () => {
  await first.query(createByUuid());
  await onAll(createTable('named'));
  await onAll(`CREATE TABLE ${db}.plain (id UInt64, noise UInt64) ENGINE = MergeTree ORDER BY id`);
  for (const name of ['t', 'named', 'plain']) await first.query(insert(name));
  const saved = await bed.contentsOf(first, 't', 'named', 'plain');
  await backUp();
  await onAll(`DROP TABLE ${db}.plain`);
  await lead({ rm: true });
  await follow({ rm: true });
  await bed.expectOnAll(saved);
});

test("a peer's refreshable view is stopped while the rows change, and goes on afterwards", async (context) => {
  requireFeature(context, 'refreshable APPEND views');
  await onAll(createTable());
  await first.query(insert());
  await backUp();
  await second.query(
    `CREATE MATERIALIZED VIEW ${db}.ticks REFRESH EVERY 1 YEAR APPEND TO ${db}.t EMPTY
     AS SELECT 100 AS id, rand64() AS noise`,
  );
  const status = () => second.query(`SELECT status FROM system.view_refreshes WHERE database = '${db}'`);
  const statuses: string[] = [];
  const options = { data: true, rm: true, peers: [{ url: second.url }] };
  await withRun(first, (run) => {
    const sql = intercept(run.sql, ['command'], async (_, text) => {
      if (text.includes('REPLACE PARTITION')) statuses.push(await status());
    });
    return restoreBackup({ ...run, sql }, options);
  });
  expect(new Set(statuses)).toEqual(new Set(['Disabled']));

  await expect.poll(status, { timeout: 30_000 }).toBe('Scheduled');
  await second.query(`SYSTEM REFRESH VIEW ${db}.ticks`);
  await expect
    .poll(() => second.query(`SELECT countIf(id = 100) FROM ${db}.t`), { timeout: 30_000 })
    .toBe('1');
  expect(await follow({ data: true, rm: true })).toMatchObject({ rows: 10 });
});

test('--rm replaces tables that ZooKeeper has lost', async () => {
  await onAll(createTable());
  await first.query(insert());
  const saved = await contents(first);
  await backUp();
  await bed.replicas.zooKeeper.remove('/tables');
  await lead({ rm: true });
  await follow({ rm: true });
  await bed.expectOnAll({ t: saved });
});

test("a FREEZE that finds the server's counter still empty is tried again", async () => {
  await first.query(createTable());
  await first.query(insert());
  // What a new server's first FREEZE leaves for a moment.
  const counter = join(first.dataPath, 'shadow/increment.txt');
  mkdirSync(dirname(counter), { recursive: true });
  writeFileSync(counter, '');
  let freezes = 0;
  const result = await withRun(first, (run) => {
    const sql = intercept(run.sql, ['command'], (_, text) => {
      if (text.includes(' FREEZE ') && ++freezes === 2) writeFileSync(counter, '1\n');
    });
    return createBackup({ ...run, sql }, { tables: [`${db}.*`] });
  });
  expect([freezes, result.rows]).toEqual([2, 10]);
});
