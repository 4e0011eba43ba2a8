// A restore of two replicas, while an application reads and writes on both.
import { beforeEach, describe, expect, test } from 'vitest';
import { restoreBackup } from '../../src/backup/restore/restore.ts';
import { insertsOf, stateOf, Traffic } from '../bed/traffic.ts';
import { intercept } from '../engine/fixture.ts';
import { containing } from '../engine/tables/helpers.ts';
import { createIn, LAYOUTS } from './replica-layouts.ts';
import { ReplicaFixture } from './replica-fixture.ts';

const bed = new ReplicaFixture();

describe.each(LAYOUTS)('a Replicated table $name', (layout) => {
  async function saveAndChange(): Promise<string> {
    const table = await createIn(bed, layout);
    for (const insert of insertsOf(table, 'saved')) await bed.first.query(insert);
    await bed.backUp();
    for (const statement of [`TRUNCATE TABLE ${table}`, ...insertsOf(table, 'old')])
      await bed.first.query(statement);
    await bed.second.query(`SYSTEM SYNC REPLICA ${table}`);
    return table;
  }

  test(`shows readers the old rows or the new of each ${layout.unit}, and keeps later writes`, async () => {
    const table = await saveAndChange();
    const view = `default.seen_${bed.db}`;
    await bed.onAll(
      `CREATE MATERIALIZED VIEW ${view} ENGINE = MergeTree ORDER BY id AS SELECT id FROM ${table}`,
    );
    const traffic = new Traffic(bed.replicas.servers, table);
    const options = { rm: true, restoreId: 'one' };
    const results = await traffic.around(async () => [await bed.lead(options), await bed.follow(options)]);
    expect(results).toMatchObject([{ rows: 600 }, { rows: 600 }]);
    traffic.expectOldThenSaved(layout.unit);
    await traffic.expectWritesKept();
    const fired = (await bed.onAll(`SELECT id FROM ${view}`)).flatMap((ids) => ids.split('\n'));
    expect(fired.map(Number).sort()).toEqual(traffic.acknowledged.sort());
    expect(await bed.onAll('EXISTS DATABASE _granule_restore')).toEqual(['0', '0']);
  });

  test('leaves its old rows with --keep-replaced', async () => {
    const table = await saveAndChange();
    const options = { rm: true, restoreId: 'one', keepReplaced: true };
    const { keptTables: [kept = ''] = [] } = await bed.lead(options);
    await bed.follow(options);
    for (const server of layout.unit === 'table' ? bed.replicas.servers : [bed.first])
      expect(await stateOf(server, kept)).toEqual(['old', 'old', 'old']);
    expect(await stateOf(bed.second, table)).toEqual(['saved', 'saved', 'saved']);
    await bed.onAll('DROP DATABASE IF EXISTS granule_replaced SYNC');
  });
});

describe('a table with a fixed path', () => {
  beforeEach(async () => {
    await bed.onAll(`CREATE DATABASE ${bed.db}`);
    await bed.onAll(bed.createTable());
  });
  const count = (table = `${bed.db}.t`) => bed.first.query(`SELECT count() FROM ${table}`);

  test('gets all of its identical parts without --rm, and loses no row that arrives during the swap', async () => {
    const { first, db } = bed;
    await bed.onAll(`SYSTEM STOP MERGES ${db}.t`);
    const insert = `INSERT INTO ${db}.t SETTINGS insert_deduplicate = 0 VALUES (2, 2)`;
    for (const statement of [insert, insert]) await first.query(statement);
    await bed.backUp();
    await bed.onAll(`DROP TABLE ${db}.t SYNC`);
    await bed.onAll(bed.createTable());
    await bed.withRun(first, (operation) => {
      const sql = intercept(
        operation.sql,
        ['command'],
        (_, text) => text.includes('PARTITION ID') && first.query(`INSERT INTO ${db}.t VALUES (4, 4)`),
      );
      return restoreBackup({ ...operation, sql }, { peers: [{ url: bed.second.url }] });
    });
    expect(await first.query(`SELECT arraySort(groupArray(id)) FROM ${db}.t`)).toBe('[2,2,4]');

    await first.query(`ALTER TABLE ${db}.t DELETE WHERE 1 SETTINGS mutations_sync = 2`);
    // The server may or may not have forgotten those parts by now.
    await bed.lead().catch((error: Error) => {
      expect(error.message).toContain('remembers an earlier restore of partition 0');
      return bed.lead({ rm: true });
    });
    expect(await count()).toBe('2');
  });

  test('is kept with the rows that the lead had yet to fetch, when it must be dropped', async () => {
    const { first, second, db } = bed;
    await first.query(bed.insert());
    await bed.backUp();
    await first.query(`ALTER TABLE ${db}.t ADD COLUMN late UInt8 SETTINGS alter_sync = 2`);
    await first.query(`SYSTEM STOP FETCHES ${db}.t`);
    await second.query(`INSERT INTO ${db}.t (id) SELECT number FROM numbers(100)`);
    const result = await bed.withRun(first, (operation) => {
      const sql = intercept(
        operation.sql,
        ['command'],
        (_, text) => text.includes('SYNC REPLICA') && first.query(`SYSTEM START FETCHES ${db}.t`),
      );
      return restoreBackup(
        { ...operation, sql },
        { rm: true, keepReplaced: true, peers: [{ url: second.url }] },
      );
    });
    expect([result.replacedRows, await count(result.keptTables?.[0]), await count()]).toEqual([
      110,
      '110',
      '10',
    ]);
  });

  test('is not taken for restored by a follower just because the counts are equal', async () => {
    await bed.first.query(bed.insert());
    await bed.backUp();
    await bed.second.query(`SYSTEM SYNC REPLICA ${bed.db}.t`);
    expect((await bed.follow({ rm: true, restoreId: 'alone' })).warnings).toEqual(
      containing('nothing shows that the lead replica has restored them'),
    );
  });
});

test('--keep-replaced keeps the rows of a Replicated database that ZooKeeper has lost', async () => {
  const table = await createIn(bed, LAYOUTS[2]);
  for (const insert of insertsOf(table, 'saved')) await bed.first.query(insert);
  await bed.backUp();
  for (const statement of [`TRUNCATE TABLE ${table}`, ...insertsOf(table, 'old')])
    await bed.first.query(statement);
  for (const path of ['/databases', '/clickhouse/tables']) await bed.replicas.zooKeeper.remove(path);
  const { keptTables: [kept = ''] = [], replacedRows } = await bed.lead({ rm: true, keepReplaced: true });
  expect([replacedRows, await stateOf(bed.first, kept), await stateOf(bed.first, table)]).toEqual([
    900,
    ['old', 'old', 'old'],
    ['saved', 'saved', 'saved'],
  ]);
});
