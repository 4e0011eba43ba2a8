import { utimesSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { saveShard } from '../../src/backup/cluster/create.ts';
import { deleteRun } from '../../src/backup/cluster/delete.ts';
import { findRun, listRuns, savedShards } from '../../src/backup/cluster/find.ts';
import { StoredRun } from '../../src/backup/cluster/stored-run.ts';
import { verifyBackup } from '../../src/backup/verify/verify.ts';
import { Fixture } from './fixture.ts';

// One server stands for both shards.
const fixture = new Fixture();
const shards = ['c/0', 'c/1'];
const job = { signal: new AbortController().signal, warn: (message) => expect.unreachable(message) };
const folder = (name, source = 'ns.db') => new StoredRun(fixture.store, source, name);
const save = (run, shard, options) =>
  saveShard(run, { ...job, sql: fixture.sql }, { shards, shard, ...options });
const saveAll = (run, options) => Promise.all(shards.map((shard) => save(run, shard, options)));

async function keys(pattern) {
  const found = [];
  for (const top of ['cas', 'runs']) for await (const object of fixture.store.list(top)) found.push(object);
  return found.filter(({ key }) => pattern.test(key));
}

test('no shard uploads before all have frozen, and the manifest comes last', async () => {
  await fixture.addWideTable();
  const writes = [];
  for (const method of ['put', 'upload']) {
    const write = fixture.store[method].bind(fixture.store);
    fixture.store[method] = (key, ...rest) => (writes.push(key), write(key, ...rest));
  }
  const early = save(folder('a'), 'c/0');
  await expect.poll(() => keys(/ready/), { timeout: 20_000 }).toHaveLength(1);
  const results = await Promise.all([early, save(folder('a'), 'c/1')]);

  const last = (pattern) => writes.findLastIndex((key) => pattern.test(key));
  const first = (pattern) => writes.findIndex((key) => pattern.test(key));
  expect(last(/\/ready\//)).toBeLessThan(first(/\/frozen\//));
  expect(last(/\/frozen\//)).toBeLessThan(first(/\/blob\//));
  expect(last(/\/metadata\.json$/)).toBeLessThan(first(/manifest\.json$/));
  const manifest = await folder('a').manifest();
  const [one, two] = manifest.shards.map((shard) => Date.parse(shard.frozen_at));
  expect(results.find(({ run }) => run).run).toMatchObject({
    freezeSpreadMs: Math.abs(one - two),
    clusters: [{ name: 'c', shards: 2 }],
  });
});

test('a run that lacks a shard cannot be found or restored, until that shard is saved; saving one again changes nothing', async () => {
  await fixture.addWideTable();
  expect((await save(folder('a'), 'c/0', { waitForShardsMs: 0 })).run).toBeUndefined();
  expect(await listRuns(fixture.store, 'ns.db', job)).toEqual([]);
  await expect(savedShards(folder('a'), 'c/0')).rejects.toThrow(/never finished/);

  const { run } = await save(folder('a'), 'c/1');
  await fixture.execute('TRUNCATE TABLE db.wide');
  expect(await save(folder('a'), 'c/1')).toMatchObject({ rows: 100_000, run });
  await expect(save(folder('a'), 'c/0', { shards: ['c/0'] })).rejects.toThrow(/begun with other shards/);
  await expect(savedShards(folder('a'), 'c/0', ['c/0'])).rejects.toThrow(/has 2 shards .* has 1 shard/);
});

test('runs are found by tag and time', async () => {
  for (const [name, tags] of [
    ['a', ['nightly']],
    ['b', ['nightly']],
    ['c', []],
  ])
    await saveAll(folder(name), { tags });
  const find = (query, source = 'ns.db') => findRun(fixture.store, source, query, job);
  const nightly = await find({ tag: 'nightly' });
  expect([(await find({})).name, nightly.name]).toEqual(['c', 'b']);
  expect((await find({ tag: 'nightly', before: new Date(nightly.time) })).name).toBe('a');
  await expect(find({ tag: 'weekly' })).rejects.toThrow(/named "weekly"; its newest runs: c /);
  await expect(find({}, 'ns.typo')).rejects.toThrow(/the sources there: ns\.db$/);
});

test('a search passes over a filtered run unless it is named, and never settles for an empty one', async () => {
  await fixture.addWideTable();
  await saveAll(folder('whole'), { tags: ['nightly'] });
  await saveAll(folder('some'), { tables: ['db.wide'] });
  const find = async (tag) => (await findRun(fixture.store, 'ns.db', { tag }, job)).name;
  expect([await find(), await find('some')]).toEqual(['whole', 'some']);

  await fixture.execute('TRUNCATE TABLE db.wide');
  await saveAll(folder('empty'), { tags: ['nightly'] });
  await expect(find('nightly')).rejects.toThrow(/empty, has no rows, but whole .* has/);
  expect([await find('whole'), await find('empty')]).toEqual(['whole', 'empty']);
});

test("deleting and pruning clears abandoned runs, and touches neither recent ones nor another source's", async () => {
  await fixture.addWideTable();
  await saveAll(folder('a'));
  await saveAll(folder('a', 'ns.db2'));
  for (const name of ['abandoned', 'recent']) await save(folder(name), 'c/0', { waitForShardsMs: 0 });
  for (const { key } of await keys(/abandoned/)) utimesSync(join(fixture.store.location, key), 1, 1);
  const others = await keys(/ns\.db2/);

  const result = await deleteRun(folder('a'), { ...job, prune: true, graceMs: 0 });
  expect(result).toMatchObject({ shards: 2, abandonedRuns: 1, warnings: [] });
  expect(await keys(/ns\.db[./].*\/(a|abandoned)\/|ns\.db\/(a|abandoned)\/|ns\.db\.c\.1\/blob/)).toEqual([]);
  expect(await keys(/ns\.db2/)).toEqual(others);
  await save(folder('recent'), 'c/1');
  const verdict = await verifyBackup((await savedShards(folder('recent'), 'c/0')).own.repository, 'recent', {
    ...job,
    deep: true,
  });
  expect(verdict).toMatchObject({ problemCount: 0, parts: 2 });
});
