// A restore of two replicas, while an application reads and writes on both.
import { describe, expect, test } from 'vitest';
import { insertsOf, stateOf, Traffic } from '../bed/traffic.ts';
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
