// What the differential test has found, each as the smallest case that shows it.
import { expect, test } from 'vitest';
import { Fixture, mayWarn } from '../engine/fixture.ts';

const bed = new Fixture();
const table = (name: string) => `CREATE TABLE db.${name} (id UInt64) ENGINE = MergeTree ORDER BY id`;

test.for([
  ['VIEW db.v', 'FROM db.gone'],
  ['MATERIALIZED VIEW db.v TO db.target', 'FROM db.gone'],
  ['MATERIALIZED VIEW db.v TO db.target', 'FROM db.source WHERE id IN (SELECT id FROM db.gone)'],
])('%s … %s comes back, though the table was dropped before the backup', async ([view, from]) => {
  const definition = () => bed.server.query('SHOW CREATE db.v');
  await bed.execute(
    ...['source', 'gone', 'target'].map(table),
    `CREATE ${view} AS SELECT id ${from}`,
    'DROP TABLE db.gone SYNC',
  );
  const before = await definition();
  await bed.create('b');
  await bed.restore('b', { ...mayWarn, rm: true });
  expect(await definition()).toBe(before);
  await bed.dropEverything();
  await bed.restore('b', mayWarn);
  expect(await definition()).toBe(before);
});
