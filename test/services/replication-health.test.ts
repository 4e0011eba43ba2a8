// Two replicas. Each test breaks one, and repairs it again.
import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from 'vitest';
import { createBackup } from '../../src/backup/create/create.ts';
import type { CreateOptions } from '../../src/backup/create/options.ts';
import { Repository } from '../../src/backup/repository/repository.ts';
import { connect } from '../../src/clickhouse/client.ts';
import { readHealth } from '../../src/clickhouse/health.ts';
import type { StreamingSql } from '../../src/clickhouse/sql.ts';
import { readTableList } from '../../src/clickhouse/table-list.ts';
import { compareWithPeers } from '../../src/reconcile/jobs/peer-tables.ts';
import { DirectoryStore } from '../../src/storage/directory/store.ts';
import { freePort } from '../bed/ports.ts';
import { startReplicas, type Replicas } from '../bed/replicas.ts';
import { hasFeature, requireFeature } from '../bed/versions.ts';
import { waitFor } from '../bed/wait.ts';

const configFiles = {
  'users.d/ddl.xml': `<clickhouse><profiles><default><distributed_ddl_task_timeout>0</distributed_ddl_task_timeout></default></profiles></clickhouse>`,
};
const SHOP = "CREATE DATABASE shop ENGINE = Replicated('/shop', '{shard}', '{replica}')";
const WELL = { databases: [{ name: 'shop', path: '/shop' }] };

let cluster: Replicas;
let scratch: string;
let clients: StreamingSql[] = [];
const on = (index: number, sql: string) => cluster.servers[index]!.query(sql);
const health = (index: number) => readHealth(clients[index]!, { user: 'default', cluster: 'c' });
const shows = (index: number) =>
  expect.poll(async () => (await health(index)).replication, { timeout: 60_000, interval: 250 });

/** Restarts a server with one more config file, or without it. */
function reconfigure(index: number, xml = ''): Promise<void> {
  const { restart, configDir } = cluster.servers[index]!;
  return restart(() =>
    writeFileSync(`${configDir}/config.d/zz-fault.xml`, `<clickhouse>${xml}</clickhouse>`),
  );
}

async function backUp(index: number, options: CreateOptions = {}) {
  const repository = new Repository(
    await DirectoryStore.open(join(scratch, randomUUID()), { create: true }),
    'c',
  );
  const run = {
    name: 'b',
    sql: clients[index]!,
    repository,
    signal: new AbortController().signal,
    warn() {},
  };
  return createBackup(run, options);
}

beforeAll(async () => {
  if (!hasFeature('replication')) return;
  scratch = mkdtempSync(join(tmpdir(), 'granule-health-'));
  cluster = await startReplicas(2, { configFiles });
  clients = cluster.servers.map(({ url }) => connect({ url, timeoutMs: 20_000 }));
  for (const index of [0, 1]) {
    await on(index, SHOP);
    await on(
      index,
      "CREATE TABLE notes (id UInt64) ENGINE = ReplicatedMergeTree('/notes', '{replica}') ORDER BY id",
    );
  }
  await on(0, 'CREATE TABLE shop.orders (id UInt64) ENGINE = ReplicatedMergeTree ORDER BY id');
  await waitFor('the first row', () => on(0, 'INSERT INTO shop.orders VALUES (1)').then(() => true));
  await waitFor('the row on the peer', async () => (await on(1, 'SELECT id FROM shop.orders')) === '1');
});
beforeEach((context) => requireFeature(context, 'replication'));
afterAll(async () => {
  await Promise.all(clients.map((sql) => sql.close()));
  await cluster?.stop();
  if (scratch) rmSync(scratch, { recursive: true, force: true });
});

test('replicas that work show no fault, and either can be backed up', async () => {
  for (const index of [0, 1]) {
    expect((await health(index)).replication).toEqual(WELL);
    expect(await backUp(index)).toMatchObject({ tables: 2, rows: 1, warnings: [] });
  }
});

test("the operator's backup refuses a host that lacks a table of its peer's, unless that is not asked for", async () => {
  const compare = async (choice = {}) =>
    compareWithPeers(
      'b',
      new Map([
        ['a', await readTableList(clients[0]!)],
        ['b', await readTableList(clients[1]!)],
      ]),
      choice,
    );
  expect(await compare()).toEqual({});
  await on(0, "CREATE TABLE lone (id UInt64) ENGINE = ReplicatedMergeTree('/lone', '{replica}') ORDER BY id");
  onTestFinished(async () => void (await on(0, 'DROP TABLE lone SYNC')));
  await on(1, 'CREATE TABLE own (id UInt64) ENGINE = Log');
  onTestFinished(async () => void (await on(1, 'DROP TABLE own SYNC')));
  expect(await compare()).toEqual({ refusal: 'it lacks default.lone, which a has' });
  expect(await compare({ tables: ['shop.*'] })).toEqual({});
  expect(await compare({ excludeTables: ['*.lone'] })).toEqual({});
});

test('fetches that keep failing show on the replica that lacks the part, until they succeed', async () => {
  await on(1, 'SYSTEM STOP FETCHES default.notes');
  await on(0, 'INSERT INTO notes VALUES (1)');
  expect((await health(1)).replication).toEqual(WELL);

  await reconfigure(
    0,
    '<interserver_http_credentials><user>u</user><password>new</password></interserver_http_credentials>',
  );
  await on(1, 'SYSTEM START FETCHES default.notes');
  await shows(1).toEqual({
    ...WELL,
    fetchFault: expect.stringMatching(/^its fetches for default.notes keep failing \(/),
  });
  await shows(0).toEqual(WELL);

  await reconfigure(0);
  await shows(1).toEqual(WELL);
  await waitFor('the row', async () => (await on(1, 'SELECT id FROM notes')) === '1');
});

test('a database replica that cannot make its tables shows, and a backup refuses it', async () => {
  const { restart, dataPath } = cluster.servers[1]!;
  // The server loses the database, and ZooKeeper keeps the entry of its table.
  await restart(() =>
    ['shop.sql', 'shop'].forEach((name) => rmSync(`${dataPath}/metadata/${name}`, { force: true })),
  );
  expect((await health(1)).replication).toEqual({ databases: [] });
  const id = await on(0, "SELECT uuid FROM system.tables WHERE name = 'orders'");
  rmSync(`${dataPath}/store/${id.slice(0, 3)}/${id}`, { recursive: true });
  const drop = (what: string) => waitFor(what, () => on(0, `SYSTEM DROP ${what}`).then(() => true));
  await drop("DATABASE REPLICA '1|replica-1' FROM DATABASE shop");
  await on(1, SHOP);
  await shows(1).toEqual({ ...WELL, databaseFault: 'its replica of database shop lacks orders' });
  expect((await health(0)).replication).toEqual(WELL);

  await expect(backUp(1)).rejects.toMatchObject({
    message: expect.stringMatching(/^nothing was backed up: this server lacks shop.orders, which/),
    retryable: true,
  });
  expect(await backUp(1, { tables: ['default.*'] })).toMatchObject({ tables: 1, warnings: [] });

  await drop("REPLICA 'replica-1' FROM TABLE shop.orders");
  await shows(1).toEqual(WELL);
  await waitFor('the row', async () => (await on(1, 'SELECT id FROM shop.orders')) === '1');
  expect(await backUp(1, { tables: ['shop.*'] })).toMatchObject({ tables: 1, rows: 1 });
});

test('a server without a ZooKeeper session still answers, and can be backed up with a warning', async () => {
  const closed = `<zookeeper replace="1"><node><host>127.0.0.1</host><port>${await freePort()}</port></node></zookeeper>`;
  await reconfigure(1, closed);
  await expect.poll(async () => (await health(1)).readOnlyTables, { timeout: 60_000 }).toBe(2);
  const { rows, warnings } = await backUp(1, { tables: ['shop.*'] });
  expect(rows).toBe(1);
  expect(warnings).toContainEqual(expect.stringContaining('database shop could not be compared'));

  await reconfigure(1);
  await shows(1).toEqual(WELL);
});

test('a database whose entry has left ZooKeeper shows, though it has all its tables', async () => {
  await cluster.zooKeeper.remove('/shop/replicas/1|replica-1');
  await shows(1).toEqual({
    ...WELL,
    databaseFault: 'its replica of database shop is not active in ZooKeeper',
  });
  expect((await health(0)).replication).toEqual(WELL);
});
