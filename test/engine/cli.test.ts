import { renameSync, writeFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { once } from 'node:events';
import { basename, dirname, relative } from 'node:path';
import { expect, test } from 'vitest';
import { connect } from '../../src/clickhouse/client.ts';
import { startClickHouse } from '../bed/clickhouse.ts';
import { freePort } from '../bed/ports.ts';
import { Fixture, flipBit } from './fixture.ts';
import { granuleBackup } from './granule-cli.ts';
import { rewriteRecord } from './tables/helpers.ts';

const bed = new Fixture(() =>
  startClickHouse({
    configFiles: {
      'users.d/archivist.xml': `<clickhouse><users><archivist>
        <password>s3:cr&amp;t ü</password><networks><ip>127.0.0.1</ip></networks>
      </archivist></users></clickhouse>`,
    },
  }),
);
const account = { CLICKHOUSE_USER: 'archivist', CLICKHOUSE_PASSWORD: 's3:cr&t ü' };
const repository = () => ['--repo', bed.store.location, '--cluster-id', 'c'];
const granule = (args: string[], env = account) =>
  granuleBackup(bed.scratch, [...args, ...repository(), '--clickhouse', bed.server.url], env);

test('create, list and restore', async () => {
  await bed.addWideTable();
  const before = await bed.contents();
  const created = await granule(['create', 'b', '--json']);
  expect(created).toMatchObject({ exitCode: 0, stderr: '' });
  const bytes = expect.any(Number);
  expect(created.result).toEqual({
    ok: true,
    tables: 1,
    rows: 100_000,
    bytes,
    uploadedBytes: bytes,
    uploadedBlobs: 2,
    reusedBytes: 0,
    warnings: [],
  });
  expect(JSON.parse(created.stdout)).toEqual(created.result);

  await bed.create('damaged');
  writeFileSync(bed.file('metadata/damaged/metadata.json'), '{}');
  const listed = await granuleBackup(bed.scratch, ['list', ...repository()]);
  expect(listed.stdout).toMatch(
    /^NAME +CREATED +TABLES +ROWS +SIZE\nb +20\S+Z +1 +100000 +1\.\d MiB\ndamaged .*unreadable/,
  );

  await bed.dropEverything();
  const restored = await granule(['restore', 'b']);
  expect(restored.result).toEqual({
    ok: true,
    tables: 1,
    rows: 100_000,
    bytes: created.result.bytes,
    replacedRows: 0,
    reusedBytes: 0,
    warnings: [],
  });
  expect(restored.stdout).toContain('Restored backup "b": 1 table, 100,000 rows');
  expect(await bed.contents()).toEqual(before);
});

test('create says where the backup is, by its full path', async () => {
  const repo = ['--repo', relative('.', bed.store.location)];
  const { stdout } = await granuleBackup(bed.scratch, [
    'create',
    'b',
    ...repo,
    '--clickhouse',
    bed.server.url,
  ]);
  expect(stdout).toContain(`Created backup "b" in ${bed.store.location}: `);
});

test('a restore does not say that row counts match when one differs', async () => {
  await bed.execute('CREATE TABLE db.members (id UInt8) ENGINE = Set', 'INSERT INTO db.members VALUES (1)');
  await bed.create('b');
  for (const key of ['metadata.json', 'metadata/db/members.json'])
    rewriteRecord(bed, key, '"rows":1', '"rows":2');
  const { exitCode, stdout, stderr } = await granule(['restore', 'b', '--rm']);
  expect([exitCode, stderr]).toEqual([0, expect.stringContaining('the backup records 2')]);
  expect(stdout).not.toContain('row counts match');
});

test('download gives parts that a person can attach, and verify, status, delete and prune report', async () => {
  await bed.execute(
    'CREATE TABLE db.t (p UInt8, n UInt64) ENGINE = MergeTree PARTITION BY p ORDER BY ()',
    'INSERT INTO db.t SELECT number % 2, cityHash64(number) FROM numbers(100000)',
  );
  const checksum = () => bed.server.query('SELECT count(), sum(cityHash64(*)) FROM db.t');
  const before = await checksum();
  await bed.create('b');
  const run = (...args: string[]) => granuleBackup(bed.scratch, [...args, ...repository()]);
  const downloaded = await run('download', 'b', '--partitions', '1', '--to', bed.scratch);
  expect(downloaded.result).toMatchObject({ ok: true, tables: 1, rows: 50_000 });
  const [, path] = await bed.partPaths('t');
  const part = basename(path);
  await bed.execute('ALTER TABLE db.t DROP PARTITION 1');
  renameSync(`${bed.scratch}/b/shadow/db/t/default/${part}`, `${dirname(path)}/detached/${part}`);
  await bed.execute(`ALTER TABLE db.t ATTACH PART '${part}'`);
  expect(await checksum()).toBe(before);

  flipBit(bed.file((await bed.keys('blob'))[0]));
  expect(await run('verify', 'b', '--deep')).toMatchObject({ exitCode: 65, result: { problemCount: 1 } });
  expect((await run('status')).result).toMatchObject({ backups: 1, blobs: 2, markers: [] });
  expect((await run('delete', 'b')).result).toMatchObject({ ok: true, found: 'backup' });
  expect((await run('prune', '--grace-blob', '0')).stdout).toContain('Deleted 2 blobs');
});

test.each([
  ['a wrong password', ['create', 'b'], 'not-the-password', 'refused user "archivist": wrong password'],
  ['a missing backup', ['restore', 'nope'], account.CLICKHOUSE_PASSWORD, 'backup "nope" does not exist'],
  ['an invalid name', ['create', '../b'], account.CLICKHOUSE_PASSWORD, 'is not a valid backup name'],
])('%s is explained, and not retryable', async (_, args, password, message) => {
  const { exitCode, stderr, result } = await granule(args, { ...account, CLICKHOUSE_PASSWORD: password });
  expect(result).toMatchObject({ ok: false, error: expect.stringContaining(message), retryable: false });
  expect([exitCode, stderr]).toEqual([1, expect.stringContaining(message)]);
  expect(stderr).not.toContain(password);
});

test("the client gives the server's message and code, less the password", async () => {
  const sql = connect({ url: bed.server.url, username: 'archivist', password: account.CLICKHOUSE_PASSWORD });
  await expect(sql.command("SELECT throwIf(1, 'my s3:cr&t ü')").finally(() => sql.close())).rejects.toThrow(
    /^ClickHouse at http:\S+ my \[hidden\][^\n]*\(code 395\)$/,
  );
});

test('a server that is down or silent is a retryable error', async () => {
  const down = connect({ url: `http://127.0.0.1:${await freePort()}` });
  await expect(down.query('SELECT 1')).rejects.toMatchObject({ kind: 'unreachable', retryable: true });

  const listener = createServer((socket) => socket.resume()).listen(0, '127.0.0.1');
  await once(listener, 'listening');
  const silent = connect({
    url: `http://127.0.0.1:${(listener.address() as AddressInfo).port}`,
    timeoutMs: 50,
  });
  await expect(silent.query('SELECT 1')).rejects.toMatchObject({ kind: 'timeout', retryable: true });
  await Promise.all([down.close(), silent.close()]);
  listener.close();
});
