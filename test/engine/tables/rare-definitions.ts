import { expect, test } from 'vitest';
import { hasFeature, requireFeature } from '../../bed/versions.ts';
import { mayWarn, type Fixture } from '../fixture.ts';
import { containing, killedRun, rewriteRecord, UNMERGED } from './helpers.ts';

/** Definitions that a server holds, and does not take back as it prints them. */
export function rareDefinitionSuite(bed: Fixture): void {
  const ask = (query: string) => bed.server.query(query);

  async function expectReplaced(wanted?: object[]): Promise<void> {
    const before = wanted ?? (await bed.contents());
    await bed.restore('b', { rm: true });
    expect(await bed.contents()).toEqual(before);
    await bed.expectSound();
  }

  test('tables that need a setting, an Alias and a RocksDB in its own folder come back', async () => {
    await bed.sql.command(
      'CREATE TABLE db.ttl (id UInt8) ENGINE = MergeTree ORDER BY id TTL now() + INTERVAL 1 YEAR',
      { allow_suspicious_ttl_expressions: 1 },
    );
    await bed.sql.command(
      'CREATE TABLE db.key (n SimpleAggregateFunction(sum, UInt64)) ENGINE = AggregatingMergeTree ORDER BY n',
      { allow_suspicious_primary_key: 1 },
    );
    if (hasFeature('Alias tables'))
      await bed.sql.command('CREATE TABLE db.alias ENGINE = Alias(db, key)', {
        allow_experimental_alias_table_engine: 1,
      });
    await bed.execute(...['ttl', 'key'].map((table) => `INSERT INTO db.${table} VALUES (1)`));
    await bed.expectRoundTrip('first');
    await bed.execute(
      `CREATE TABLE db.rocks (id UInt8) ENGINE = EmbeddedRocksDB(0, '${bed.scratch}/rocks') PRIMARY KEY id`,
      'INSERT INTO db.rocks VALUES (1)',
    );
    await bed.create('b');
    const before = await bed.contents();
    for (const data of [false, true]) {
      await bed.execute('INSERT INTO db.rocks VALUES (2)');
      await bed.restore('b', { rm: true, data });
      expect(await bed.contents()).toEqual(before);
    }
    await bed.execute('DROP TABLE db.rocks SYNC');
    await expectReplaced(before);
  });

  test('a read-only table comes back read-only, also after a kill, and one that stays keeps its own setting', async (context) => {
    requireFeature(context, 'the setting table_readonly');
    const alter = (change: string) =>
      bed.sql.command(`ALTER TABLE db.t ${change}`, { allow_suspicious_indices: 1 });
    await bed.execute(
      `CREATE TABLE db.t (id UInt8, INDEX twice (id, id) TYPE minmax) ENGINE = MergeTree PARTITION BY id ORDER BY id
       SETTINGS allow_suspicious_indices = 1`,
      'INSERT INTO db.t VALUES (1), (2)',
    );
    await alter('MODIFY SETTING table_readonly = true');
    const before = await bed.contents();
    await bed.create('b');
    const job = { url: bed.server.url, repo: bed.store.location, name: 'b', options: { rm: true } };
    for (const after of ['EXCHANGE TABLES']) {
      await killedRun('restore', { ...job, after });
      await bed.restore('b');
      expect(await bed.contents()).toEqual(before);
    }

    const onePartition = { rm: true, partitions: ['1'] };
    await expect(bed.restore('b', onePartition)).rejects.toThrow('db.t is read-only here');
    await alter('RESET SETTING table_readonly');
    await bed.restore('b', onePartition);
    await bed.execute('INSERT INTO db.t VALUES (3)');
  });

  test('a table in the old syntax has its partitions replaced, in block order', async () => {
    await bed.sql.command(
      'CREATE TABLE db.t (day Date, id UInt8) ENGINE = ReplacingMergeTree(day, id, 8192)',
      {
        allow_deprecated_syntax_for_merge_tree: 1,
      },
    );
    await bed.execute(
      'SYSTEM STOP MERGES db.t',
      ...['01-20', '01-05'].map((day) => `INSERT INTO db.t VALUES ('2020-${day}', 1)`),
    );
    await bed.create('b');
    await bed.execute("INSERT INTO db.t VALUES ('2020-01-09', 2), ('2020-02-01', 3)");
    await bed.restore('b', { rm: true, partitions: ['202001'] });
    expect(await ask('SELECT groupArray(day) FROM (SELECT day FROM db.t FINAL ORDER BY id)')).toBe(
      "['2020-01-05','2020-02-01']",
    );
  });

  test('bytes that are not UTF-8 come back in a definition', async () => {
    await bed.execute(
      String.raw`CREATE TABLE db.t (id UInt8, s String DEFAULT '\xFF\\\xC3ü\xED\xA0\x80�😀') ENGINE = MergeTree ORDER BY id`,
      String.raw`CREATE TABLE db.far (s String DEFAULT '\xFE') ENGINE = MySQL('127.0.0.1:1', 'd', 't', 'u', 'pw')`,
      String.raw`CREATE FUNCTION marked AS (x) -> concat(x, '\x80')`,
    );
    const exact = () =>
      ask(
        "SELECT hex(marked('')), hex(create_table_query) FROM system.tables WHERE database = 'db' ORDER BY name",
      );
    const before = await exact();
    await bed.expectRoundTrip();
    expect(await exact()).toBe(before);
    await expectReplaced();
  });

  test('a window view comes back with both of its inner tables', async () => {
    const settings = { enable_analyzer: 0, allow_experimental_window_view: 1 };
    await bed.execute('CREATE TABLE db.events (at DateTime) ENGINE = MergeTree ORDER BY at');
    await bed.sql.command(
      `CREATE WINDOW VIEW db.w ENGINE = MergeTree ORDER BY n WATERMARK = ASCENDING
       AS SELECT count() AS n FROM db.events GROUP BY tumble(at, INTERVAL 10 SECOND)`,
      settings,
    );
    // The embedded engine feeds no window view.
    const target = await ask("SELECT name FROM system.tables WHERE name LIKE '.inner.target%'");
    await bed.execute(`INSERT INTO db.\`${target}\` VALUES (7)`);
    const names = () => ask("SELECT groupArray(name) FROM system.tables WHERE database = 'db'");
    const before = await names();
    await bed.create('b');
    await bed.dropEverything();
    await bed.restore('b');
    await bed.restore('b', { rm: true });
    expect(await names()).toBe(before);
    expect(await bed.sql.query('SELECT n FROM db.w', settings)).toEqual([{ n: '7' }]);

    const panes = await ask(
      "SELECT name FROM system.tables WHERE name LIKE '.inner.%' AND name NOT LIKE '%target%'",
    );
    await bed.execute(`INSERT INTO db.\`${panes}\` SELECT 1, countState()`);
    await bed.create('both');
    await bed.restore('both', { rm: true, restoreId: 'x' });
    await bed.execute(`TRUNCATE TABLE db.\`${target}\``);
    await bed.restore('both', { rm: true, restoreId: 'x' });
    expect(await ask("SELECT groupArray(total_rows) FROM system.tables WHERE name LIKE '.inner.%'")).toBe(
      '[1,1]',
    );
  });

  test('a view that is replaced gets back an inner table that keeps no rows', async () => {
    await bed.addWideTable('t', 5);
    await bed.execute('CREATE MATERIALIZED VIEW db.v ENGINE = Null AS SELECT id FROM db.t');
    await bed.create('b');
    await expectReplaced();
    await bed.execute('INSERT INTO db.t VALUES (1, 2, 3)');
  });

  test('nothing is dropped for rows that a constraint would refuse', async () => {
    await bed.execute(
      'CREATE TABLE db.t (id UInt8, CONSTRAINT small CHECK id < 5) ENGINE = Memory',
      'INSERT INTO db.t VALUES (1)',
    );
    await bed.create('sound');
    await bed.execute('ALTER TABLE db.t UPDATE id = 9 WHERE id = 1');
    await bed.create('b');
    const before = await bed.contents();
    for (const data of [false, true])
      await expect(bed.restore('b', { rm: true, data })).rejects.toThrow(
        /nothing was restored: table db.t: .*small/,
      );
    expect(await bed.contents()).toEqual(before);
    expect(await bed.restore('sound', { rm: true })).toMatchObject({ rows: 1 });
  });

  test('a table that needs an object which the restore changes is staged and swapped after it', async () => {
    const dictionary = (column: string) =>
      `CREATE OR REPLACE DICTIONARY db.d (id UInt64, ${column} UInt64 EXPRESSION id) PRIMARY KEY id SOURCE(CLICKHOUSE(DB 'db' TABLE 'ids')) LAYOUT(FLAT()) LIFETIME(0)`;
    await bed.execute(
      'CREATE TABLE db.ids (id UInt64, CONSTRAINT real CHECK id > 0) ENGINE = Log AS SELECT 1',
      dictionary('n'),
      "CREATE TABLE db.looking (id UInt64, n UInt64 DEFAULT dictGet('db.d', 'n', id)) ENGINE = MergeTree ORDER BY id",
      "CREATE TABLE db.checked (id UInt64, CONSTRAINT known CHECK dictHas('db.d', id)) ENGINE = Log",
      'INSERT INTO db.checked VALUES (1)',
    );
    const before = await bed.contents();
    await bed.create('b');
    await bed.execute('TRUNCATE TABLE db.ids', 'SYSTEM RELOAD DICTIONARY db.d');
    const { warnings } = await bed.restore('b', { ...mayWarn, rm: true });
    expect(warnings).toEqual([
      expect.stringContaining('db.checked needs an object that this restore changes'),
    ]);
    expect(await bed.contents()).toEqual(before);
    await bed.sql.command(dictionary('other'), { check_table_dependencies: 0 });
    await expectReplaced(before);
  });

  test("a killed run's trial table is not saved, and the next restore drops it", async () => {
    await bed.addWideTable('t', 5);
    const before = await bed.contents();
    await bed.execute('CREATE TABLE db.granule_restore_trial AS db.t');
    expect(await bed.create('b')).toMatchObject({ tables: 1 });
    await expectReplaced(before);
  });

  test('a table that the server runs and would not create comes back', async () => {
    await bed.execute(
      `ATTACH TABLE db.t UUID '${crypto.randomUUID()}' (id UInt8, share Float32) ENGINE = MergeTree ORDER BY (id, share) SAMPLE BY share`,
      'INSERT INTO db.t VALUES (1, 1)',
      'CREATE TABLE db.sums (id UInt8, n SimpleAggregateFunction(sum, UInt64)) ENGINE = AggregatingMergeTree ORDER BY id',
      'ALTER TABLE db.sums ADD COLUMN label String',
      "INSERT INTO db.sums VALUES (1, 2, 'x')",
    );
    await bed.expectRoundTrip();
    await expectReplaced();
  });

  test('a table with a UNIQUE KEY is refused by name, also in a dry run', async (context) => {
    requireFeature(context, 'UNIQUE KEY');
    await bed.execute(
      'CREATE TABLE db.t (id UInt8) ENGINE = MergeTree ORDER BY id UNIQUE KEY id SETTINGS allow_experimental_unique_key = 1',
    );
    for (const dryRun of [true, false])
      await expect(bed.create('b', { dryRun })).rejects.toThrow(
        'nothing was backed up: table db.t has a UNIQUE KEY',
      );
  });

  test('a copy keeps the names of its columns, calls its own views, and names what is not mapped', async () => {
    const differs = hasFeature('IS DISTINCT FROM') ? 'IS DISTINCT FROM' : '!=';
    await bed.execute(
      'CREATE TABLE db.t (id UInt64) ENGINE = MergeTree ORDER BY id',
      'INSERT INTO db.t VALUES (1)',
      "CREATE DICTIONARY db.d (id UInt64, n UInt64 EXPRESSION id + 1) PRIMARY KEY id SOURCE(CLICKHOUSE(DB 'db' TABLE 't' WHERE 'id IN db.t')) LAYOUT(FLAT()) LIFETIME(0)",
      `CREATE VIEW db.bare AS SELECT dictGet('db.d', 'n', id), dictGet('db.d', 'n', id) + 1, dictHas('db.d', id) AS has, dictGet('db.d', 'n', id) ${differs} 3 FROM db.t`,
      "CREATE VIEW db.nested AS SELECT * FROM (SELECT id, dictHas('db.d', id) FROM db.t)",
      "CREATE MATERIALIZED VIEW db.stored ENGINE = Log AS SELECT *, id AS again, dictGet('db.d', 'n', id) + 1 FROM db.t",
      "CREATE VIEW db.applied AS SELECT * APPLY (x -> dictHas('db.d', x)) FROM db.t",
      'CREATE VIEW db.z AS SELECT * FROM db.t WHERE id >= {least:UInt8}',
      'CREATE VIEW db.caller AS SELECT * FROM db.z(least = 1)',
      "CREATE TABLE db.merged AS db.t ENGINE = Merge(REGEXP('^db$'), '^t$')",
      "CREATE TABLE db.elsewhere AS db.t ENGINE = Merge(REGEXP('^logs'), '^t$')",
      "CREATE VIEW db.far AS SELECT * FROM merge('db', '^t$')",
    );
    await bed.create('b');
    rewriteRecord(
      bed,
      'metadata/db/far.json',
      "merge('db', '^t$')",
      `remote('127.0.0.1:${bed.server.tcpPort}', db.t)`,
    );
    const { warnings } = await bed.restore('b', { ...mayWarn, databaseMapping: new Map([['db', 'copy']]) });
    expect(warnings).toEqual(
      containing(
        'copy.applied: the names in its column',
        'copy.d: the names in its WHERE',
        'copy.far: the names in its remote(',
        'copy.merged: the names in its Merge(',
      ),
    );
    for (const view of ['bare', 'nested'])
      expect(await ask(`SELECT * FROM copy.${view} FORMAT TSVWithNames`)).toBe(
        await ask(`SELECT * FROM db.${view} FORMAT TSVWithNames`),
      );
    await bed.execute('INSERT INTO copy.t VALUES (1)');
    expect(await ask('SELECT count(), (SELECT * FROM copy.stored) FROM copy.caller')).toBe('2\t(1,1,3)');
  });

  test('no two rows share a block number after a restore, so a lightweight UPDATE finds only its own', async () => {
    await bed.execute(
      ...['merged', 'fresh'].flatMap((table) => [
        `CREATE TABLE db.${table} (id UInt8) ENGINE = MergeTree ORDER BY id ${UNMERGED}, enable_block_number_column = 1, enable_block_offset_column = 1`,
        `INSERT INTO db.${table} VALUES (1)`,
        `INSERT INTO db.${table} VALUES (2)`,
      ]),
      'OPTIMIZE TABLE db.merged FINAL',
    );
    await bed.create('b');
    const before = await bed.contents();
    for (const data of [false, true]) {
      await bed.restore('b', { rm: true, data });
      expect(await bed.contents()).toEqual(before);
      for (const id of [3, 4, 5]) await bed.execute(`INSERT INTO db.merged VALUES (${id})`);
      expect(await ask('SELECT uniqExact(_block_number, _block_offset) FROM db.merged')).toBe('5');
    }
  });
}
