// What the differential test has found, each as the smallest case that shows it.
import { expect, test } from 'vitest';
import { requireFeature } from '../bed/versions.ts';
import { dropAccessEntities } from '../differential/access-state.ts';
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

test('a dictionary with a dot in its name shows the restored rows', async () => {
  await bed.execute(
    table('t'),
    'INSERT INTO db.t VALUES (1), (2)',
    "CREATE DICTIONARY db.`a.b` (id UInt64) PRIMARY KEY id SOURCE(CLICKHOUSE(DB 'db' TABLE 't')) LIFETIME(0) LAYOUT(FLAT())",
  );
  const count = () => bed.server.query('SELECT count() FROM db.`a.b`');
  await bed.create('b');
  await bed.execute('INSERT INTO db.t VALUES (3)');
  expect(await count()).toBe('3');
  await bed.restore('b', { data: true, rm: true });
  expect(await count()).toBe('2');
});

test('a dropped role that was granted with its admin option comes back with that grant', async (context) => {
  requireFeature(context, 'SQL users');
  context.onTestFinished(() => dropAccessEntities(bed.server));
  await bed.execute('CREATE ROLE r', 'CREATE USER u', 'GRANT r TO u WITH ADMIN OPTION');
  await bed.create('b', { rbac: true });
  await bed.execute('DROP ROLE r');
  await bed.restore('b', { rbac: true, rm: true });
  expect(await bed.server.query('SHOW GRANTS FOR u')).toBe('GRANT r TO u WITH ADMIN OPTION');
});
