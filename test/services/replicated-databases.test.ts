import { join } from 'node:path';
import { expect, test } from 'vitest';
import { editJson } from '../engine/fixture.ts';
import { containing } from '../engine/tables/helpers.ts';
import { ReplicaFixture } from './replica-fixture.ts';

const bed = new ReplicaFixture();
const { onAll, insert, backUp, restore, lead, follow } = bed;
const TABLES = ['t', 'totals', 'v'];
const createTable = (name: string) =>
  `CREATE TABLE ${bed.db}.${name} (id UInt64, noise UInt64) ENGINE = ReplicatedMergeTree ORDER BY id`;

/** Makes a Replicated database with rows, and backs it up. */
async function savedDatabase(path = `/clickhouse/databases/${bed.db}`) {
  const { db, first, second } = bed;
  await first.query(
    `CREATE DATABASE ${db} ON CLUSTER c ENGINE = Replicated('${path}', '{shard}', '{replica}')`,
  );
  await first.query(createTable('t'));
  await first.query(
    `CREATE MATERIALIZED VIEW ${db}.totals ENGINE = ReplicatedMergeTree ORDER BY id AS SELECT id FROM ${db}.t`,
  );
  await first.query(`CREATE VIEW ${db}.v AS SELECT id FROM ${db}.t`);
  await first.query(insert());
  await second.query(`SYSTEM SYNC REPLICA ${db}.t`);
  await backUp();
  return bed.contentsOf(first, ...TABLES);
}

/** The rows are the backup's, and both new rows and new tables reach the other replica. */
async function expectRestored(saved: Record<string, string[]>): Promise<void> {
  const { db, first, second } = bed;
  await bed.expectOnAll(saved);
  await second.query(createTable('later'));
  await second.query(`INSERT INTO ${db}.t VALUES (100, 1)`);
  const counts = `SELECT (SELECT count() FROM ${db}.t), (SELECT count() FROM ${db}.totals), count() FROM ${db}.later`;
  await expect.poll(() => first.query(counts), { timeout: 60_000 }).toBe('11\t11\t0');
}

test('a Replicated database that was dropped without SYNC comes back on both replicas', async () => {
  const saved = await savedDatabase();
  await onAll(`DROP DATABASE ${bed.db}`);
  await expect(follow()).rejects.toThrow('restore the lead replica first');
  expect([await lead(), await follow()]).toMatchObject([
    { rows: 20, warnings: [] },
    { rows: 20, warnings: [] },
  ]);
  await expectRestored(saved);
});

test('--rm replaces the rows of a live Replicated database', async () => {
  const saved = await savedDatabase();
  await bed.first.query(insert('t', 30));
  await expect(lead()).rejects.toThrow('already has 40 rows');
  await lead({ rm: true });
  await follow({ rm: true });
  await expectRestored(saved);
});

test('a path with {uuid} comes back with its UUID, and a copy gets another', async () => {
  const saved = await savedDatabase('/clickhouse/databases/{uuid}');
  const uuids = (name: string) => onAll(`SELECT uuid FROM system.databases WHERE name = '${name}'`);
  const before = await uuids(bed.db);
  await onAll(`DROP DATABASE ${bed.db} SYNC`);
  await lead();
  await follow();
  expect(await uuids(bed.db)).toEqual(before);

  const databaseMapping = new Map([[bed.db, 'copy']]);
  await lead({ databaseMapping });
  await follow({ databaseMapping });
  expect(new Set([...before, ...(await uuids('copy'))]).size).toBe(2);
  await expectRestored(saved);
  expect(await onAll('SELECT count() FROM copy.t')).toEqual(['10', '10']);
});

test('a path with {uuid} is restored from a backup that does not record the UUID', async () => {
  const saved = await savedDatabase('/clickhouse/databases/{uuid}');
  editJson(join(bed.repo, 'cas/c/metadata/b/metadata.json'), (record) => {
    const text = JSON.stringify({ ...record, granule_hash: undefined });
    expect(text).toMatch(/ UUID '/);
    return JSON.parse(text.replace(/ UUID '[^']*'/, ''));
  });
  await onAll(`DROP DATABASE ${bed.db} SYNC`);
  await lead();
  await follow();
  await expectRestored(saved);
});

test('after both volumes are lost, the database has the schema of the backup and no dead replica', async () => {
  const saved = await savedDatabase();
  await bed.first.query(`ALTER TABLE ${bed.db}.t DROP COLUMN noise`);
  await bed.first.query(createTable('unsaved'));
  await bed.loseVolumes();
  await expect(restore(bed.first)).rejects.toThrow('would be tied to the replica "replica-1"');
  expect((await lead()).warnings).toEqual(
    expect.arrayContaining(containing('dead replica "1|replica-1"', 'dead replica "replica-1"')),
  );
  await follow();
  expect(await onAll(`EXISTS TABLE ${bed.db}.unsaved`)).toEqual(['0', '0']);
  await expectRestored(saved);
});

test('a replica that lost its volume joins again as a follower, also for tables that the backup lacks', async () => {
  const saved = await savedDatabase('/clickhouse/databases/{uuid}');
  await bed.first.query(createTable('unsaved'));
  await bed.loseVolumes([bed.second]);
  expect(await follow()).toMatchObject({ rows: 20 });
  expect(await bed.second.query(`EXISTS TABLE ${bed.db}.unsaved`)).toBe('1');
  await expectRestored(saved);
});

test('a lead that lost its volume replaces no live rows without --rm, and fills no table that has changed', async () => {
  const saved = await savedDatabase();
  const { db, first, second } = bed;
  await second.query(`ALTER TABLE ${db}.t RENAME COLUMN noise TO other`);
  await bed.loseVolumes([first]);
  await expect(lead()).rejects.toThrow(`already has 10 rows on ${second.url}`);
  await expect(lead({ rm: true })).rejects.toThrow(
    /its definition at the ZooKeeper path .* has no stored column noise/,
  );
  expect(await first.query(`EXISTS DATABASE ${db}`)).toBe('0');
  await second.query(
    `ALTER TABLE ${db}.t RENAME COLUMN other TO noise SETTINGS distributed_ddl_task_timeout = 0, alter_sync = 1`,
  );
  await lead({ rm: true });
  await follow({ rm: true });
  await expectRestored(saved);
});

test('a database that is stuck on the dead replicas of its tables is set going', async () => {
  const saved = await savedDatabase();
  const { db, second } = bed;
  const path = `/clickhouse/databases/${db}`;
  await bed.loseVolumes([second]);
  await second.query(`SYSTEM DROP DATABASE REPLICA '1|replica-1' FROM ZKPATH '${path}'`);
  await second.query(`CREATE DATABASE ${db} ENGINE = Replicated('${path}', '{shard}', '{replica}')`);
  await follow();
  await expectRestored(saved);
});

test.each([
  ['keep running', false],
  ['have restarted', true],
])('--rm makes a database anew that ZooKeeper has lost, on servers that %s', async (_, restarts) => {
  const saved = await savedDatabase();
  await bed.replicas.zooKeeper.remove('/clickhouse/databases');
  await bed.replicas.zooKeeper.remove('/clickhouse/tables');
  if (restarts) await Promise.all([bed.first.restart(), bed.second.restart()]);
  await expect(lead({ rm: true, data: true })).rejects.toMatchObject({
    message: expect.stringContaining('--rm without --data makes the database anew'),
    retryable: false,
  });
  await expect(lead({ rm: true, tables: [`${bed.db}.t`] })).rejects.toThrow('which would drop table');
  await expect(follow({ rm: true })).rejects.toThrow('restore the lead replica first');
  expect(await onAll(`SELECT count() FROM ${bed.db}.t`)).toEqual(['10', '10']);
  await lead({ rm: true });
  await follow({ rm: true });
  await expectRestored(saved);
});
