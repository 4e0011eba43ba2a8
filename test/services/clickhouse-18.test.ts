// ClickHouse 18.16, the oldest server that Granule works with.
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../../src/clickhouse/client.ts';
import { readHealth } from '../../src/clickhouse/health.ts';
import { readLocalTables } from '../../src/clickhouse/local-tables.ts';
import { copySchema } from '../../src/clickhouse/schema-copy.ts';
import { startClickHouse } from '../bed/clickhouse.ts';
import { flipBit } from '../engine/fixture.ts';
import { containing } from '../engine/tables/helpers.ts';
import { checkOldParts } from './check-old-parts.ts';
import { ReplicaFixture } from './replica-fixture.ts';

const bed = new ReplicaFixture(2, { version: '18.16' });

test('a schema is copied to a replica, saved, lost with both volumes, and restored', async () => {
  const { db, first, second, onAll, insert, lead, follow } = bed;
  const [source, target] = [connect({ url: first.url }), connect({ url: second.url })];
  const checker = await startClickHouse({ version: '26.7' });
  onTestFinished(async () => void (await Promise.all([source.close(), target.close(), checker.stop()])));

  await first.query(`CREATE DATABASE ${db}`);
  await first.query(bed.createTable());
  const engines = { plain: 'MergeTree ORDER BY id', log: 'Log', file: 'File(CSV)', members: 'Set' };
  for (const [name, engine] of Object.entries(engines))
    await first.query(`CREATE TABLE ${db}.${name} (id UInt64, noise UInt64) ENGINE = ${engine}`);
  for (const name of ['t', ...Object.keys(engines)]) await first.query(insert(name));
  const copy = { onlyDistributed: false, replica: 'replica-1', replaceLostReplicas: false };
  expect(await copySchema(source, target, copy)).toBe(6);
  await first.query(
    `CREATE MATERIALIZED VIEW ${db}.v ENGINE = ReplicatedMergeTree('/tables/${db}/v', '{replica}') ORDER BY id AS SELECT id FROM ${db}.log`,
  );
  await first.query(insert('log'));
  await second.query(`SYSTEM SYNC REPLICA ${db}.t`);
  expect(await readHealth(target, { user: 'default', cluster: 'c' })).toMatchObject({
    version: '18.16.1',
    hasSchema: true,
    readOnlyTables: 0,
    pendingFetches: 0,
  });
  expect(await readLocalTables(source)).toEqual(
    expect.arrayContaining([
      { name: `${db}.t`, hasRows: true, zookeeperPath: `/tables/1/${db}/t`, awaitedFrom: [] },
      ...Object.keys(engines).map((name) => ({ name: `${db}.${name}`, hasRows: true })),
    ]),
  );

  const names = ['t', 'plain', 'log', 'file', 'v'];
  const saved = await bed.contentsOf(first, ...names);
  await bed.backUp();
  await bed.loseVolumes();
  expect((await lead()).warnings).toEqual(expect.arrayContaining(containing('dead replica "replica-1"')));
  await follow();
  // Tables that exist take other steps than new ones.
  for (const options of [{ rm: true }, { rm: true, data: true, tables: [`${db}.t`] }]) {
    await first.query(insert('t', 3));
    await lead(options);
    await follow(options);
  }
  for (const server of [first, second]) {
    expect(await bed.contentsOf(server, ...names)).toEqual(saved);
    expect(await checkOldParts(server, db, checker)).toEqual({ t: 10, plain: 10, '.inner.v': 10 });
  }
  expect(await onAll(`SELECT (toUInt64(1), cityHash64(toUInt64(1))) IN ${db}.members`)).toEqual(['1', '1']);

  // The check of the parts is able to fail.
  const part = await second.query("SELECT max(path) FROM system.parts WHERE active AND table = 't'");
  flipBit(join(part, 'noise.bin'));
  expect(await checkOldParts(second, db, checker)).toMatchObject({ t: 'damaged' });
});

test('its errors are one line, and its old MergeTree syntax is refused with the cause', async () => {
  const { db, first } = bed;
  const sql = connect({ url: first.url });
  const stranger = connect({ url: first.url, password: 'not-the-password' });
  onTestFinished(async () => void (await Promise.all([sql.close(), stranger.close()])));
  await expect(sql.query('SELECT * FROM system.absent')).rejects.toThrow(
    /: Table system.absent doesn't exist\.? \(code 60\)$/,
  );
  await expect(stranger.query('SELECT 1')).rejects.toMatchObject({
    kind: 'authentication',
    retryable: false,
  });

  await first.query(`CREATE DATABASE ${db}`);
  await first.query(`CREATE TABLE ${db}.old (day Date, id UInt8) ENGINE = MergeTree(day, id, 8192)`);
  await first.query(`INSERT INTO ${db}.old VALUES ('2020-01-01', 1)`);
  await expect(bed.backUp()).rejects.toThrow(/old: .*MergeTree\(date, …\)/);
});
