import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../../../src/clickhouse/client.ts';
import { requireFeature } from '../../bed/versions.ts';
import { mayWarn, type Fixture } from '../fixture.ts';
import { containing } from './helpers.ts';

export function hiddenRowSuite(bed: Fixture): void {
  function signIn(username: string) {
    const sql = connect({ url: bed.server.url, username });
    onTestFinished(() => sql.close());
    return sql;
  }

  test('a row policy neither thins out a backup nor makes a table pass for empty', async () => {
    await bed.execute('CREATE TABLE db.log (id UInt8) ENGINE = Log', 'INSERT INTO db.log VALUES (2), (3)');
    const sql = signIn('filtered');
    await expect(bed.create('b', { sql })).rejects.toThrow('a row policy hides rows of db.log');
    await bed.create('b');
    await expect(bed.restore('b', { sql })).rejects.toThrow('a row policy hides rows of db.log');
    expect(await bed.server.query('SELECT count() FROM db.log')).toBe('2');
  });

  test('what the account may not see is named, and so are detached parts', async () => {
    await bed.addWideTable('shown', 1);
    await bed.execute(
      "ALTER TABLE db.shown DETACH PART 'all_1_1_0'",
      'CREATE TABLE db.`not shown` (id UInt8) ENGINE = Log',
      'CREATE DATABASE other',
    );
    const sql = signIn('narrow');
    expect((await bed.create('b', { ...mayWarn, sql })).warnings).toEqual(
      expect.arrayContaining(
        containing(
          'database other is detached or hidden',
          'table db.`not shown` is detached or hidden',
          'table db.shown has detached parts',
        ),
      ),
    );
    expect((await bed.create('one', { ...mayWarn, sql, tables: ['db.shown'] })).warnings).toHaveLength(1);
    expect((await bed.restore('one', { ...mayWarn, sql, rm: true })).warnings).toEqual(
      containing('may not create the staging database'),
    );
  });

  test('an account that may not stage refills a table, and the plan and the warnings say so', async (context) => {
    await bed.execute('CREATE TABLE db.shown ENGINE = MergeTree ORDER BY id AS SELECT 1 AS id');
    await bed.create('b');
    await bed.execute('INSERT INTO db.shown VALUES (2)');
    const options = { ...mayWarn, sql: signIn('narrow'), rm: true, data: true, restoreId: 'one' };
    const { plan } = await bed.restore('b', { ...options, dryRun: true });
    expect((await bed.restore('b', { ...options, stageOnly: true })).warnings).toEqual(
      containing('may not create the staging database', 'db.shown cannot be staged'),
    );
    expect(await bed.restore('b', options)).toMatchObject({ rows: 1, replacedRows: 2 });
    expect(await bed.server.query('SELECT id FROM db.shown')).toBe('1');
    requireFeature(context, 'CHECK GRANT');
    expect(plan?.at(-1)).toContain('in view of its readers');
  });

  test('a lazily loaded table, whose parts the server does not list, does not pass for empty', async (context) => {
    requireFeature(context, 'lazily loaded tables');
    await bed.execute(
      'CREATE DATABASE lazy ENGINE = Atomic SETTINGS lazy_load_tables = 1',
      'CREATE TABLE lazy.t (id UInt8) ENGINE = MergeTree ORDER BY id',
      'INSERT INTO lazy.t VALUES (1)',
    );
    await bed.create('b');
    await bed.execute('DETACH DATABASE lazy', 'ATTACH DATABASE lazy');
    await expect(bed.create('next')).rejects.toThrow(/lazy_load_tables .*: lazy.t/);
    await expect(bed.restore('b')).rejects.toThrow(/lazy_load_tables .*: lazy.t/);
    await bed.execute('DETACH TABLE lazy.t', 'ATTACH TABLE lazy.t');
    await expect(bed.restore('b')).rejects.toThrow('already has 1 rows');
  });
}
