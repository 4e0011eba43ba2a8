import { expect, test } from 'vitest';
import { mayWarn, type Fixture } from '../fixture.ts';
import { containing, recording, rewriteRecord, waitForRefreshes } from './helpers.ts';

export function filterSuite(bed: Fixture): void {
  const ask = (query: string) => bed.server.query(query);
  const ids = (table: string) => ask(`SELECT arraySort(groupArray(id)) FROM ${table}`);
  const addPartitioned = async (name: string, key: string) =>
    bed.execute(
      `CREATE TABLE db.${name} (id UInt8, day Date, text String) ENGINE = MergeTree PARTITION BY ${key} ORDER BY id`,
      `INSERT INTO db.${name} VALUES (1, '2024-01-05', 'it''s, (a)'), (2, '2024-02-05', 'b'), (3, '2024-03-05', 'c')`,
    );

  test('--tables chooses by pattern, in create and in restore', async () => {
    for (const name of ['a1', 'a2', 'b1']) await bed.addWideTable(name, 1);
    await expect(bed.create('b', { tables: ['db.a1,db.x*'] })).rejects.toThrow(
      '--tables "db.x*" matches no database.table',
    );
    expect(await bed.create('b', { tables: ['db.a?'] })).toMatchObject({ tables: 2, rows: 4 });
    await bed.dropEverything();
    await expect(bed.restore('b', { tables: ['*.*2', 'db.b1'] })).rejects.toThrow('"db.b1" matches no');
    await bed.restore('b', { tables: ['*.*2'] });
    expect(await ask('SHOW TABLES FROM db')).toBe('a2');
  });

  test('--partitions takes ids, values and tuples, in create and in restore', async () => {
    const keys = { by_month: 'toYYYYMM(day)', by_text: 'text', by_both: '(text, day, id)' };
    for (const [name, key] of Object.entries(keys)) await addPartitioned(name, key);
    const partitions = [
      '202401,(202403)',
      "db.by_text:('it\\'s, (a)'),'c'",
      "('it''s, (a)', '2024-01-05', 1),('c','2024-03-05',3)",
    ];
    await bed.create('whole');
    expect(await bed.create('part', { partitions })).toMatchObject({ rows: 6 });
    for (const [name, options] of [
      ['whole', { partitions }],
      ['part', {}],
    ] as const) {
      await bed.dropEverything();
      await bed.restore(name, options);
      for (const table of Object.keys(keys)) expect(await ids(`db.${table}`)).toBe('[1,3]');
    }
    await expect(bed.create('x', { partitions: ['209901'] })).rejects.toThrow(
      '--partitions 209901 matches no partition',
    );
    await expect(bed.create('x', { partitions: ["('a"] })).rejects.toThrow('is not a list such as');
  });

  test('restoring some partitions leaves the others alone, even with --rm', async () => {
    await addPartitioned('t', 'toYYYYMM(day)');
    await bed.create('b', { partitions: ['202401'] });
    await bed.execute(
      'ALTER TABLE db.t ADD COLUMN late UInt8',
      "INSERT INTO db.t (id, day) VALUES (8, '2024-01-09'), (9, '2024-02-09')",
    );
    await expect(bed.restore('b')).rejects.toThrow('table db.t already has 2 rows');
    expect(await bed.restore('b', { rm: true })).toMatchObject({ rows: 1 });
    expect(await ids('db.t')).toBe('[1,2,3,9]');
  });

  test('--schema and then --data restore everything, and a backup with no rows drops none', async () => {
    await bed.addWideTable('t', 5);
    await bed.execute(
      'CREATE MATERIALIZED VIEW db.v REFRESH AFTER 1 YEAR ENGINE = Log AS SELECT rand64() AS n',
    );
    await waitForRefreshes(bed);
    const before = await bed.contents();
    await bed.create('b');
    expect(await bed.create('schema', { schema: true })).toMatchObject({
      tables: 3,
      rows: 0,
      uploadedBlobs: 0,
    });
    await bed.restore('schema', { ...mayWarn, rm: true });
    expect(await bed.contents()).toEqual(before);

    await bed.dropEverything();
    await expect(bed.restore('b', { data: true })).rejects.toThrow(
      'table db.t does not exist, and --data creates nothing',
    );
    expect(await bed.restore('b', { schema: true })).toMatchObject({ rows: 0 });
    expect(await ids('db.t')).toBe('[]');
    await bed.restore('b', { data: true });
    await bed.restore('b', { data: true, rm: true });
    expect(await bed.contents()).toEqual(before);

    await bed.execute(
      'CREATE OR REPLACE TABLE db.t (id UInt64, noise UInt64, small UInt8) ENGINE = MergeTree ORDER BY noise',
    );
    await expect(bed.restore('b', { data: true, tables: ['db.t'] })).rejects.toThrow(
      'it has another ORDER BY',
    );
  });

  test('--dry-run reports and changes nothing', async () => {
    await bed.addWideTable();
    const { sql, statements } = recording(bed.sql);
    const planned = await bed.create('b', { sql, dryRun: true });
    expect(planned).toMatchObject({
      rows: 100_000,
      uploadedBlobs: 2,
      plan: expect.arrayContaining(['save table db.wide: 100000 rows']),
    });
    expect(await bed.keys()).toEqual([]);
    await bed.create('b');
    expect(await bed.create('next', { sql, dryRun: true })).toMatchObject({ uploadedBlobs: 0 });
    await expect(bed.restore('b', { sql, dryRun: true })).rejects.toThrow('already has 100000 rows');
    const { plan } = await bed.restore('b', { sql, dryRun: true, rm: true, tables: ['db.*'] });
    expect(plan).toEqual([
      'keep database db',
      'replace table db.wide',
      'restore 100000 rows in db.wide, in place of 100000',
    ]);
    expect(statements).toEqual([]);
  });

  test("a copy neither takes its source's messages nor writes into its tables", async () => {
    await bed.addWideTable('facts', 1);
    await bed.execute(
      'CREATE TABLE db.queue AS db.facts ENGINE = Null',
      'CREATE MATERIALIZED VIEW db.consumer TO db.facts AS SELECT * FROM db.queue',
      'CREATE TABLE default.totals (id UInt64) ENGINE = Log',
      'CREATE MATERIALIZED VIEW db.outward TO default.totals AS SELECT id FROM db.facts',
      'CREATE VIEW db.reader AS SELECT * FROM db.outward',
    );
    await bed.create('b', { tables: ['db.*'] });
    rewriteRecord(bed, 'metadata/db/queue.json', /`?Null`?/, "Kafka('127.0.0.1:1', 'topic', 'group', 'CSV')");
    expect(await bed.restore('b', { ...mayWarn, databaseMapping: new Map([['db', 'copy']]) })).toMatchObject({
      rows: 2,
      warnings: containing('take messages away from db.consumer', 'write into default.totals'),
    });
    expect(await ask('SHOW TABLES FROM copy')).toBe('facts\nqueue');
  });

  test('a database is restored beside itself, and the copy names only the copy', async () => {
    await bed.execute(
      "CREATE TABLE db.t (id UInt64, note String DEFAULT 'from db.t') ENGINE = MergeTree ORDER BY id",
      'CREATE MATERIALIZED VIEW db.owner ENGINE = MergeTree ORDER BY id AS SELECT t.id FROM db.t',
      'INSERT INTO db.t (id) VALUES (1)',
      'CREATE TABLE db.spread AS db.t ENGINE = Distributed(far, db, t)',
      "CREATE DICTIONARY db.dict (id UInt64, note String) PRIMARY KEY id SOURCE(CLICKHOUSE(DB 'db' TABLE 't')) LAYOUT(FLAT()) LIFETIME(0)",
      "CREATE VIEW db.v AS SELECT db.id AS id, dictGet('db.dict', 'note', id) AS note FROM db.t AS db",
    );
    const before = await bed.contents();
    await bed.create('b');
    await expect(bed.restore('b', { tableMapping: new Map([['t', 'v']]) })).rejects.toThrow(
      'two tables one name',
    );
    await expect(bed.restore('b', { databaseMapping: new Map([['bd', 'x']]) })).rejects.toThrow(
      '"bd" matches nothing',
    );
    await expect(bed.restore('b', { databaseMapping: new Map([['db', 'system']]) })).rejects.toThrow(
      "the server's own",
    );
    await expect(bed.restore('b', { tableMapping: new Map([['db.t', 'db.u']]) })).rejects.toThrow(
      'name alone',
    );
    await bed.restore('b', {
      databaseMapping: new Map([['db', 'the copy']]),
      tableMapping: new Map([['t', 'u']]),
    });
    await bed.execute('INSERT INTO `the copy`.u (id) VALUES (2)');
    expect(await ids('`the copy`.owner')).toBe('[1,2]');
    expect(await ask('SELECT * FROM `the copy`.v WHERE id = 2')).toBe('2\tfrom db.t');
    expect(await ask('SHOW CREATE `the copy`.spread FORMAT TSVRaw')).toContain(
      "Distributed('far', 'the copy', 'u')",
    );
    await bed.execute('DROP DATABASE `the copy` SYNC');
    expect(await bed.contents()).toEqual(before);
  });
}
