import { renameSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import type { Settings } from '../../../src/clickhouse/sql.ts';
import { startClickHouse } from '../../bed/clickhouse.ts';
import { flipBit, intercept, mayWarn, type Fixture } from '../fixture.ts';
import { containing, killedRun, recording, rewriteRecord } from './helpers.ts';

export function overwriteSuite(bed: Fixture): void {
  /** A client whose connection is lost for good once the server has run the statement of that number. */
  function dyingAfter(last: number, matches = /./) {
    let sent = 0;
    const lost = () => Promise.reject(new Error('connection lost'));
    const counted = (send: () => Promise<void>, text: string) =>
      sent >= last ? lost() : matches.test(text) && ++sent === last ? send().then(lost) : send();
    return {
      ...bed.sql,
      query: <Row>(text: string, settings?: Settings) =>
        sent >= last ? lost() : bed.sql.query<Row>(text, settings),
      command: (text: string, settings?: Settings) => counted(() => bed.sql.command(text, settings), text),
      insertFrom: (text: string, path: string, settings?: Settings) =>
        counted(() => bed.sql.insertFrom(text, path, settings), text),
    };
  }

  /** A client whose statements of one kind never reach the server. */
  const failingAt = (matches: RegExp) =>
    intercept(bed.sql, ['command'], (_, text) => matches.test(text) && Promise.reject(new Error('cut off')));

  test('rows are replaced only with --rm, and only by verified data', async () => {
    await bed.addWideTable();
    await bed.execute('CREATE TABLE db.log (id UInt8) ENGINE = Log', 'INSERT INTO db.log VALUES (1)');
    const saved = await bed.contents();
    await bed.create('b');
    await bed.execute('INSERT INTO db.wide VALUES (1, 1, 1)');
    await expect(bed.restore('b')).rejects.toThrow(
      /db.log already has 1 rows.*db.wide already has 100001 rows/,
    );
    // No live file can stand in for a blob after this.
    await bed.execute('OPTIMIZE TABLE db.wide FINAL');
    const later = await bed.contents();
    for (const folder of ['blob', 'metadata/b/rows']) {
      const file = bed.file((await bed.keys(folder))[0]!);
      flipBit(file);
      await expect(bed.restore('b', { rm: true })).rejects.toThrow('is damaged');
      flipBit(file);
    }
    expect(await bed.contents()).toEqual(later);
    await bed.restore('b', { rm: true });
    expect(await bed.contents()).toEqual(saved);
    await expect(bed.restore('b')).rejects.toThrow('already has');
  });

  test('--schema --rm replaces an empty table, and never one with rows', async () => {
    await bed.addWideTable('t', 5);
    const saved = await bed.contents();
    await bed.create('b');
    await bed.restore('b', { schema: true, rm: true });
    expect(await bed.contents()).toEqual(saved);
    await bed.execute('ALTER TABLE db.t ADD COLUMN late UInt8');
    await expect(bed.restore('b', { schema: true, rm: true })).rejects.toThrow('--rm may not drop it here');

    await bed.create('bare', { schema: true });
    await bed.execute('TRUNCATE TABLE db.t');
    await bed.restore('b', { schema: true, rm: true });
    await bed.restore('b', { data: true });
    expect((await bed.restore('bare', { ...mayWarn, rm: true })).warnings).toEqual(
      containing('and not its rows', 'db.t keeps its definition'),
    );
    expect(await bed.contents()).toEqual(saved);
  });

  test("--rm drops nothing if the new table cannot be made, or the volume is not this server's", async () => {
    await bed.addWideTable('t', 5);
    const before = await bed.contents();
    await bed.create('b');
    const folder = dirname((await bed.partPaths('t'))[0]!);
    renameSync(folder, `${folder}-away`);
    await expect(
      bed.restore('b', { rm: true }).finally(() => renameSync(`${folder}-away`, folder)),
    ).rejects.toThrow("the server's data is not visible");

    rewriteRecord(bed, 'metadata/db/t.json', 'min_bytes_for_wide_part', 'of_a_later_version');
    await expect(bed.restore('b', { rm: true })).rejects.toThrow(
      /nothing was restored: table db.t: .*of_a_later_version/,
    );
    expect(await bed.contents()).toEqual(before);
    await bed.expectSound();
  });

  test('a restore that is killed after its first ATTACH is finished by the next', async () => {
    await bed.addWideTable('t', 10);
    const before = await bed.contents();
    await bed.create('b');
    await bed.dropEverything();
    await killedRun('restore', {
      url: bed.server.url,
      repo: bed.store.location,
      name: 'b',
      after: 'ATTACH PART',
    });
    expect(await bed.server.query('EXISTS DATABASE db')).toBe('0');
    expect(await bed.restore('b')).toMatchObject({ rows: 20 });
    expect(await bed.contents()).toEqual(before);
    await bed.expectSound();
    await bed.execute('OPTIMIZE TABLE db.t FINAL SETTINGS optimize_throw_if_noop = 1');
  });

  test('a restore that is cut off after any statement can be run again', async () => {
    await bed.execute(
      'CREATE TABLE db.log (id UInt8) ENGINE = Log',
      'CREATE MATERIALIZED VIEW db.v ENGINE = MergeTree PARTITION BY id ORDER BY id AS SELECT id FROM db.log',
      'INSERT INTO db.log VALUES (1), (2)',
    );
    const before = await bed.contents();
    await bed.create('b');
    let last = 1;
    for (; ; last++) {
      const options = { rm: true, restoreId: `attempt-${last}` };
      const outcome = await bed
        .restore('b', { ...mayWarn, ...options, sql: dyingAfter(last) })
        .catch((error: Error) => error);
      // A clean-up that is cut off is a warning.
      const [trouble] = outcome instanceof Error ? [outcome.message] : outcome.warnings;
      if (trouble === undefined) break;
      expect(trouble).toContain('connection lost');
      expect(await bed.restore('b', options)).toMatchObject({ rows: 4 });
      expect(await bed.contents()).toEqual(before);
    }
    expect(last).toBeGreaterThan(8);
    await bed.expectSound();
  });

  test('rows that are written after the swap stay through the rerun of an interrupted restore', async () => {
    await bed.addWideTable('t', 10);
    await bed.create('b');
    await expect(bed.restore('b', { ...mayWarn, rm: true, sql: dyingAfter(1, /EXCHANGE/) })).rejects.toThrow(
      'connection lost',
    );
    await bed.execute('INSERT INTO db.t VALUES (1, 1, 1)');
    expect(await bed.restore('b')).toMatchObject({ rows: 20, replacedRows: 20 });
    expect(await bed.server.query('SELECT count() FROM db.t')).toBe('21');
    await bed.expectSound();
  });

  test('a named restore is not repeated after its success, even with --rm', async () => {
    await bed.addWideTable('t', 10);
    await bed.create('b');
    const first = await bed.restore('b', { rm: true, restoreId: 'one' });
    await bed.execute('INSERT INTO db.t VALUES (1, 1, 1)');
    for (const rm of [false, true])
      expect(await bed.restore('b', { rm, restoreId: 'one' })).toEqual({ ...first, reusedBytes: 0 });
    expect(await bed.server.query('SELECT count() FROM db.t')).toBe('21');
    await expect(bed.restore('b', { restoreId: 'two' })).rejects.toThrow('already has 21 rows');
  });

  test('a rerun replaces the function that the failed restore did not get to', async () => {
    await bed.execute('CREATE FUNCTION f AS x -> x + 1');
    await bed.create('b');
    await bed.execute('CREATE OR REPLACE FUNCTION f AS x -> x + 2');
    await expect(bed.restore('b', { rm: true, sql: failingAt(/REPLACE FUNCTION/) })).rejects.toThrow(
      'cut off',
    );
    await expect(bed.restore('b')).rejects.toThrow('function f exists with another definition');
    await bed.restore('b', { rm: true });
    expect(await bed.server.query('SELECT f(0)')).toBe('1');
  });

  test.each([
    ['CREATE TABLE', 'exists with another definition'],
    ['RENAME TABLE', 'exists with another definition'],
  ])('a table that is made by hand after a failed %s is not taken for its own', async (step, problem) => {
    await bed.addWideTable('t', 10);
    await bed.create('b');
    await bed.execute('DROP TABLE db.t SYNC');
    await expect(bed.restore('b', { sql: failingAt(new RegExp(step)) })).rejects.toThrow('cut off');
    await bed.execute(
      'DROP TABLE IF EXISTS db.t SYNC',
      'CREATE TABLE db.t (id UInt64, noise UInt64, small UInt8) ENGINE = MergeTree ORDER BY noise',
    );
    await expect(bed.restore('b')).rejects.toThrow(problem);
    await expect(bed.restore('b', { data: true })).rejects.toThrow('it has another ORDER BY');
  });

  test('a rerun knows the table that it made, though the server prints it otherwise', async () => {
    await bed.addWideTable('t', 10);
    await bed.create('b');
    await bed.dropEverything();
    rewriteRecord(bed, 'metadata/db/t.json', ', index_granularity = 8192', '');
    await bed.execute('CREATE DATABASE db');
    await expect(bed.restore('b', { ...mayWarn, sql: dyingAfter(1, /RENAME TABLE/) })).rejects.toThrow(
      'connection lost',
    );
    expect(await bed.restore('b')).toMatchObject({ rows: 20 });
  });

  const INNER_VIEW = 'MATERIALIZED VIEW db.x ENGINE = MergeTree ORDER BY id POPULATE AS SELECT id FROM db.t';
  const FULL_TABLE = 'TABLE db.x ENGINE = MergeTree ORDER BY id AS SELECT id FROM db.t';
  test.each([
    ['MATERIALIZED VIEW db.x TO db.sink AS SELECT id FROM db.t', INNER_VIEW],
    ['VIEW db.x AS SELECT id FROM db.t', FULL_TABLE],
    ['TABLE db.x (id UInt64) ENGINE = Distributed(far, db, t)', FULL_TABLE],
    [INNER_VIEW, FULL_TABLE],
  ])('--rm drops no rows to make room for %s', async (saved, present) => {
    await bed.addWideTable('t', 5);
    await bed.execute('CREATE TABLE db.sink (id UInt64) ENGINE = Null', `CREATE ${saved}`);
    await bed.create('b');
    await bed.execute('DROP TABLE db.x SYNC', `CREATE ${present}`);
    for (const schema of [true, false])
      await expect(bed.restore('b', { rm: true, schema })).rejects.toThrow(
        'db.x exists with another definition (--rm may not drop it here',
      );
    expect(await bed.server.query('SELECT count() FROM db.x')).toBe('10');
    await bed.execute('TRUNCATE TABLE db.x');
    await bed.restore('b', { rm: true });
  });

  test('--rm sends no TRUNCATE in a Replicated database', async () => {
    await bed.execute('CREATE TABLE db.log (id UInt8) ENGINE = Log', 'INSERT INTO db.log VALUES (1)');
    await bed.create('b');
    // The embedded server has no such database, so this one only claims to be one.
    const { sql, statements } = recording({
      ...bed.sql,
      query: <Row>(text: string, settings?: Settings) =>
        bed.sql.query<Row>(
          text.replace(
            'name, engine FROM system.databases',
            "name, 'Replicated' AS engine FROM system.databases",
          ),
          settings,
        ),
    });
    const restore = () => bed.restore('b', { ...mayWarn, sql, rm: true });
    await expect(restore()).rejects.toThrow('nothing was restored: table db.log has 1 rows');
    await bed.execute('TRUNCATE TABLE db.log');
    expect(await restore()).toMatchObject({ rows: 1 });
    expect(statements.filter((text) => text.includes('`db`.'))).toEqual(containing('INSERT INTO'));
  });

  test('--hold-ttl also holds it on a peer that has the table', async () => {
    const table = 'CREATE TABLE db.t (day Date) ENGINE = MergeTree ORDER BY day TTL day + INTERVAL 1 DAY';
    await bed.execute(table);
    await bed.create('b');
    const peer = await startClickHouse();
    try {
      for (const statement of ['CREATE DATABASE db', table]) await peer.query(statement);
      const options = { ...mayWarn, holdTtl: true, peers: [{ url: peer.url }] };
      expect((await bed.restore('b', options)).warnings).toEqual(
        containing('db.t: TTL is held', `db.t on ${peer.url}: TTL is held`),
      );
      await peer.query("INSERT INTO db.t VALUES ('2001-01-01')");
      await peer.query('OPTIMIZE TABLE db.t FINAL').catch(() => undefined);
      expect(await peer.query('SELECT count() FROM db.t')).toBe('1');
    } finally {
      await peer.stop();
    }
  });

  test('one restore runs at a time', async () => {
    await bed.addWideTable('t', 10);
    await bed.create('b');
    let second: Promise<unknown> | undefined;
    const sql = intercept(
      bed.sql,
      ['command'],
      () => (second ??= bed.restore('b', { rm: true }).catch((error: Error) => error)),
    );
    await bed.restore('b', { sql, rm: true });
    expect(await second).toMatchObject({
      message: 'another restore is running on this server',
      retryable: true,
    });
  });

  test('a table and a view are restored beside their renamed selves', async () => {
    await bed.addWideTable('t', 10);
    await bed.execute(
      'CREATE MATERIALIZED VIEW db.v ENGINE = MergeTree ORDER BY id POPULATE AS SELECT id FROM db.t',
    );
    await bed.create('b');
    for (const suffix of ['old', 'older']) {
      await bed.execute(`RENAME TABLE db.t TO db.t_${suffix}, db.v TO db.v_${suffix}`);
      await bed.restore('b');
    }
    for (const name of ['t', 't_old', 't_older', 'v', 'v_old', 'v_older'])
      expect(await bed.server.query(`SELECT count() FROM db.${name}`)).toBe('20');
  });
}
