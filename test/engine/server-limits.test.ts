// What else is on a server, or set on it, must not stop the work.
import { expect, test } from 'vitest';
import { Catalog } from '../../src/clickhouse/catalog.ts';
import { readHealth } from '../../src/clickhouse/health.ts';
import { readLocalTables } from '../../src/clickhouse/local-tables.ts';
import { Statistics } from '../../src/clickhouse/statistics.ts';
import { startClickHouse } from '../bed/clickhouse.ts';
import { freePort } from '../bed/ports.ts';
import { Fixture } from './fixture.ts';

const bed = new Fixture(() =>
  startClickHouse({
    configFiles: {
      'config.d/limits.xml': `<clickhouse>
        <max_table_size_to_drop>1000</max_table_size_to_drop><max_partition_size_to_drop>1000</max_partition_size_to_drop>
      </clickhouse>`,
    },
  }),
);

const TABLE = 'CREATE TABLE db.t (n UInt64) ENGINE = MergeTree ORDER BY n';

test.each([{ rm: true }, { rm: true, data: true }])(
  "%j replaces a table and a view's inner table that are above the server's drop limit",
  async (options) => {
    await bed.execute(
      TABLE,
      'CREATE MATERIALIZED VIEW db.v ENGINE = MergeTree ORDER BY n AS SELECT n FROM db.t',
      'INSERT INTO db.t VALUES (1)',
    );
    const before = await bed.contents();
    await bed.create('b');
    await bed.execute('INSERT INTO db.t SELECT cityHash64(number) FROM numbers(1000)');
    expect(await bed.restore('b', options)).toMatchObject({ rows: 2 });
    expect(await bed.contents()).toEqual(before);
  },
);

test.each([
  // CREATE would connect to MySQL at once.
  ['ATTACH', 'MySQL'],
  ['CREATE', 'PostgreSQL'],
])(
  'after %s of a %s database whose server is down, probes, backups and restores work',
  async (verb, engine) => {
    await bed.execute(
      TABLE,
      'INSERT INTO db.t VALUES (1)',
      `${verb} DATABASE far ENGINE = ${engine}('127.0.0.1:${await freePort()}', 'd', 'u', 'pw')`,
    );
    expect(await readLocalTables(bed.sql)).toEqual([{ name: 'db.t', hasRows: true }]);
    expect(await readHealth(bed.sql, { user: 'default', cluster: 'c' })).toMatchObject({ hasSchema: true });
    expect(await new Statistics(bed.sql).read('parts')).toContainEqual(
      expect.objectContaining({ table: 't' }),
    );
    expect(await bed.create('b')).toMatchObject({ tables: 1, rows: 1 });

    await bed.execute('INSERT INTO db.t VALUES (2)');
    expect(await bed.restore('b', { rm: true })).toMatchObject({ rows: 1 });
    await bed.execute('DROP DATABASE db SYNC');
    expect(await bed.restore('b')).toMatchObject({ rows: 1 });
    expect(await bed.server.query('SELECT n FROM db.t')).toBe('1');
    expect(await (await Catalog.open(bed.sql)).databases()).toContainEqual({ name: 'far', engine });
  },
);
