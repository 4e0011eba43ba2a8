// Two shards of two replicas. The tests run in order: the cluster grows from one server, and shrinks again.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { connect } from '../../src/clickhouse/client.ts';
import { dropInactive } from '../../src/clickhouse/lost-replicas.ts';
import { dropReplica, dropReplicatedTables, dropUnsharedReplicas } from '../../src/clickhouse/replicas.ts';
import { copySchema, type CopyOptions } from '../../src/clickhouse/schema-copy.ts';
import type { Sql } from '../../src/clickhouse/sql.ts';
import { startReplicas, type Replicas } from '../bed/replicas.ts';
import { hasFeature, requireFeature } from '../bed/versions.ts';
import { waitFor } from '../bed/wait.ts';

const configFiles = {
  'config.d/copy.xml': `<clickhouse><display_secrets_in_show_and_select>1</display_secrets_in_show_and_select></clickhouse>`,
  'users.d/copy.xml': `<clickhouse><profiles><default><distributed_ddl_task_timeout>0</distributed_ddl_task_timeout>
    <allow_experimental_refreshable_materialized_view>1</allow_experimental_refreshable_materialized_view></default></profiles>
    <users><default><show_named_collections_secrets>1</show_named_collections_secrets></default></users></clickhouse>`,
};
const userDirectories = (dataPath: string) => `<clickhouse><user_directories replace="1">
  <users_xml><path>users.xml</path></users_xml>
  <replicated><zookeeper_path>/access</zookeeper_path></replicated>
  <local_directory><path>${dataPath}/access/</path></local_directory></user_directories></clickhouse>`;
const FIXED = (name: string, replica = '{replica}') =>
  `ENGINE = ReplicatedMergeTree('/data/{shard}/${name}', '${replica}') ORDER BY id`;
const BY_UUID = 'ENGINE = ReplicatedMergeTree ORDER BY id';
const uuid = (digit: number) => `'00000000-0000-4000-8000-00000000000${digit}'`;
const SCHEMA = [
  'CREATE FUNCTION twice AS (x) -> 2 * x',
  "CREATE NAMED COLLECTION far AS url = 'http://127.0.0.1:1/', format = 'CSV'",
  'CREATE DATABASE app',
  `CREATE TABLE app.fixed (id UInt64, name String) ${FIXED('fixed')}`,
  `CREATE TABLE app.prefixed (id UInt64) ${FIXED('prefixed', 'r-{replica}')}`,
  `CREATE TABLE app.by_uuid UUID ${uuid(1)} (id UInt64) ${BY_UUID}`,
  `CREATE MATERIALIZED VIEW app.doubled UUID ${uuid(2)} ${FIXED('doubled')} AS SELECT twice(id) AS id FROM app.by_uuid`,
  `ALTER TABLE app.\`.inner_id.${uuid(2).slice(1, -1)}\` ADD COLUMN note String`,
  "CREATE DICTIONARY app.names (id UInt64, name String) PRIMARY KEY id SOURCE(CLICKHOUSE(DB 'app' TABLE 'fixed')) LAYOUT(FLAT()) LIFETIME(0)",
  'CREATE TABLE app.everywhere AS app.fixed ENGINE = Distributed(c, app, fixed)',
  'CREATE DICTIONARY app.far (id UInt64, name String) PRIMARY KEY id SOURCE(HTTP(NAME far)) LAYOUT(FLAT()) LIFETIME(0)',
  `CREATE TABLE app.ticks (id UInt64) ${FIXED('ticks')}`,
  ...(hasFeature('refreshable views that APPEND')
    ? [
        'CREATE MATERIALIZED VIEW app.ticker REFRESH EVERY 1 YEAR APPEND TO app.ticks EMPTY AS SELECT rand64() AS id',
      ]
    : []),
  "CREATE DATABASE shared ENGINE = Replicated('/databases/{uuid}', '{shard}', '{replica}')",
  `CREATE TABLE shared.events (id UInt64, name String DEFAULT dictGet('app.names', 'name', id)) ${BY_UUID}`,
  `CREATE MATERIALIZED VIEW shared.copies ${BY_UUID} AS SELECT id FROM shared.events`,
  'CREATE VIEW app.recent AS SELECT id FROM shared.events',
  "CREATE DATABASE own ENGINE = Replicated('/databases/own-{shard}', '{shard}', '{replica}')",
  `CREATE TABLE own.events (id UInt64) ${BY_UUID}`,
  "CREATE USER everyone IDENTIFIED BY 'in-zookeeper'",
  'CREATE ROLE reader IN local_directory',
  'GRANT SELECT ON app.* TO reader',
  "CREATE USER here IN local_directory IDENTIFIED BY 'on-disk'",
  'GRANT reader TO here',
  'CREATE ROW POLICY few ON app.fixed IN local_directory USING id < 2 TO here',
  'CREATE SETTINGS PROFILE small IN local_directory SETTINGS max_threads = 1 TO here',
  'CREATE QUOTA hourly IN local_directory FOR INTERVAL 1 hour MAX queries = 1000 TO here',
  "INSERT INTO app.fixed VALUES (1, 'one'), (2, 'two')",
  'INSERT INTO app.prefixed VALUES (1)',
  'INSERT INTO app.by_uuid VALUES (21)',
  'INSERT INTO shared.events (id) VALUES (1), (2), (3)',
  'INSERT INTO own.events VALUES (1)',
];
const FILLED = [
  'app.fixed',
  'app.prefixed',
  'app.by_uuid',
  'app.doubled',
  'shared.events',
  'shared.copies',
  'own.events',
];
const COUNTS = `SELECT ${[...FILLED, 'app.ticks'].map((table) => `(SELECT count() FROM ${table})`).join(', ')}`;
const ALL_ROWS = '2\t1\t1\t1\t3\t3\t1\t0';
const TABLES = `SELECT database, name, uuid, create_table_query FROM system.tables
  WHERE database IN ('app', 'shared', 'own') ORDER BY database, name`;

let cluster: Replicas;
let clients: Sql[] = [];
const on = (index: number, sql: string) => cluster.servers[index]!.query(sql);
const copy = (from: number, to: number, options: Partial<CopyOptions> = {}) =>
  onceInactive(() =>
    copySchema(clients[from]!, clients[to]!, {
      onlyDistributed: false,
      replica: `replica-${to}`,
      replaceLostReplicas: true,
      waitMs: 120_000,
      ...options,
    }),
  );

/** Tries again, as the operator does, while the session of a server that has stopped is still alive. */
async function onceInactive<Result>(work: () => Promise<Result>, tries = 120): Promise<Result> {
  return work().catch(async (error) => {
    if (!error.retryable || !error.message.includes('session to expire') || tries === 0) throw error;
    await sleep(250);
    return onceInactive(work, tries - 1);
  });
}

function loseVolume(index: number): Promise<void> {
  const server = cluster.servers[index]!;
  return server.restart(() => {
    rmSync(server.dataPath, { recursive: true });
    mkdirSync(server.dataPath);
  });
}

async function expectReplicaOfFirst(index: number): Promise<void> {
  expect(await on(index, TABLES)).toBe(await on(0, TABLES));
  expect(await on(index, 'SHOW ACCESS')).toBe(await on(0, 'SHOW ACCESS'));
  await waitFor('its rows', async () => (await on(index, COUNTS)) === ALL_ROWS);
}

/** The entries of replicas in all of ZooKeeper whose names match. */
async function entries(pattern: string): Promise<string[]> {
  const rows = await cluster.servers[0]!.rows<{ entry: string }>(
    `SELECT concat(path, '/', name) AS entry FROM system.zookeeper
     WHERE path LIKE '%/replicas' AND path NOT LIKE '%/task_queue/%' AND match(name, '${pattern}') SETTINGS allow_unrestricted_reads_from_keeper = 1`,
  );
  return rows.map(({ entry }) => entry).sort();
}

beforeAll(async () => {
  if (!hasFeature('replication')) return;
  cluster = await startReplicas(4, { shards: 2, configFiles });
  for (const { configDir, dataPath, restart } of cluster.servers)
    await restart(() => writeFileSync(`${configDir}/config.d/access.xml`, userDirectories(dataPath)));
  clients = cluster.servers.map(({ url }) => connect({ url, timeoutMs: 120_000 }));
  for (const statement of SCHEMA) await on(0, statement);
});
beforeEach((context) => requireFeature(context, 'replication'));
afterAll(async () => {
  await Promise.all(clients.map((sql) => sql.close()));
  await cluster?.stop();
});

test('a new replica gets every object, and then the rows', async () => {
  await copy(0, 1);
  await expectReplicaOfFirst(1);
  expect(await copy(0, 1)).toBe(0);
  const asHere = { user: 'here', password: 'on-disk' };
  expect(await cluster.servers[1]!.query('SELECT name FROM app.fixed', asHere)).toBe('one');
  expect(await on(1, "SELECT name FROM system.users WHERE storage = 'replicated'")).toBe('everyone');
  expect(await on(1, "SELECT collection['format'] FROM system.named_collections")).not.toBe('');
});

test('a new shard gets the same tables without rows, and joins a database whose path has {uuid}', async () => {
  await copy(0, 2);
  await copy(2, 3);
  for (const index of [2, 3]) expect(await on(index, TABLES)).toBe(await on(0, TABLES));
  expect(await on(2, COUNTS)).toMatch(/^(0\t)+0$/);

  await on(2, `CREATE TABLE shared.later (id UInt64) ${BY_UUID}`);
  await waitFor('the table on the first shard', () => on(0, "SHOW TABLES FROM shared LIKE 'later'"));
  await on(2, 'INSERT INTO app.by_uuid VALUES (4)');
  await waitFor("the view's row", async () => (await on(3, 'SELECT id FROM app.doubled')) === '8');
});

test('a replica that lost its volume is refused if its entries must stay, and else gets everything back', async () => {
  await loseVolume(1);
  const before = await entries('replica-1');
  await expect(copy(0, 1, { replaceLostReplicas: false })).rejects.toThrow(/already exists/);
  expect(await entries('replica-1')).toEqual(before);

  await copy(0, 1);
  await expectReplicaOfFirst(1);
});

test('a database that cannot make its tables fails the copy, and a later copy finishes it', async () => {
  await loseVolume(1);
  const id = await on(0, "SELECT uuid FROM system.databases WHERE name = 'shared'");
  const create = `CREATE DATABASE shared UUID '${id}' ENGINE = Replicated('/databases/{uuid}', '{shard}', '{replica}')`;
  for (const what of [
    "DATABASE REPLICA '1|replica-1' FROM DATABASE shared",
    "DATABASE REPLICA '1|replica-1' FROM DATABASE own",
    "REPLICA 'replica-1' FROM DATABASE app",
    "REPLICA 'replica-1' FROM DATABASE own",
    "REPLICA 'r-replica-1' FROM TABLE app.prefixed",
  ])
    await onceInactive(() => dropInactive(clients[0]!, what));
  await on(1, create);
  await expect(copy(0, 1, { replaceLostReplicas: false, waitMs: 0 })).rejects.toThrow(
    /^cannot copy database shared: its replica still lacks .*events/,
  );

  await copy(0, 1);
  await expectReplicaOfFirst(1);
});

test('a CREATE DATABASE that failed does not keep its UUID from the copy', async () => {
  await loseVolume(3);
  const id = await on(0, "SELECT uuid FROM system.databases WHERE name = 'shared'");
  await expect(
    on(
      3,
      `CREATE DATABASE shared UUID '${id}' ENGINE = Replicated('/databases/{uuid}', '{shard}', '{replica}')`,
    ),
  ).rejects.toThrow(/already exists/);
  await copy(2, 3);
  expect(await on(3, TABLES)).toBe(await on(2, TABLES));
  expect(await on(3, "SHOW DATABASES LIKE 'granule%'")).toBe('');
});

test("an unrelated database of the same name is refused, and so is a peer's replica name", async () => {
  const create = (replica: string) =>
    `CREATE DATABASE clash ENGINE = Replicated('/databases/{uuid}', '1', '${replica}')`;
  for (const index of [0, 1]) await on(index, create('fixed-name'));
  await expect(copy(0, 1)).rejects.toThrow(
    /^cannot copy database clash: this server has an unrelated database/,
  );
  await on(1, 'DROP DATABASE clash SYNC');
  await expect(copy(0, 1)).rejects.toThrow(/^cannot copy database clash: .* it may be a peer's/);
  expect(await entries('fixed-name')).toHaveLength(1);
  await on(0, 'DROP DATABASE clash SYNC');
});

test('a shard that leaves, with one of its hosts down, leaves nothing in ZooKeeper', async () => {
  const [others, tables] = [await entries('replica-[01]'), await on(0, TABLES)];
  await cluster.servers[3]!.stop();
  await dropReplicatedTables(clients[2]!);
  await cluster.servers[2]!.stop();
  for (const replica of ['replica-2', 'replica-3'])
    await onceInactive(() => dropReplica(clients[0]!, { replica, shard: '2' }));

  expect(await entries('')).toEqual(others);
  expect(await on(0, "SELECT name FROM system.zookeeper WHERE path = '/data/2'")).toBe('');
  expect(await on(0, TABLES)).toBe(tables);
  await expectReplicaOfFirst(1);
});

test('a replica that leaves is dropped only once it is down, and leaves nothing in ZooKeeper', async () => {
  const [others, tables] = [await entries('replica-0'), await on(0, TABLES)];
  await on(1, `CREATE TABLE app.only_here (id UInt64) ${FIXED('only_here')}`);
  await on(
    1,
    "CREATE DATABASE only_here ENGINE = Replicated('/databases/only_here', '{shard}', '{replica}')",
  );
  await expect(dropReplica(clients[0]!, { replica: 'replica-1' })).rejects.toThrow(/active/);
  await dropUnsharedReplicas(clients[1]!);
  await expectReplicaOfFirst(1);

  await cluster.servers[1]!.stop();
  await onceInactive(() => dropReplica(clients[0]!, { replica: 'replica-1' }));
  await dropReplica(clients[0]!, { replica: 'replica-1' });
  expect(await entries('')).toEqual(others);
  expect(await on(0, TABLES)).toBe(tables);
  expect(await on(0, COUNTS)).toBe(ALL_ROWS);
});
