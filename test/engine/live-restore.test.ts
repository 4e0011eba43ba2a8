// A restore on one server, while an application reads and writes. test/services has the same with replicas.
import { describe, expect, test } from 'vitest';
import { insertsOf, stateOf, Traffic, TRAFFIC_COLUMNS } from '../bed/traffic.ts';
import { waitFor } from '../bed/wait.ts';
import { Fixture, flipBit, intercept, mayWarn } from './fixture.ts';
import { containing } from './tables/helpers.ts';

const bed = new Fixture();
const ask = (query: string) => bed.server.query(query);
const all = (state: string) => [state, state, state];

/** Backs `db.t` up, and then gives it other rows. */
async function saveAndChange(): Promise<void> {
  await bed.execute(
    `CREATE TABLE db.t ${TRAFFIC_COLUMNS} ENGINE = MergeTree PARTITION BY part ORDER BY id`,
    ...insertsOf('db.t', 'saved'),
  );
  await bed.create('b');
  await bed.execute('TRUNCATE TABLE db.t', ...insertsOf('db.t', 'old'));
}

describe.each([
  ['table', { rm: true }],
  ['partition', { rm: true, data: true }],
] as const)('a swap of each %s', (unit, options) => {
  test('shows readers the old rows or the new, keeps later writes, and fires views for those alone', async () => {
    await saveAndChange();
    await bed.execute(
      'CREATE DATABASE watch',
      'CREATE MATERIALIZED VIEW watch.v ENGINE = MergeTree ORDER BY id AS SELECT id FROM db.t',
    );
    const traffic = new Traffic([bed.server], 'db.t');
    const { replacedRows } = await traffic.around(() => bed.restore('b', options));
    traffic.expectOldThenSaved(unit);
    await traffic.expectWritesKept();
    expect(replacedRows).toBeGreaterThan(900);
    expect(await ask('SELECT id FROM watch.v ORDER BY id')).toBe(traffic.acknowledged.sort().join('\n'));
    await ask('OPTIMIZE TABLE db.t FINAL SETTINGS optimize_throw_if_noop = 1');
    await bed.expectSound();
  });

  test('does not wait for a long SELECT, which ends with the old rows', async () => {
    await saveAndChange();
    const slow = ask(
      'SELECT count() FROM db.t WHERE NOT ignore(sleepEachRow(0.004), origin) SETTINGS max_block_size = 10, max_threads = 1',
    );
    const running =
      "SELECT count() FROM system.processes WHERE query LIKE 'SELECT count() FROM db.t%' AND read_rows > 0";
    await waitFor('the SELECT to begin', async () => (await ask(running)) === '1', { intervalMs: 20 });
    await bed.restore('b', options);
    expect([await slow, await stateOf(bed.server, 'db.t')]).toEqual(['900', all('saved')]);
  });

  test('lets the replaced rows be sent again, though the table deduplicates INSERTs', async () => {
    const insert = (id: number) => ask(`INSERT INTO db.t VALUES (${id})`);
    await ask(
      'CREATE TABLE db.t (id UInt8) ENGINE = MergeTree ORDER BY id SETTINGS non_replicated_deduplication_window = 10',
    );
    await insert(1);
    const saved = await bed.contents();
    await bed.create('b');
    for (const id of [2, 3]) await insert(id);
    await bed.restore('b', options);
    expect(await bed.contents()).toEqual(saved);
    for (const id of [2, 2]) await insert(id);
    await bed.server.restart();
    await insert(3);
    expect(await ask('SELECT arraySort(groupArray(id)) FROM db.t')).toBe('[1,2,3]');
  });

  test('with --keep-replaced can be undone', async () => {
    await saveAndChange();
    const { keptTables = [], replacedRows } = await bed.restore('b', { ...options, keepReplaced: true });
    expect([keptTables, replacedRows]).toEqual([containing('granule_replaced.db_t_'), 900]);
    expect(await stateOf(bed.server, 'db.t')).toEqual(all('saved'));
    await ask(`EXCHANGE TABLES db.t AND ${keptTables[0]}`);
    expect(await stateOf(bed.server, 'db.t')).toEqual(all('old'));
    await bed.expectSound();
  });

  test('comes only with the run after --stage-only, which downloads no table again', async () => {
    await saveAndChange();
    const named = { ...options, restoreId: 'one' };
    expect(await bed.restore('b', { ...named, stageOnly: true })).toMatchObject({
      rows: 600,
      replacedRows: 900,
    });
    expect(await stateOf(bed.server, 'db.t')).toEqual(all('old'));
    const read: string[] = [];
    const store = intercept(bed.store, ['read'], (_, key) => read.push(key));
    expect(await bed.restore('b', { ...named, store })).toMatchObject({ rows: 600, replacedRows: 900 });
    expect(read.filter((key) => !key.endsWith('.json'))).toEqual([]);
    expect(await stateOf(bed.server, 'db.t')).toEqual(all('saved'));
    await bed.expectSound();
  });
});

test.for([{ rm: true, keepReplaced: true }, { rm: true, restoreId: 'other' }, { discardStaged: true }])(
  'a table that was exchanged and not yet kept outlives a later run with %j',
  async (options) => {
    await saveAndChange();
    const sql = intercept(
      bed.sql,
      ['command'],
      (_, text) => text.includes('RENAME TABLE') && Promise.reject(new Error('cut off')),
    );
    await expect(bed.restore('b', { rm: true, keepReplaced: true, sql })).rejects.toThrow('cut off');
    const { warnings } = await bed.restore('b', { ...mayWarn, ...options });
    const kept = /is kept as (\S+)$/.exec(warnings.join())![1]!;
    expect([await stateOf(bed.server, kept), await stateOf(bed.server, 'db.t')]).toEqual([
      all('old'),
      all('saved'),
    ]);
    await bed.expectSound();
  },
);

test('--keep-replaced replaces nothing if it cannot make its database', async () => {
  await saveAndChange();
  const sql = intercept(
    bed.sql,
    ['command'],
    (_, text) => text.includes('granule_replaced') && Promise.reject(new Error('denied')),
  );
  await expect(bed.restore('b', { rm: true, keepReplaced: true, sql })).rejects.toThrow(
    'nothing was restored: --keep-replaced needs the database granule_replaced on this server: denied',
  );
  expect(await stateOf(bed.server, 'db.t')).toEqual(all('old'));
  await bed.expectSound();
});

test('a restore that was undone can be made again under its id, and keeps the table again', async () => {
  await saveAndChange();
  const options = { rm: true, keepReplaced: true, restoreId: 'one' };
  const { keptTables: [first] = [] } = await bed.restore('b', options);
  await ask(`EXCHANGE TABLES db.t AND ${first}`);
  const { keptTables = [] } = await bed.restore('b', options);
  expect(
    await stateOf(
      bed.server,
      keptTables.find((name) => name !== first)!,
    ),
  ).toEqual(all('old'));
  await bed.expectSound();
});

test('a rerun says so if the table has lost restored rows since', async () => {
  await saveAndChange();
  const options = { ...mayWarn, rm: true, restoreId: 'one' };
  await bed.restore('b', options);
  await ask('ALTER TABLE db.t DROP PARTITION 1');
  expect(await bed.restore('b', options)).toMatchObject({
    countsDiffer: true,
    warnings: containing('has 400 of the 600 rows'),
  });
});

test("a view that has taken a table's name is not dropped with --keep-replaced, and its rows count as replaced", async () => {
  await saveAndChange();
  await bed.execute(
    'RENAME TABLE db.t TO db.source',
    'CREATE MATERIALIZED VIEW db.t ENGINE = MergeTree ORDER BY id POPULATE AS SELECT * FROM db.source',
  );
  await expect(bed.restore('b', { rm: true, keepReplaced: true })).rejects.toThrow(
    'is now a view with rows of its own',
  );
  expect(await bed.restore('b', { rm: true })).toMatchObject({ replacedRows: 900 });
});

test('a partition that fills while the others are swapped is kept too', async () => {
  await saveAndChange();
  await ask('ALTER TABLE db.t DROP PARTITION 2');
  let late: Promise<unknown> | undefined;
  const sql = intercept(
    bed.sql,
    ['command'],
    (_, text) =>
      text.includes('REPLACE PARTITION') && (late ??= ask("INSERT INTO db.t VALUES (7, 2, 'late')")),
  );
  const { keptTables = [] } = await bed.restore('b', { rm: true, data: true, keepReplaced: true, sql });
  expect(await ask(`SELECT origin FROM ${keptTables[0]} WHERE part = 2`)).toBe('late');
});

test('--discard-staged drops what --stage-only has built, and nothing else', async () => {
  await saveAndChange();
  await bed.restore('b', { rm: true, restoreId: 'one', stageOnly: true });
  expect(await bed.leftovers()).toEqual(['_granule_restore']);
  await bed.restore('b', { rm: true, restoreId: 'one', discardStaged: true });
  expect(await stateOf(bed.server, 'db.t')).toEqual(all('old'));
  await bed.expectSound();
});

test('no table is swapped while another cannot be staged', async () => {
  await bed.addWideTable('z', 10);
  await saveAndChange();
  let attached = 0;
  const sql = intercept(
    bed.sql,
    ['command'],
    (_, text) => text.includes('ATTACH PART') && ++attached === 2 && Promise.reject(new Error('cut off')),
  );
  const before = await bed.contents();
  await expect(bed.restore('b', { rm: true, sql })).rejects.toThrow(/nothing was restored: .*cut off/);
  expect(await bed.contents()).toEqual(before);
  await bed.expectSound();
});

test('the plan names the live rows, and the gap of a table that cannot be exchanged', async () => {
  await bed.sql.command('CREATE DATABASE plain ENGINE = Ordinary', { allow_deprecated_database_ordinary: 1 });
  await ask('CREATE TABLE plain.log ENGINE = Log AS SELECT 1 AS id');
  await saveAndChange();
  expect((await bed.restore('b', { rm: true, dryRun: true })).plan).toEqual(
    expect.arrayContaining([
      'restore 600 rows in db.t, in place of 900',
      'restore 1 rows in plain.log, in place of 1, after a DROP, so readers and writers meet a short gap (its database has the engine Ordinary)',
    ]),
  );
});

test('a dictionary that never reloads by itself serves the restored rows', async () => {
  await saveAndChange();
  await bed.execute(
    'CREATE DATABASE watch',
    `CREATE DICTIONARY watch.d (id UInt64, origin String) PRIMARY KEY id
     SOURCE(CLICKHOUSE(DB 'db' TABLE 't')) LAYOUT(HASHED()) LIFETIME(0)`,
  );
  const served = () => ask("SELECT dictGet('watch.d', 'origin', 1)");
  expect(await served()).toBe('old');
  await bed.restore('b', { rm: true });
  expect(await served()).toBe('saved');
});

describe('a delta restore', () => {
  async function saveAndDropOnePartition() {
    await bed.execute(
      `CREATE TABLE db.t (part UInt8, noise UInt64) ENGINE = MergeTree PARTITION BY part ORDER BY ()
       SETTINGS min_bytes_for_wide_part = 0`,
      'INSERT INTO db.t SELECT number % 4, cityHash64(number) FROM numbers(200000)',
    );
    const saved = await bed.contents();
    await bed.create('b');
    await ask('ALTER TABLE db.t DROP PARTITION 3');
    const blobs: string[] = [];
    const store = intercept(bed.store, ['read'], (_, key) => key.includes('/blob/') && blobs.push(key));
    return { saved, blobs, store };
  }

  test('downloads only the partition that was dropped', async () => {
    const { saved, blobs, store } = await saveAndDropOnePartition();
    const { reusedBytes, bytes } = await bed.restore('b', { rm: true, store });
    expect([blobs.length, (await bed.keys('blob')).length]).toEqual([1, 4]);
    expect(reusedBytes / bytes).toBeCloseTo(0.75, 1);
    expect(await bed.contents()).toEqual(saved);
    await bed.expectSound();
  });

  test('does not trust a live file whose bytes have changed', async () => {
    const { saved, blobs, store } = await saveAndDropOnePartition();
    flipBit(`${(await bed.partPaths('t'))[0]}/noise.bin`);
    await bed.restore('b', { rm: true, store });
    expect(blobs).toHaveLength(2);
    expect(await bed.contents()).toEqual(saved);
    await bed.expectSound();
  });
});

test('a view in a Memory database comes back with its rows', async () => {
  await bed.execute(
    'CREATE DATABASE memory ENGINE = Memory',
    'CREATE TABLE db.t (id UInt8) ENGINE = MergeTree ORDER BY id',
    'CREATE MATERIALIZED VIEW memory.v ENGINE = MergeTree ORDER BY id AS SELECT id FROM db.t',
    'INSERT INTO db.t VALUES (1), (2)',
  );
  await bed.create('b');
  await bed.dropEverything();
  await bed.restore('b');
  expect(await ask('SELECT count() FROM memory.v')).toBe('2');
  expect((await bed.restore('b', { rm: true, dryRun: true })).plan).toContain('keep table memory.v');
  for (const options of [{ rm: true }, { rm: true, data: true }]) {
    await bed.execute(
      'DROP DATABASE memory SYNC',
      'CREATE DATABASE memory ENGINE = Memory',
      'CREATE MATERIALIZED VIEW memory.v ENGINE = MergeTree ORDER BY id AS SELECT id FROM db.t',
    );
    await bed.restore('b', options);
    await ask('INSERT INTO db.t VALUES (3)');
    expect(await ask('SELECT count() FROM memory.v')).toBe('3');
  }
  await ask('ALTER TABLE memory.v MODIFY QUERY SELECT toUInt8(id + 1) AS id FROM db.t');
  await bed.restore('b', { rm: true });
  expect(
    await ask("SELECT count(), (SELECT count() FROM system.tables WHERE database = 'memory') FROM memory.v"),
  ).toBe('2\t2');
});
