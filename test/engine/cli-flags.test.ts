// What a person meets at the command line: patterns, names, retention and common flags.
import { rmSync, writeFileSync } from 'node:fs';
import type { Command } from 'commander';
import { describe, expect, test } from 'vitest';
import { saveShard } from '../../src/backup/cluster/create.ts';
import { StoredRun } from '../../src/backup/cluster/stored-run.ts';
import { resolveBackupName, resolveBackupToRestore } from '../../src/backup/latest.ts';
import { expiredBackups } from '../../src/backup/retention.ts';
import { readBackup } from '../../src/backup/transfer/read-backup.ts';
import { backupCommand } from '../../src/cli/backup/command.ts';
import { retentionRules, type RetentionFlags } from '../../src/cli/backup/retention-flags.ts';
import { editJson, Fixture, mayWarn } from './fixture.ts';
import { granuleBackup } from './granule-cli.ts';

const bed = new Fixture();

const common = () => ['--repo', bed.store.location, '--cluster-id', 'c', '--clickhouse', bed.server.url];
const granule = (command: string, ...last: string[]) =>
  granuleBackup(bed.scratch, [...command.split(' '), ...common(), ...last]);
const addTables = (...names: string[]) =>
  bed.execute(...names.map((name) => `CREATE TABLE ${name} ENGINE = MergeTree ORDER BY () AS SELECT 1 AS n`));
const tableNames = () =>
  bed.server.query(
    "SELECT database || '.' || name AS n FROM system.tables WHERE database IN ('db', 'logs') ORDER BY n",
  );
const saveRun = (name: string, options = {}) =>
  saveShard(new StoredRun(bed.store, 's', name), bed.run(name), {
    shards: ['main/0'],
    shard: 'main/0',
    ...options,
  });

async function createAt(name: string, time: string, options = {}): Promise<void> {
  await bed.create(name, options);
  editJson(bed.file(`metadata/${name}/metadata.json`), (record) => ({
    ...record,
    creation_date: time,
    granule_hash: undefined,
  }));
}

describe('--exclude-tables', () => {
  test('leaves out tables, whole databases and the inner tables of views, and keeps the functions', async () => {
    await bed.execute('CREATE DATABASE logs', 'CREATE FUNCTION twice AS (x) -> 2 * x');
    await addTables('db.a', 'db.tmp_1', 'logs.day');
    await bed.execute('CREATE MATERIALIZED VIEW db.v ENGINE = MergeTree ORDER BY () AS SELECT n FROM db.a');
    await bed.create('b', { excludeTables: ['db.tmp_*, logs.*', 'db.v'] });
    await bed.dropEverything();
    await bed.restore('b');
    expect(await tableNames()).toBe('db.a');
    expect(await bed.server.query('EXISTS DATABASE logs')).toBe('0');
    expect(await bed.server.query('SELECT twice(2)')).toBe('4');
  });

  test('wins over --tables, and --rm leaves the excluded table as it is', async () => {
    await addTables('db.a', 'db.b');
    await bed.create('b');
    await bed.execute('INSERT INTO db.a VALUES (2)', 'INSERT INTO db.b VALUES (2)');
    const { result } = await granule('restore b --rm --tables db.* --exclude-tables db.b');
    expect(result).toMatchObject({ ok: true, tables: 1 });
    expect(await bed.server.query('SELECT (SELECT count() FROM db.a), (SELECT count() FROM db.b)')).toBe(
      '1\t2',
    );
  });

  test('that matches nothing is a warning in a backup, and stops a restore', async () => {
    await addTables('db.a');
    const message = '--exclude-tables "db.x" matches no database.table';
    expect(await bed.create('b', { excludeTables: ['db.x'], ...mayWarn })).toMatchObject({
      tables: 1,
      warnings: [message],
    });
    await expect(bed.restore('b', { excludeTables: ['db.x'], rm: true })).rejects.toThrow(message);
  });

  test('is refused if it leaves no table, or where no table is wanted', async () => {
    await addTables('db.a');
    await expect(bed.create('b', { excludeTables: ['*'] })).rejects.toThrow('leaves no table');
    await expect(bed.create('b', { excludeTables: ['db.a'], withoutTables: true })).rejects.toThrow(
      '--exclude-tables cannot be combined with --rbac-only',
    );
  });

  test('makes a run partial, so that latest passes over it and says so', async () => {
    await addTables('db.a', 'db.b');
    await saveRun('whole');
    await granule('cluster create some --source s --shards main/0 --shard main/0 --exclude-tables db.b');
    expect(await new StoredRun(bed.store, 's', 'some').manifest()).toMatchObject({
      partial: true,
      shards: [{ tables: 1 }],
    });
    await bed.dropEverything();
    const restored = await granule('cluster restore latest --source s --shard main/0 --exclude-tables db.a');
    expect(restored.result).toMatchObject({ ok: true, name: 'whole' });
    expect(restored.stderr).toContain('is partial');
    expect(restored.stderr).toContain('--cluster-id has no effect');
    expect(await tableNames()).toBe('db.b');
    const verified = await granule('cluster verify latest --source s --shard main/0');
    expect(verified.result).toMatchObject({ ok: true, name: 'whole', tables: 2 });
  });
});

test('a pattern that is only the name of a database or of a table gets a suggestion', async () => {
  await addTables('db.orders');
  await expect(bed.create('b', { tables: ['db'] })).rejects.toThrow('did you mean "db.*"?');
  await expect(bed.create('b', { tables: ['orders'] })).rejects.toThrow('did you mean "*.orders"?');
  await expect(bed.create('b', { tables: ['shop'] })).rejects.toThrow(/matches no database.table$/);
});

test('a backup warns of a part that the server has set aside as broken', async () => {
  await bed.addWideTable('wide', 10);
  const [part] = await bed.partPaths('wide');
  await bed.execute('DETACH TABLE db.wide SYNC');
  writeFileSync(`${part}/noise.bin`, '');
  await bed.execute('ATTACH TABLE db.wide');
  expect(await bed.create('b', mayWarn)).toMatchObject({
    rows: 10,
    warnings: [expect.stringMatching(/wide.* has parts that the server set aside as broken/)],
  });
});

describe('names', () => {
  const latest = (resolve = resolveBackupName, overrides = {}) => {
    const job = bed.run('', overrides);
    return resolve(job.repository, 'latest', job);
  };

  test('create names a backup after the time, and latest finds it, except to delete it', async () => {
    await addTables('db.a');
    await bed.create('older');
    await bed.execute('INSERT INTO db.a VALUES (2)');
    const { name } = (await granule('create')).result;
    expect(name).toMatch(/^20\d\d-\d\d-\d\dT\d\d-\d\d-\d\d$/);
    await bed.dropEverything();
    expect((await granule('restore latest')).result).toMatchObject({ ok: true, name, rows: 2 });
    expect((await granule('verify latest')).result).toMatchObject({ ok: true, name });
    const downloaded = await granule('download latest', '--to', bed.scratch);
    expect(downloaded.result).toMatchObject({ path: `${bed.scratch}/${name}`, rows: 2 });
    expect((await granule('delete latest')).result).toMatchObject({ ok: false, kind: 'missing' });
  });

  test('a backup that is really named latest wins', async () => {
    await expect(latest()).rejects.toMatchObject({ kind: 'missing' });
    await bed.create('latest');
    await bed.create('newer');
    expect(await latest()).toBe('latest');
  });

  test('latest warns of a partial backup, and restores no empty one in place of one with rows', async () => {
    await addTables('db.a');
    await bed.create('whole');
    await bed.create('definitions', { schema: true });
    const warnings: string[] = [];
    expect(await latest(resolveBackupName, { warn: (text) => warnings.push(text) })).toBe('definitions');
    expect(warnings).toEqual([expect.stringContaining('is partial: it was made with --schema')]);
    await expect(latest(resolveBackupToRestore, mayWarn)).rejects.toThrow('has no rows, but "whole"');
  });

  test('latest does not pass over a newer backup that cannot be read', async () => {
    await bed.create('older');
    await bed.create('newer');
    writeFileSync(bed.file('metadata/newer/metadata.json'), '{}');
    await expect(latest()).rejects.toMatchObject({ kind: 'damaged' });
    await createAt('newest', '2999-01-01T00:00:00Z');
    expect(await latest()).toBe('newest');
  });
});

describe('retention', () => {
  const expired = async (flags: RetentionFlags, overrides = {}) => {
    const job = bed.run('', overrides);
    return expiredBackups(job.repository, await retentionRules(flags), job);
  };

  test('prune deletes the backups that no rule keeps, and a dry run foretells it', async () => {
    await bed.addWideTable('first');
    await bed.create('old');
    await bed.execute('DROP TABLE db.first SYNC');
    await bed.addWideTable('second');
    await bed.create('new');
    const before = await bed.keys();
    const foretold = await granule('prune --keep-last 1 --grace-blob 0 --dry-run');
    expect(foretold.stdout).toContain('Would delete backup "old".');
    expect(await bed.keys()).toEqual(before);
    const { result } = await granule('prune --keep-last 1 --grace-blob 0');
    expect(result).toMatchObject({ ok: true, deletedBackups: ['old'], deletedBlobs: 2, backups: 1 });
    expect(foretold.result).toEqual({ ...result, dryRun: true });
    expect(await bed.restore('new', { rm: true })).toMatchObject({ rows: 100_000 });
  });

  test('days begin in the given time zone', async () => {
    await createAt('a', '2026-03-01T12:00:00Z');
    await createAt('b', '2026-03-01T23:30:00Z');
    await createAt('c', '2026-03-02T12:00:00Z');
    expect(await expired({ keepDaily: 2 })).toEqual(['a']);
    expect(await expired({ keepDaily: 2, timeZone: 'Europe/Berlin' })).toEqual(['b']);
  });

  test('a damaged backup does not displace the newest good one, and an unreadable one stops it', async () => {
    await bed.addWideTable('first');
    await bed.create('oldest');
    await bed.create('good');
    const shared = await bed.keys('blob');
    await bed.addWideTable('second');
    await bed.create('damaged');
    rmSync(bed.file((await bed.keys('blob')).find((key) => !shared.includes(key))));
    expect(await expired({ keepLast: 1 }, mayWarn)).toEqual(['oldest']);
    writeFileSync(bed.file('metadata/damaged/metadata.json'), '{}');
    await expect(expired({ keepLast: 1 })).rejects.toThrow('nothing was deleted');
  });

  test('neither a partial backup nor one of an emptied server displaces a whole one', async () => {
    await addTables('db.a', 'db.b');
    await bed.create('whole');
    await bed.create('some-1', { excludeTables: ['db.b'] });
    await bed.create('some-2', { excludeTables: ['db.b'] });
    expect(await expired({ keepLast: 1 })).toEqual(['some-1']);
    await bed.dropEverything();
    await bed.create('empty');
    expect(await expired({ keepLast: 1 })).toEqual(['some-1']);
  });

  test('a backup that is being read stays, and so does a shard of a run', async () => {
    await bed.create('old');
    await bed.create('new');
    expect(await readBackup(bed.run('old'), () => expired({ keepLast: 1 }))).toEqual([]);
    await saveRun('old');
    await saveRun('new');
    const repository = new StoredRun(bed.store, 's', 'new').repositoryOf({
      shard: '',
      cluster_id: 's.main.0',
    });
    expect(await expired({ keepLast: 1 }, { repository, ...mayWarn })).toEqual([]);
  });
});

test('a list that finds nothing names the cluster ids, or the sources, that exist', async () => {
  await bed.create('b');
  await saveRun('r');
  expect((await granule('list', '--cluster-id', 'other')).stdout).toBe(
    'No backups under --cluster-id other. These cluster ids have some: c, s.main.0.\n',
  );
  const { stdout } = await granule('cluster list --source other --json');
  expect(JSON.parse(stdout)).toEqual({ ok: true, count: 0, runs: [], sources: ['s'] });
});

test('every command accepts the common flags', () => {
  const flags =
    `--repo r --cluster-id c --clickhouse http://c --clickhouse-ca f --clickhouse-server-name n --json
    --result-file f --marker-ttl 5s --s3-endpoint http://s --no-s3-path-style --bandwidth-limit 1MB`.split(
      /\s+/,
    );
  const leaves = (command: Command): Command[] =>
    command.commands.length === 0 ? [command] : command.commands.flatMap(leaves);
  const commands = leaves(backupCommand());
  expect(commands.length).toBeGreaterThanOrEqual(15);
  for (const command of commands)
    expect(command.parseOptions(flags), command.name()).toEqual({ operands: [], unknown: [] });
});
