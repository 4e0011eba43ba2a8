import { expect, test } from 'vitest';
import { mayWarn, type Fixture } from '../fixture.ts';
import { containing } from './helpers.ts';

/** Restores into tables that are not as the backup knew them. */
export function differingTargetSuite(bed: Fixture): void {
  const ask = (query: string) => bed.server.query(query);
  const makeTable = (columns: string, clauses = '') =>
    bed.execute(`CREATE OR REPLACE TABLE db.t (${columns}) ENGINE = MergeTree ORDER BY tuple() ${clauses}`);

  test('a TTL that only the target has is held, or warned of', async () => {
    await makeTable('day Date');
    await bed.execute("INSERT INTO db.t VALUES ('2020-01-01')");
    await bed.create('b');
    for (const [holdTtl, warning, rows] of [
      [true, 'TTL is held', '1'],
      [false, 'has another TTL than in the backup', '0'],
    ] as const) {
      await makeTable('day Date', 'TTL day + INTERVAL 1 DAY');
      const { warnings } = await bed.restore('b', { ...mayWarn, data: true, holdTtl });
      expect(warnings).toEqual(containing(warning));
      await bed.execute('OPTIMIZE TABLE db.t FINAL');
      expect(await ask('SELECT count() FROM db.t')).toBe(rows);
    }
  });

  test("a column's TTL that has passed is warned of", async () => {
    await makeTable('day Date, text String TTL day + INTERVAL 1 DAY', 'SETTINGS min_bytes_for_wide_part = 0');
    await bed.execute('SYSTEM STOP MERGES db.t', "INSERT INTO db.t VALUES ('2020-01-01', 'x')");
    await bed.create('b');
    const { warnings } = await bed.restore('b', { ...mayWarn, rm: true });
    expect(warnings).toEqual(containing('db.t has a column whose TTL has passed'));
  });

  test('--data refuses a table that would not read a saved column, and warns of another default', async () => {
    await makeTable('id UInt8, n UInt8 DEFAULT 1 CODEC(NONE), twice UInt16 ALIAS 2 * id');
    await bed.execute('INSERT INTO db.t VALUES (1, 5)');
    await bed.create('b');
    for (const kind of ['ALIAS', 'EPHEMERAL']) {
      await makeTable(`id UInt8, n UInt8 ${kind} 1`);
      await expect(bed.restore('b', { data: true })).rejects.toThrow('no stored column n of type UInt8');
    }
    await makeTable('id UInt8, n UInt8 DEFAULT 1');
    await bed.restore('b', { data: true });
    await makeTable('id UInt8, n UInt8 DEFAULT 2');
    const { warnings } = await bed.restore('b', { ...mayWarn, data: true });
    expect(warnings).toEqual(containing('db.t has another default for n'));
  });

  test('--partitions --rm names a chosen partition that stays', async () => {
    await makeTable('id UInt8', 'PARTITION BY id');
    await bed.execute(
      'CREATE TABLE db.u AS db.t',
      'INSERT INTO db.t VALUES (1)',
      'INSERT INTO db.u VALUES (2)',
    );
    await bed.create('b');
    await bed.execute('INSERT INTO db.u VALUES (1), (3)');
    const { warnings } = await bed.restore('b', { ...mayWarn, rm: true, partitions: ['1'] });
    expect(warnings).toEqual(containing('db.u keeps its partition 1, which the backup does not hold'));
  });

  test('--partitions takes no value that only looks like the chosen one', async () => {
    await makeTable('text String', 'PARTITION BY text');
    await bed.execute(
      String.raw`INSERT INTO db.t VALUES ('x'), ('(x)'), ('\'x\''), ('(\'x\')')`,
      'CREATE TABLE db.u (a UInt8, b Nullable(String)) ENGINE = MergeTree PARTITION BY (a, b) ORDER BY a SETTINGS allow_nullable_key = 1',
      "INSERT INTO db.u VALUES (1, NULL), (1, 'NULL'), (1, 'NULL')",
      'CREATE TABLE db.v (b Nullable(String)) ENGINE = MergeTree PARTITION BY b ORDER BY tuple() SETTINGS allow_nullable_key = 1',
      "INSERT INTO db.v VALUES (NULL), ('NULL'), ('NULL')",
    );
    expect(
      await bed.create('b', { partitions: ["db.t:('x')", 'db.u:(1,NULL)', 'db.v:(NULL)'] }),
    ).toMatchObject({ rows: 3 });
  });
}
