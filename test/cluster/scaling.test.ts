import { beforeAll, expect, test } from 'vitest';
import { zooKeeper } from '../bed/cluster.ts';
import { ALLOW_DATA_LOSS, during, incarnations, isServing, READY_LABEL, replicatedTable } from './day-two.ts';
import { installation } from './manifests.ts';
import { Sandbox } from './sandbox.ts';

const box = new Sandbox('scaling');
const chi = installation('db', { replicated: true });
const [cluster] = chi.spec.configuration.clusters;
const [first, replica, shard] = ['chi-db-c-0-0', 'chi-db-c-0-1', 'chi-db-c-1-0'];
const ROWS = '100000';

const schemaOf = (host) =>
  box.sql(
    host,
    "SELECT create_table_query FROM system.tables WHERE database != 'system' ORDER BY database, name",
  );
const replicasInZookeeper = async () =>
  (await zooKeeper.list(`/${box.namespace}/db/0/app.events/replicas`)).sort();

/** Fails if the host is ever seen to get traffic before it has all rows. */
const joinsComplete = (host, work) =>
  during(work, async () => {
    const pod = await box.get(`pod/${host}-0`);
    if (pod && isServing(pod)) expect(await box.sql(host, 'SELECT count() FROM app.events')).toBe(ROWS);
  });

beforeAll(async () => {
  await box.applyReady(chi);
  // By name, each of the views comes before what it needs.
  for (const statement of [
    'CREATE DATABASE app',
    replicatedTable(box, 'app.events'),
    'CREATE TABLE app.everywhere AS app.events ENGINE = Distributed(c, app, events, id)',
    'CREATE TABLE app.totals (n UInt64) ENGINE = Null',
    'CREATE VIEW app.b_even AS SELECT id FROM app.events WHERE id % 2 = 0',
    'CREATE VIEW app.a_small AS SELECT id FROM app.b_even WHERE id < 10',
    'CREATE MATERIALIZED VIEW app.a_feed TO app.totals AS SELECT count() AS n FROM app.events',
    `INSERT INTO app.events SELECT number FROM numbers(${ROWS})`,
  ]) {
    await box.sql(first, statement);
  }
});

test('a new replica gets the schema and the rows before any traffic', async () => {
  const before = await incarnations(box, 'db');
  cluster.layout.replicasCount = 2;
  await joinsComplete(replica, () => box.applyReady(chi));
  expect(await schemaOf(replica)).toBe(await schemaOf(first));
  expect(await box.sql(replica, 'SELECT count() FROM app.a_small')).toBe('5');
  expect(await incarnations(box, 'db')).toMatchObject(before);
});

test('host 0-0 comes back from its peer after its volume and pod are deleted', async () => {
  const { uid } = (await box.get(`pvc/data-${first}-0`)).metadata;
  await box.kubectl('delete', `pvc/data-${first}-0`, `pod/${first}-0`);
  await box.reaches('chi/db', 'Progressing');
  await joinsComplete(first, () => box.reaches('chi/db', 'Ready'));
  expect((await box.get(`pvc/data-${first}-0`)).metadata.uid).not.toBe(uid);
  expect(await schemaOf(first)).toBe(await schemaOf(replica));
  expect(await box.sql(first, 'SELECT count() FROM app.events')).toBe(ROWS);
});

test('a removed replica leaves ZooKeeper, so that a new one starts clean', async () => {
  cluster.layout.replicasCount = 1;
  await box.applyReady(chi);
  expect(await replicasInZookeeper()).toEqual([first]);
  for (const object of [`pvc/data-${replica}-0`, `svc/${replica}`, 'cm/chi-db-deploy-confd-c-0-1'])
    await box.gone(object);

  cluster.layout.replicasCount = 2;
  await joinsComplete(replica, () => box.applyReady(chi));
  expect(await replicasInZookeeper()).toEqual([first, replica]);
});

test('a replica whose plain table has rows is not removed', async () => {
  await box.sql(replica, 'CREATE TABLE app.notes ENGINE = TinyLog AS SELECT 1 AS id');
  cluster.layout.replicasCount = 1;
  await box.apply(chi);
  await box.reaches('chi/db', 'DataLossBlocked', {
    message: /^chi-db-c-0-1: removing it would discard the only copy of app\.notes\./,
  });
  await box.sql(replica, 'DROP TABLE app.notes');
  await box.reaches('chi/db', 'Ready');
});

test('a new shard gets the schema, and is in the cluster once the installation is ready', async () => {
  cluster.layout.shardsCount = 2;
  await box.applyReady(chi);
  expect(await schemaOf(shard)).toBe(await schemaOf(first));
  await box.sql(shard, 'INSERT INTO app.events VALUES (1000001)');
  expect(await box.sql(first, 'SELECT count() FROM app.everywhere')).toBe('100001');
});

test('renaming the cluster, or dropping a shard that has rows, is blocked until the host is named', async () => {
  const before = await incarnations(box, 'db');
  cluster.name = 'renamed';
  await box.apply(chi);
  await box.reaches('chi/db', 'DataLossBlocked', { message: /chi-db-c-0-0: .*app\.events.*chi-db-c-1-0: / });

  cluster.name = 'c';
  cluster.layout.shardsCount = 1;
  chi.metadata.annotations = { [ALLOW_DATA_LOSS]: 'another-host' };
  await box.apply(chi);
  const { message } = await box.reaches('chi/db', 'DataLossBlocked');
  expect(message).toContain(`list ${shard} in the annotation ${ALLOW_DATA_LOSS}`);
  expect(await incarnations(box, 'db')).toEqual(before);
  expect((await box.get(`pod/${shard}-0`)).metadata.labels[READY_LABEL]).toBe('yes');
  expect(await box.sql(first, 'SELECT count() FROM app.everywhere')).toBe('100001');

  await box.kubectl('annotate', '--overwrite', 'chi/db', `${ALLOW_DATA_LOSS}=${shard}`);
  await box.gone(`pvc/data-${shard}-0`);
  await box.reaches('chi/db', 'Ready');
  expect(await box.sql(first, 'SELECT count() FROM app.everywhere')).toBe(ROWS);
});

test('deleting an installation with its volumes clears its replicas from ZooKeeper', async () => {
  await box.kubectl('delete', 'chi/db');
  expect(await zooKeeper.list(`/${box.namespace}/db/0`)).toEqual([]);
});
