// Two shards of two replicas, saved and restored with the commands that the operator's Jobs run.
import { beforeEach, describe, expect, test } from 'vitest';
import type { ClickHouseServer } from '../bed/server.ts';
import { ReplicaFixture } from './replica-fixture.ts';

const bed = new ReplicaFixture(4, { shards: 2 });
const SHARDS = ['c/0', 'c/1'];
const COLUMNS = '(id UInt64, noise UInt64)';
const PER_SHARD = ['shop.by_uuid', 'shop.by_name', 'events.t', 'keyed.t'];
const TABLES = [...PER_SHARD, 'events.totals'];

const serversOf = (shard: string) => bed.replicas.servers.slice(2 * SHARDS.indexOf(shard)).slice(0, 2);
const leadOf = (shard: string) => serversOf(shard)[0]!;

async function cluster(
  verb: string,
  run: string,
  shard: string,
  server: ClickHouseServer,
  ...flags: string[]
) {
  const names = ['--source', 'ns.db', '--shards', SHARDS.join(), '--shard', shard];
  const result = await bed.granule(server, 'cluster', verb, run, ...names, ...flags);
  expect(result, JSON.stringify(result)).toMatchObject({ ok: true });
  return result;
}

/** A dry run on each shard, then the shards' first replicas side by side, then the others. */
async function restoreAll(run: string, ...flags: string[]): Promise<void> {
  const lead = (shard: string, ...more: string[]) => {
    const neighbours = SHARDS.filter((other) => other !== shard).flatMap((other) =>
      serversOf(other).flatMap(({ url }) => ['--neighbour', `${other}=${url}`]),
    );
    const peer = ['--peer', serversOf(shard)[1]!.url];
    return cluster('restore', run, shard, leadOf(shard), ...peer, ...neighbours, ...flags, ...more);
  };
  const checks = await Promise.all(SHARDS.map((shard) => lead(shard, '--dry-run')));
  if (checks.some(({ after }) => after)) for (const shard of SHARDS) await lead(shard);
  else await Promise.all(SHARDS.map((shard) => lead(shard)));
  await Promise.all(
    SHARDS.map((shard) => cluster('restore', run, shard, serversOf(shard)[1]!, '--follower', ...flags)),
  );
}

const contents = (tables: string[]) =>
  Promise.all(
    tables.map((table) => bed.onAll(`SELECT '${table}', count(), sum(cityHash64(*)) FROM ${table}`)),
  );

async function syncAll(): Promise<void> {
  for (const server of bed.replicas.servers)
    for (const { database, table } of await server.rows('SELECT database, table FROM system.replicas'))
      await server.query(`SYSTEM SYNC REPLICA ${database}.\`${table}\``);
}

const replicated = (args: string) => `${COLUMNS} ENGINE = ReplicatedMergeTree${args} ORDER BY id`;

/** Makes the schema on all four servers, and fills each shard with rows of its own. */
async function createSchema(): Promise<void> {
  for (const statement of [
    'CREATE DATABASE shop ON CLUSTER c',
    `CREATE TABLE shop.by_uuid ON CLUSTER c ${replicated('')}`,
    `CREATE TABLE shop.by_name ON CLUSTER c ${replicated("('/clickhouse/tables/{shard}/shop/by_name', '{replica}')")}`,
    `CREATE TABLE shop.all_shards ON CLUSTER c ${COLUMNS} ENGINE = Distributed(c, shop, by_uuid, id)`,
    "CREATE DATABASE events ON CLUSTER c ENGINE = Replicated('/clickhouse/databases/events', '{shard}', '{replica}')",
    `CREATE TABLE events.t ${replicated('')}`,
    'CREATE MATERIALIZED VIEW events.totals ENGINE = ReplicatedMergeTree ORDER BY id AS SELECT id FROM events.t',
    "CREATE DATABASE keyed ON CLUSTER c ENGINE = Replicated('/clickhouse/databases/{uuid}', '{shard}', '{replica}')",
    `CREATE TABLE keyed.t ${replicated('')}`,
  ])
    await bed.first.query(statement);
  for (const [index, shard] of SHARDS.entries())
    for (const table of PER_SHARD)
      await leadOf(shard).query(`INSERT INTO ${table} SELECT number, rand() FROM numbers(${10 + index})`);
}

async function saveAll(run: string, tables: string[]) {
  await syncAll();
  await Promise.all(SHARDS.map((shard) => cluster('create', run, shard, leadOf(shard))));
  return contents(tables);
}

/** New rows reach their shard's other replica, and new tables reach every server. */
async function expectReplicating(): Promise<void> {
  const rows = Number(await bed.first.query('SELECT count() FROM events.t')) + 2;
  for (const table of PER_SHARD)
    await bed.second.query(`INSERT INTO ${table} SELECT rand(), 0 FROM numbers(2)`);
  await syncAll();
  for (const table of [...PER_SHARD, 'events.totals'])
    expect((await bed.onAll(`SELECT count() FROM ${table}`)).map(Number)).toEqual([rows, rows, 11, 11]);
  expect(Number(await bed.first.query('SELECT count() FROM shop.all_shards'))).toBe(rows + 11);
  for (const database of ['events', 'keyed']) {
    await bed.first.query(`CREATE VIEW ${database}.later AS SELECT 1`);
    expect(await bed.onAll(`SELECT * FROM ${database}.later`)).toEqual(['1', '1', '1', '1']);
    await bed.first.query(`DROP VIEW ${database}.later SYNC`);
  }
}

async function wipeZooKeeper(): Promise<void> {
  for (const path of ['/clickhouse/tables', '/clickhouse/databases'])
    await bed.replicas.zooKeeper.remove(path);
}

// Each test goes on from the cluster that the one before it has restored.
describe.sequential('two shards of two replicas', () => {
  let saved: string[][];
  let repo: string;
  beforeEach(() => void (bed.repo = repo ??= bed.repo));

  async function expectRestored(tables = TABLES): Promise<void> {
    expect(await contents(tables)).toEqual(saved);
    await expectReplicating();
  }

  test('come back on empty volumes, while ZooKeeper lists the dead replicas', async () => {
    await createSchema();
    saved = await saveAll('run', TABLES);
    await bed.loseVolumes();
    await restoreAll('run', '--restore-id', 'one');
    await expectRestored();
  });

  test("are restored one shard at a time, and the other shard's rows stay, also in a Replicated database", async () => {
    const [shard] = SHARDS as [string];
    await leadOf(SHARDS[1]!).query('INSERT INTO events.t VALUES (0, 0)');
    await syncAll();
    const live = await contents(TABLES);
    const flags = ['--rm', '--restore-id', 'alone', '--tables', 'events.*'];
    await cluster('restore', 'run', shard, leadOf(shard), '--peer', bed.second.url, ...flags);
    await cluster('restore', 'run', shard, bed.second, '--follower', ...flags);
    const index = TABLES.indexOf('events.t');
    expect((await contents(['events.t']))[0]).toEqual([
      ...saved[index]!.slice(0, 2),
      ...live[index]!.slice(2),
    ]);
    expect(await bed.onAll('SELECT count() FROM system.detached_parts')).toEqual(['0', '0', '0', '0']);
  });

  test('come back with --rm after ZooKeeper alone is wiped', async () => {
    await wipeZooKeeper();
    await restoreAll('run', '--restore-id', 'two', '--rm');
    await expectRestored();
  });

  test('come back on empty volumes and an empty ZooKeeper, with a table that all shards share', async () => {
    await bed.first.query(
      `CREATE TABLE shop.everywhere ON CLUSTER c ${replicated("('/clickhouse/tables/everywhere', '{replica}')")}`,
    );
    await bed.first.query('INSERT INTO shop.everywhere VALUES (1, 1)');
    const tables = [...TABLES, 'shop.everywhere'];
    saved = await saveAll('later', tables);
    await bed.loseVolumes();
    await wipeZooKeeper();
    await restoreAll('later', '--restore-id', 'three');
    await expectRestored(tables);
  });
});
