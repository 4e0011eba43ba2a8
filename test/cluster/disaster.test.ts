import { expect, test } from 'vitest';
import { STAGING_DATABASE } from '../../src/clickhouse/catalog.ts';
import { readWhole } from '../../src/storage/bytes.ts';
import { zooKeeper } from '../bed/cluster.ts';
import {
  backupOf,
  outcome,
  prepareBucket,
  restoreOf,
  s3Storage,
  statusAt,
  storedKeys,
  storeOf,
} from './backups.ts';
import { during, replicatedTable } from './day-two.ts';
import { installation } from './manifests.ts';
import { Sandbox } from './sandbox.ts';

const [lost, fresh] = [new Sandbox('lost'), new Sandbox('fresh')];
const db = installation('db', { shards: 2, replicas: 2, replicated: true });
const hostsOf = (shard) => [0, 1].map((replica) => `chi-db-c-${shard}-${replica}`);
const HOSTS = [0, 1].flatMap(hostsOf);
const BATCH = 1000;
/** In `plain`, and in `countries`, which replicates across both shards. */
const OTHER_ROWS = 7 + 5;
const ids = (shard, from, count) =>
  `SELECT number * 2 + ${shard} AS id FROM system.numbers LIMIT ${from}, ${count}`;
const checksum = (source) => `SELECT count(), sum(cityHash64(id)) FROM ${source}`;
const onEach = (query) => Promise.all(HOSTS.map((host) => fresh.sql(host, query)));
const STAGED = `SELECT name FROM system.databases WHERE name = '${STAGING_DATABASE}'`;
const overwriting = (name, spec = {}) =>
  restoreOf(name, {
    storage: s3Storage(lost),
    from: { namespace: lost.namespace },
    overwrite: true,
    ...spec,
  });
let saved;

test('2×2, backed up during inserts, comes back from the bucket alone', async () => {
  await Promise.all([prepareBucket(lost), prepareBucket(fresh), lost.applyReady(db)]);
  for (const shard of [0, 1]) {
    for (const host of hostsOf(shard)) {
      await lost.sql(host, replicatedTable(lost, 'events'));
      await lost.sql(host, replicatedTable(lost, 'countries').replace('{shard}', 'all'));
      await lost.sql(host, `CREATE TABLE plain ENGINE = MergeTree ORDER BY id AS ${ids(shard, 0, 7)}`);
      await lost.sql(host, 'CREATE TABLE everywhere AS events ENGINE = Distributed(c, default, events)');
    }
  }
  await lost.sql('chi-db-c-1-1', `INSERT INTO countries ${ids(0, 0, 5)}`);
  let batches = 0;
  async function insert() {
    for (const shard of [0, 1])
      await lost.sql(hostsOf(shard)[0], `INSERT INTO events ${ids(shard, batches * BATCH, BATCH)}`);
    batches++;
  }
  await insert();
  saved = await during(() => outcome(lost, backupOf(lost, 'nightly')), insert, 300);
  expect(saved.run).toMatchObject({
    clusters: [{ name: 'c', shards: 2 }],
    freezeSpreadMs: expect.any(Number),
  });
  expect(saved.rows).toBeLessThan(2 * batches * BATCH);

  await lost.kubectl('delete', 'namespace', lost.namespace, '--wait=false');
  for (const host of HOSTS) await lost.gone(`pod/${host}-0`);
  await zooKeeper.remove(`/${lost.namespace}`);

  const from = { namespace: lost.namespace };
  await fresh.apply(restoreOf('back', { backup: 'nightly', storage: s3Storage(lost), from }), db);
  const restored = await statusAt(fresh, 'chr/back');
  expect(restored).toMatchObject({ rows: saved.rows, run: saved.run });
  for (const shard of [0, 1]) {
    // Batches went in one after another, so a true snapshot holds the first so many.
    const count = saved.shards[shard].rows - OTHER_ROWS;
    expect([count % BATCH, count > 0]).toEqual([0, true]);
    for (const host of hostsOf(shard)) {
      const sql = (query) => fresh.sql(host, query);
      expect(await sql(checksum('events'))).toBe(await sql(checksum(`(${ids(shard, 0, count)})`)));
      expect(await sql(checksum('plain'))).toBe(await sql(checksum(`(${ids(shard, 0, 7)})`)));
      expect(await sql(checksum('countries'))).toBe(await sql(checksum(`(${ids(0, 0, 5)})`)));
      expect(await sql('SELECT count() FROM everywhere')).toBe(String(saved.rows - 2 * OTHER_ROWS));
    }
  }
});

test('an overwrite counts the rows that it replaces, and keeps them when told to', async () => {
  await fresh.sql('chi-db-c-0-1', `INSERT INTO events ${ids(0, 10_000_000, 3)}`);
  await fresh.sql('chi-db-c-1-0', `INSERT INTO countries ${ids(0, 100, 3)}`);
  for (const table of ['events', 'countries']) await onEach(`SYSTEM SYNC REPLICA ${table}`);
  const replaced = { events: await onEach(checksum('events')), plain: await onEach(checksum('plain')) };

  const status = await outcome(fresh, overwriting('again', { keepReplaced: true }));

  expect(await onEach('SELECT count() FROM countries')).toEqual(HOSTS.map(() => '5'));
  expect(await onEach('SELECT count() FROM events')).toEqual(
    [0, 0, 1, 1].map((shard) => String(saved.shards[shard].rows - OTHER_ROWS)),
  );
  // The backup counts the 5 rows of `countries` in each shard, but they are replaced only once.
  expect(status.replacedRows).toBe(saved.rows - 5 + 3 + 3);
  const keptRows = ({ host, keptTables }, table) =>
    fresh.sql(host, checksum(keptTables.find((name) => name.includes(`.default_${table}_`))));
  // A shard's first replica keeps the Replicated tables, and each host keeps its own.
  for (const task of status.shards)
    expect(await keptRows(task, 'events'), task.host).toBe(replaced.events[HOSTS.indexOf(task.host)]);
  for (const task of [...status.shards, ...status.replicas])
    expect(await keptRows(task, 'plain'), task.host).toBe(replaced.plain[HOSTS.indexOf(task.host)]);
  expect(await onEach(STAGED)).toEqual(HOSTS.map(() => ''));
});

test('when one shard cannot stage, no shard is changed and no staged table stays', async () => {
  // A dry run reads no archive, so this passes the checks.
  const [key] = await storedKeys(lost, /\.c\.1\/metadata\/.*\/events\.tar\.zstd$/);
  const store = await storeOf(lost);
  const bytes = await readWhole(store, key);
  bytes[100] ^= 1;
  await store.put(key, bytes);
  store.close();
  for (const host of HOSTS) await fresh.sql(host, `INSERT INTO plain ${ids(0, 200, 1)}`);
  await fresh.sql('chi-db-c-0-0', `INSERT INTO events ${ids(0, 20_000_000, 1)}`);
  await onEach('SYSTEM SYNC REPLICA events');
  const live = () => Promise.all(['events', 'plain', 'countries'].map((table) => onEach(checksum(table))));
  const before = await live();

  const status = await outcome(fresh, overwriting('half'), 'Failed');

  expect(status.error).toMatch(/^host chi-db-c-1-0: .*default\.events/);
  expect(status.staging.slice(0, 3).map(({ phase }) => phase)).toEqual(['Completed', 'Completed', 'Failed']);
  expect(status.shards).toBeUndefined();
  expect(await live()).toEqual(before);
  expect(await onEach(STAGED)).toEqual(HOSTS.map(() => ''));
});
