import { expect, test } from 'vitest';
import { hasFeature, requireFeature } from '../../bed/versions.ts';
import { mayWarn, type Fixture } from '../fixture.ts';
import { containing, recording, rewriteRecord, UNMERGED, waitForRefreshes } from './helpers.ts';

export function objectSuite(bed: Fixture): void {
  const ask = (query: string) => bed.server.query(query);

  test('every MergeTree engine comes back', async () => {
    const kinds = {
      Replacing: '',
      Summing: '',
      ...(hasFeature('CoalescingMergeTree') && { Coalescing: '' }),
      Collapsing: 'sign',
      VersionedCollapsing: 'sign, n',
    };
    for (const [kind, args] of Object.entries(kinds)) {
      await bed.execute(
        `CREATE TABLE db.${kind} (id UInt8, n UInt8, sign Int8) ENGINE = ${kind}MergeTree(${args}) ORDER BY id ${UNMERGED}`,
        `INSERT INTO db.${kind} VALUES (1, 2, 1)`,
        `INSERT INTO db.${kind} VALUES (1, 2, -1)`,
      );
    }
    await bed.execute(
      'CREATE TABLE db.sums (id UInt8, n SimpleAggregateFunction(sum, UInt64)) ENGINE = AggregatingMergeTree ORDER BY id',
      'INSERT INTO db.sums VALUES (1, 2)',
    );
    await bed.expectRoundTrip();
  });

  test('tables that FREEZE refuses come back with their rows', async () => {
    const engines = {
      log: 'Log',
      tiny: 'TinyLog',
      stripe: 'StripeLog',
      memory: 'Memory',
      file: 'File(TSV)',
      rocks: 'EmbeddedRocksDB PRIMARY KEY id',
      any: 'Join(ANY, LEFT, id)',
      volatile: 'Join(ANY, LEFT, id) SETTINGS persistent = 0',
    };
    for (const [name, engine] of Object.entries(engines)) {
      await bed.execute(
        `CREATE TABLE db.${name} (id UInt64, \`a b\` LowCardinality(String)) ENGINE = ${engine}`,
        `INSERT INTO db.${name} SELECT number, 'first' FROM numbers(3)`,
        `INSERT INTO db.${name} SELECT number + 2, 'second' FROM numbers(${name === 'log' ? 200_000 : 3})`,
      );
    }
    await bed.execute(
      'CREATE TABLE db.computed (id UInt8, luck UInt64 MATERIALIZED rand64(), twice ALIAS 2 * id) ENGINE = Log',
      'INSERT INTO db.computed VALUES (1)',
      'CREATE TABLE db.empty (id UInt8) ENGINE = File(CSV)',
      'CREATE TABLE db.members (id UInt64) ENGINE = Set',
      'INSERT INTO db.members VALUES (1), (2)',
      'INSERT INTO db.members VALUES (2), (5)',
    );
    await bed.expectRoundTrip();
    expect(await ask('SELECT groupArray(number) FROM numbers(9) WHERE number IN db.members')).toBe('[1,2,5]');
  });

  test('rows that are read with SELECT keep their values, whatever their types', async (context) => {
    requireFeature(context, 'the JSON, Dynamic and Variant types');
    await bed.execute(
      `CREATE TABLE db.t ENGINE = Memory AS SELECT
         '{"a": {"b": 1}, "c": [1, "x"]}'::JSON AS json, 42::Dynamic AS any, 'x'::Variant(String, UInt8) AS either,
         toDateTime('2024-03-31 02:30:00', 'Asia/Tokyo') AS at, map('k', [NULL, 1.5]) AS map, unhex('00FF') AS bytes,
         arrayReduce('sumMapState', [[1], [1]], [[200], [200]]) AS state`,
      'CREATE TABLE db.u ENGINE = Memory AS SELECT * EXCEPT state FROM db.t',
    );
    const row = () => ask('SELECT t.* EXCEPT state, finalizeAggregation(state), u.* FROM db.t, db.u');
    const before = await row();
    await bed.create('b');
    await bed.restore('b', { rm: true });
    expect(await row()).toBe(before);
  });

  test('identical parts come back into a table that deduplicates inserts', async () => {
    const off = hasFeature('the setting deduplicate_insert')
      ? "deduplicate_insert = 'disable'"
      : 'insert_deduplicate = 0';
    const insert = `INSERT INTO db.t SETTINGS ${off} VALUES (1)`;
    await bed.execute(
      `CREATE TABLE db.t (id UInt8) ENGINE = MergeTree ORDER BY id ${UNMERGED}, non_replicated_deduplication_window = 9`,
      insert,
      insert,
    );
    await bed.expectRoundTrip();
    expect(await ask('SELECT count() FROM db.t')).toBe('2');
  });

  test('rows that are not saved are named', async () => {
    await bed.execute(
      'CREATE TABLE db.volatile (id UInt8) ENGINE = Set SETTINGS persistent = 0',
      'CREATE TABLE db.t (id UInt8) ENGINE = Log',
      'CREATE TABLE db.buffer AS db.t ENGINE = Buffer(db, t, 1, 999, 999, 999, 999, 9999, 9999)',
      'CREATE TABLE db.idle AS db.t ENGINE = Buffer(db, t, 1, 999, 999, 999, 999, 9999, 9999)',
      'INSERT INTO db.t VALUES (2)',
      'INSERT INTO db.buffer VALUES (1)',
      'CREATE TABLE db.away (id UInt8) ENGINE = Log',
      'DETACH TABLE db.away',
    );
    const { warnings } = await bed.create('b', mayWarn);
    await bed.execute('ATTACH TABLE db.away');
    expect(warnings).toEqual(
      containing('db.away is detached', 'db.volatile has no files', 'db.buffer has rows in its buffer'),
    );
  });

  async function addViews(): Promise<void> {
    await bed.execute(
      'CREATE TABLE db.source (id UInt64) ENGINE = Log',
      'CREATE MATERIALIZED VIEW db.owner ENGINE = MergeTree ORDER BY id AS SELECT id FROM db.source',
      'CREATE TABLE db.target (id UInt64) ENGINE = MergeTree ORDER BY id',
    );
    const appending = hasFeature('refreshable views that APPEND')
      ? "CREATE MATERIALIZED VIEW db.appending REFRESH AFTER 1 YEAR APPEND TO db.target AS SELECT 7 AS id COMMENT 'note'"
      : 'INSERT INTO db.target VALUES (7)';
    const inner = await ask("SELECT name FROM system.tables WHERE name LIKE '.inner%'");
    await bed.execute(
      `CREATE MATERIALIZED VIEW db.chained TO db.target AS SELECT id + 100 AS id FROM db.\`${inner}\``,
      'INSERT INTO db.source VALUES (1), (2)',
      appending,
      'CREATE MATERIALIZED VIEW db.refreshed REFRESH AFTER 1 YEAR ENGINE = MergeTree ORDER BY n AS SELECT rand64() AS n',
      'CREATE VIEW db.plain AS SELECT * FROM db.owner',
    );
    await waitForRefreshes(bed);
  }

  test('views come back with their inner tables, and fire only afterwards', async () => {
    await addViews();
    await bed.expectRoundTrip();
    const before = await bed.contents();
    await bed.restore('b', { rm: true });
    expect(await bed.contents()).toEqual(before);
    expect(await ask('SELECT count() FROM system.view_refreshes WHERE last_refresh_time IS NOT NULL')).toBe(
      '0',
    );
    await bed.execute('INSERT INTO db.source VALUES (3)');
    expect(await ask('SELECT count(), (SELECT count() FROM db.target) FROM db.owner')).toBe('3\t4');

    await bed.restore('b', { databaseMapping: new Map([['db', 'copy']]) });
    await bed.execute('INSERT INTO copy.source VALUES (4), (5)');
    expect(await ask('SELECT count(), (SELECT count() FROM db.target) FROM copy.target')).toBe('5\t4');
  });

  test('a view is chosen with its inner table, and one that would copy restored rows is refused', async () => {
    await addViews();
    expect(await bed.create('one', { tables: ['db.owner'] })).toMatchObject({ tables: 2, rows: 2 });
    await expect(bed.create('b', { tables: ['db..inner*'] })).rejects.toThrow('matches no database.table');
    await bed.create('b');
    await expect(bed.restore('b', { tables: ['db.source'], rm: true, data: true })).rejects.toThrow(
      'view db.owner would copy the rows restored into db.source',
    );
    await bed.restore('b', { tables: ['db.source'], rm: true });
    expect(await ask('SELECT count() FROM db.owner')).toBe('2');
  });

  test('a view that appends to a restored table is paused, and one that was stopped stays so', async (context) => {
    requireFeature(context, 'refreshable views that APPEND');
    await addViews();
    await bed.create('b');
    const { sql, statements } = recording(bed.sql);
    await bed.restore('b', { sql, tables: ['db.target'], rm: true });
    expect(statements.filter((text) => text.includes(' VIEW '))).toEqual([
      'SYSTEM STOP VIEW `db`.`appending`',
      'SYSTEM START VIEW `db`.`appending`',
    ]);
    await bed.execute('SYSTEM STOP VIEW db.appending');
    const { warnings } = await bed.restore('b', { ...mayWarn, tables: ['db.target'], rm: true });
    expect(warnings).toEqual(containing('db.appending was stopped before'));
    expect(await ask("SELECT status FROM system.view_refreshes WHERE view = 'appending'")).toBe('Disabled');
  });

  test('no view reads a queue while the rows are in doubt', async () => {
    await bed.addWideTable('facts', 5);
    await bed.execute(
      'CREATE TABLE db.queue AS db.facts ENGINE = Null',
      'CREATE MATERIALIZED VIEW db.consumer TO db.facts AS SELECT * FROM db.queue',
      'CREATE MATERIALIZED VIEW db.onward ENGINE = Log AS SELECT id FROM db.facts',
    );
    await bed.create('b');
    rewriteRecord(bed, 'metadata/db/queue.json', /`?Null`?/, "Kafka('127.0.0.1:1', 'topic', 'group', 'CSV')");
    await bed.dropEverything();
    const views = "SELECT count() FROM system.tables WHERE engine = 'MaterializedView'";
    const losing = {
      ...bed.sql,
      command: (text: string) => bed.sql.command(text.replace(/, ATTACH PART .*/, '')),
    };
    await expect(bed.restore('b', { sql: losing })).rejects.toThrow('the server counts 5 restored rows');
    expect(await ask(views)).toBe('0');

    const { sql, statements } = recording(bed.sql);
    expect(await bed.restore('b', { sql })).toMatchObject({ rows: 10 });
    expect(statements.filter((text) => /RENAME|VIEW/.test(text)).slice(-2)).toEqual(
      containing('VIEW db.onward', 'VIEW db.consumer'),
    );
  });

  test('objects are created in dependency order, and replaced with no DROP', async () => {
    await bed.execute(
      'CREATE FUNCTION twice AS (x) -> 2 * x',
      'CREATE FUNCTION quadruple AS (x) -> twice(twice(x))',
      'CREATE TABLE db.z_names (id UInt64, name String) ENGINE = MergeTree ORDER BY id',
      "INSERT INTO db.z_names VALUES (1, 'one')",
      "CREATE DICTIONARY db.m_dict (id UInt64, name String) PRIMARY KEY id SOURCE(CLICKHOUSE(DB 'db' TABLE 'z_names')) LAYOUT(FLAT()) LIFETIME(0)",
      "CREATE TABLE db.b_facts (id UInt64, name String DEFAULT dictGet('db.m_dict', 'name', id)) ENGINE = MergeTree ORDER BY id",
      'INSERT INTO db.b_facts (id) VALUES (1)',
      'CREATE VIEW db.a_view DEFINER = default SQL SECURITY DEFINER AS SELECT quadruple(id) AS n FROM db.b_facts',
      'CREATE TABLE db.all_shards AS db.z_names ENGINE = Distributed(far, db, z_names)',
      "CREATE TABLE db.merged AS db.z_names ENGINE = Merge(db, '^z_')",
    );
    await bed.expectRoundTrip();
    expect(await ask('SELECT quadruple(1)')).toBe('4');

    await bed.execute(
      "INSERT INTO db.z_names VALUES (2, 'two')",
      'SYSTEM RELOAD DICTIONARY db.m_dict',
      'CREATE OR REPLACE VIEW db.a_view AS SELECT 1',
    );
    const { sql, statements } = recording(bed.sql);
    await bed.restore('b', { sql, rm: true });
    expect(
      statements.filter((text) => text.startsWith('DROP') && !text.includes('_granule_restore')),
    ).toEqual([]);
    expect(await ask('SELECT count(), (SELECT n FROM db.a_view) FROM db.m_dict')).toBe('1\t4');

    await bed.dropEverything();
    rewriteRecord(bed, 'metadata/db/a_view.json', 'DEFINER = default', 'DEFINER = bob');
    await expect(bed.restore('b')).rejects.toThrow(
      'nothing was restored: table db.a_view has the definer bob',
    );
  });

  test('a definition that needs a setting, a nested column and a database of another engine come back', async () => {
    await bed.sql.command('CREATE DATABASE old ENGINE = Ordinary', { allow_deprecated_database_ordinary: 1 });
    await bed.sql.command(
      'CREATE TABLE db.t (a LowCardinality(UInt8), n Nested(x UInt8)) ENGINE = MergeTree ORDER BY a SETTINGS index_granularity = 8',
      { allow_suspicious_low_cardinality_types: 1, flatten_nested: 0 },
    );
    await bed.execute(
      'INSERT INTO db.t VALUES (1, [tuple(2)])',
      'CREATE DATABASE volatile ENGINE = Memory',

      'CREATE MATERIALIZED VIEW old.v ENGINE = MergeTree ORDER BY a AS SELECT length(n) AS a FROM db.t',
      'INSERT INTO db.t VALUES (2, [])',
    );
    await bed.expectRoundTrip();
    expect(
      await ask("SELECT groupArray(engine) FROM system.databases WHERE name IN ('old', 'volatile')"),
    ).toBe("['Ordinary','Memory']");
  });

  test('an object that cannot be created does not keep the rows back, and a rerun completes', async () => {
    await bed.addWideTable('t', 5);
    await bed.execute('CREATE TABLE db.spread AS db.t ENGINE = Distributed(far, db, t)');
    await bed.create('b');
    await bed.dropEverything();
    rewriteRecord(bed, 'metadata/db/spread.json', 'Distributed', 'Unheard');
    await expect(bed.restore('b')).rejects.toThrow(
      /the rows are restored and verified.*table db.spread: .*Unheard/,
    );
    rewriteRecord(bed, 'metadata/db/spread.json', 'Unheard', 'Distributed');
    expect(await bed.restore('b')).toMatchObject({ tables: 2, rows: 10 });
  });

  test('--isolated restores all rows, and nothing that replicates or reaches out', async () => {
    await addViews();
    await bed.execute(
      `CREATE TABLE db.t (id UInt64, day Date) ENGINE = ReplacingMergeTree(day) ORDER BY id
       TTL day TO VOLUME 'cold', day + INTERVAL 100 YEAR SETTINGS storage_policy = 'tiered'`,
      "INSERT INTO db.t VALUES (1, '2020-01-01')",
      'CREATE TABLE db.spread AS db.t ENGINE = Distributed(far, db, t)',
      'CREATE VIEW db.over_spread AS SELECT * FROM db.spread',
      "CREATE DICTIONARY db.far (id UInt64, n UInt8) PRIMARY KEY id SOURCE(HTTP(URL 'http://127.0.0.1:1' FORMAT 'TSV')) LAYOUT(FLAT()) LIFETIME(0)",
      "CREATE TABLE db.looked_up (id UInt64, n UInt8 DEFAULT dictGet('db.far', 'n', id)) ENGINE = MergeTree ORDER BY id",
    );
    const { rows } = await bed.create('b');
    rewriteRecord(
      bed,
      'metadata/db/t.json',
      'ReplacingMergeTree(',
      "ReplicatedReplacingMergeTree('/t/{uuid}', '{replica}', ",
    );
    rewriteRecord(
      bed,
      'metadata.json',
      /(DATABASE db\\nENGINE = )Atomic/,
      "$1Replicated('/db', '{shard}', '{replica}')",
    );
    await bed.dropEverything();
    expect(await bed.restore('b', { isolated: true })).toMatchObject({ rows });
    expect(
      await ask("SELECT groupArray(name) FROM system.tables WHERE database = 'db' AND name NOT LIKE '.%'"),
    ).toBe("['chained','far','looked_up','owner','plain','source','t','target']");
    expect(await ask("SELECT engine_full FROM system.tables WHERE name = 't'")).toBe(
      'ReplacingMergeTree(day) ORDER BY id TTL day + toIntervalYear(100) SETTINGS index_granularity = 8192',
    );
    expect(await ask('SELECT count() FROM db.far')).toBe('0');
  });
}
