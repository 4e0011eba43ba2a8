import { mkdirSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { requireFeature } from '../../bed/versions.ts';
import { intercept, mayWarn, type Fixture } from '../fixture.ts';
import { containing, killedRun, recording } from './helpers.ts';

export function snapshotSuite(bed: Fixture): void {
  async function expectSameAfterRestore(): Promise<void> {
    const before = await bed.contents();
    await bed.dropEverything();
    await bed.restore('b');
    expect(await bed.contents()).toEqual(before);
    await bed.expectSound();
  }

  test('a lightweight UPDATE is refused, or applied first', async (context) => {
    requireFeature(context, 'lightweight UPDATE');
    await bed.execute(
      `CREATE TABLE db.t (id UInt8, value UInt8) ENGINE = MergeTree ORDER BY id
       SETTINGS enable_block_number_column = 1, enable_block_offset_column = 1`,
      'INSERT INTO db.t VALUES (1, 1), (2, 2)',
      'UPDATE db.t SET value = 9 WHERE id = 1',
    );
    await expect(bed.create('b')).rejects.toThrow(/table db.t has patch parts .* APPLY PATCHES/);
    expect([await bed.keys(), await bed.leftovers()]).toEqual([[], []]);
    await bed.create('b', { applyPatches: true });
    await expectSameAfterRestore();
    expect(await bed.server.query('SELECT value FROM db.t WHERE id = 1')).toBe('9');
  });

  test.each(['UPDATE small = small + 1 WHERE 1', 'RENAME COLUMN small TO tiny'])(
    'a pending %s is waited for, and applied once',
    async (change) => {
      await bed.addWideTable('t', 10);
      await bed.execute(
        'SYSTEM STOP MERGES db.t',
        `ALTER TABLE db.t ${change} SETTINGS mutations_sync = 0, alter_sync = 0`,
      );
      await expect(bed.create('b', { waitForMutationsMs: 0 })).rejects.toMatchObject({
        message: expect.stringContaining('table db.t has an unfinished mutation'),
        retryable: true,
      });
      let looks = 0;
      const sql = intercept(
        bed.sql,
        ['query'],
        (_, text) =>
          text.includes('system.mutations') && ++looks === 2 && bed.execute('SYSTEM START MERGES db.t'),
      );
      await bed.create('b', { sql });
      await expectSameAfterRestore();
    },
  );

  test('a FREEZE that leaves no parts where they are looked for is not taken for an empty table', async () => {
    await bed.addWideTable('t', 10);
    const sql = {
      ...bed.sql,
      command: (text: string) => bed.sql.command(text.replace(/ALTER.*/, 'SELECT 1')),
    };
    await expect(bed.create('b', { sql })).rejects.toThrow(
      'table db.t has the part all_1_1_0, which is not among the frozen ones',
    );
    expect(await bed.keys()).toEqual([]);
  });

  test.each([
    ['dropped', 'DROP TABLE db.a SYNC', 2, ['table db.a was dropped']],
    ['renamed', 'RENAME TABLE db.a TO db.c', 3, ['table db.a was dropped or renamed']],
    ['exchanged with another', 'EXCHANGE TABLES db.a AND db.b', 4, []],
    ['mutated', 'ALTER TABLE db.a DELETE WHERE id < 5 SETTINGS mutations_sync = 1', 3, []],
  ])('a table is %s during the freeze', async (_, statement, freezes, warnings) => {
    await bed.addWideTable('a', 10);
    await bed.addWideTable('b', 20);
    const { sql, statements } = recording(bed.sql);
    const result = await bed.create('b', { ...mayWarn, sql, beforeFreeze: () => bed.execute(statement) });
    expect([statements.length, result.warnings]).toEqual([freezes, containing(...warnings)]);
    await expectSameAfterRestore();
  });

  test('a table that is replaced during the freeze is saved once, even if it has merged since', async () => {
    const replace = (name: string) =>
      `CREATE OR REPLACE TABLE db.${name} (id UInt8) ENGINE = MergeTree ORDER BY id`;
    await bed.execute(replace('a'), replace('b'), 'INSERT INTO db.b VALUES (9)');
    const changes = [
      [replace('a'), 'INSERT INTO db.a VALUES (1)', 'INSERT INTO db.a VALUES (2)'],
      // As a refreshable view does, after b is frozen.
      ['OPTIMIZE TABLE db.a FINAL', replace('b')],
    ];
    const sql = intercept(
      bed.sql,
      ['command'],
      (_, text) => text.includes('`a` FREEZE') && bed.execute(...(changes.shift() ?? [])),
    );
    expect(await bed.create('b', { sql })).toMatchObject({ rows: 3 });
    await bed.restore('b', { rm: true });
    expect(await bed.server.query("SELECT arraySort(groupArray(id)) FROM merge(db, '.')")).toBe('[1,2,9]');
  });

  test('a table that is dropped after the freeze is saved whole', async () => {
    await bed.addWideTable();
    const before = await bed.contents();
    const afterFreeze = async () => {
      expect(await bed.keys('blob')).toEqual([]);
      await bed.dropEverything();
    };
    await bed.create('b', { afterFreeze });
    await bed.restore('b');
    expect(await bed.contents()).toEqual(before);
  });

  test("a killed run's freeze is cleared, and a living run's and a stranger's are not", async () => {
    await bed.addWideTable('t', 10);
    const theirs = join(bed.server.dataPath, 'shadow/theirs');
    mkdirSync(theirs, { recursive: true });
    await killedRun('create', {
      url: bed.server.url,
      repo: bed.store.location,
      name: 'killed',
      after: 'FREEZE',
    });
    expect(await bed.leftovers()).toContainEqual(expect.stringMatching(/^granule_create_\w+$/));
    await bed.create('b', { afterFreeze: async () => void (await bed.create('meanwhile')) });
    expect(await bed.leftovers()).toEqual(['theirs']);
    rmSync(theirs, { recursive: true });
    await expectSameAfterRestore();
  });

  test("a backup changes nothing about the server's files", async () => {
    await bed.addWideTable('t', 10);
    const [part] = await bed.partPaths('t');
    const files = () =>
      readdirSync(part!).map((name) => {
        const { uid, gid, mtimeMs, size, nlink } = statSync(join(part!, name));
        return { name, uid, gid, mtimeMs, size, nlink };
      });
    const before = files();
    await bed.create('b');
    expect(files()).toEqual(before);
  });

  test('expired rows are counted first, and the user is warned or holds the TTL', async () => {
    await bed.execute(
      'CREATE TABLE db.t (at DateTime) ENGINE = MergeTree ORDER BY at TTL at + INTERVAL 1 DAY',
      'SYSTEM STOP MERGES db.t',
      "INSERT INTO db.t VALUES ('2001-01-01 00:00:00'), ('2100-01-01 00:00:00')",
    );
    await bed.create('b');
    const rowsAfterMerge = async () => (
      await bed.execute('OPTIMIZE TABLE db.t FINAL'),
      bed.server.query('SELECT count() FROM db.t')
    );
    expect(await bed.restore('b', { ...mayWarn, rm: true, holdTtl: true })).toMatchObject({
      rows: 2,
      warnings: containing('TTL is held'),
    });
    expect(await rowsAfterMerge()).toBe('2');
    expect(await bed.restore('b', { ...mayWarn, rm: true })).toMatchObject({
      rows: 2,
      warnings: containing('db.t has rows whose TTL has passed'),
    });
    expect(await rowsAfterMerge()).toBe('1');
  });
}
