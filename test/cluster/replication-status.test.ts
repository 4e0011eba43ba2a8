import { beforeAll, expect, test } from 'vitest';
import { waitFor } from '../bed/wait.ts';
import { backupOf, outcome, prepareBucket } from './backups.ts';
import { incarnations } from './day-two.ts';
import { installation } from './manifests.ts';
import { Sandbox } from './sandbox.ts';

const box = new Sandbox('replication');
const [first, second] = ['chi-db-c-0-0', 'chi-db-c-0-1'];
const SHOP = `CREATE DATABASE shop ENGINE = Replicated('/${box.namespace}/shop', '{shard}', '{replica}')`;

const getsTheRow = (host) =>
  waitFor(`the row on ${host}`, async () => (await box.sql(host, 'SELECT id FROM shop.orders')) === '42');

beforeAll(async () => {
  await prepareBucket(box);
  await box.applyReady(installation('db', { replicas: 2, replicated: true }));
  for (const host of [first, second]) await box.sql(host, SHOP);
  await box.sql(first, 'CREATE TABLE shop.orders (id UInt64) ENGINE = ReplicatedMergeTree ORDER BY id');
  await box.sql(first, 'INSERT INTO shop.orders VALUES (42)');
  await getsTheRow(second);
});

test('a host that lacks its replica of a database shows in the status, and is not backed up, until it has one again', async () => {
  const before = await incarnations(box, 'db');
  await box.sql(first, 'DROP DATABASE shop SYNC');
  const { shards, rows } = await outcome(box, backupOf(box, 'meanwhile'));
  expect([shards[0].host, rows]).toEqual([second, 1]);

  // A Ready installation is looked at once a minute, and a fault must then last 40 s.
  const { message } = await box.reaches('chi/db', 'NotReplicating');
  expect(message).toBe(`${first}: it has no replica of database shop, which ${second} has`);
  expect((await box.get('chi/db')).status.hostsReady).toBe(1);

  await box.sql(first, SHOP);
  await box.reaches('chi/db', 'Ready');
  await getsTheRow(first);
  expect((await box.get('chi/db')).status.hostsReady).toBe(2);
  expect(await incarnations(box, 'db')).toEqual(before);
});
