// What the embedded server cannot do: SQL users.
import { expect, test } from 'vitest';
import { startClickHouse } from '../bed/containers.ts';
import { Fixture } from '../engine/fixture.ts';

const withSqlUsers = (): Fixture =>
  new Fixture(() =>
    startClickHouse({
      configFiles: {
        'users.d/access.xml':
          '<clickhouse><users><default><access_management>1</access_management></default></users></clickhouse>',
      },
    }),
  );
const [lead, follower] = [withSqlUsers(), withSqlUsers()];

test('SQL users come back on another server with their passwords, grants, policies and views', async () => {
  await lead.addWideTable('t', 5);
  await lead.execute(
    'CREATE SETTINGS PROFILE slow SETTINGS max_threads = 1',
    'CREATE ROLE reader SETTINGS PROFILE slow',
    'GRANT SELECT ON db.* TO reader',
    "CREATE USER bob IDENTIFIED WITH sha256_password BY 'secret' DEFAULT ROLE reader",
    'CREATE QUOTA few FOR INTERVAL 1 HOUR MAX QUERIES 100 TO bob',
    'CREATE ROW POLICY low ON db.t USING id < 3 TO bob',
    'CREATE VIEW db.v DEFINER = bob SQL SECURITY DEFINER AS SELECT id FROM db.t',
  );
  await lead.create('b', { rbac: true });
  await follower.restore('b', { rbac: true, store: lead.store });
  const access = (bed: Fixture) => bed.server.query('SHOW ACCESS');
  expect(await access(follower)).toBe(await access(lead));
  expect(await follower.contents()).toEqual(await lead.contents());
  const asBob = (password: string) =>
    follower.server.query('SELECT count() FROM db.t', { user: 'bob', password });
  expect(await asBob('secret')).toBe('3');
  await expect(asBob('another')).rejects.toThrow('Authentication failed');
});
