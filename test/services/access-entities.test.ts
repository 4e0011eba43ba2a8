// Users, roles, settings profiles, quotas and row policies, on one server and shared through ZooKeeper.
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import type { RestoreOptions } from '../../src/backup/restore/options.ts';
import { connect } from '../../src/clickhouse/client.ts';
import { SqlError } from '../../src/clickhouse/errors.ts';
import type { Settings } from '../../src/clickhouse/sql.ts';
import type { ClickHouseServer } from '../bed/clickhouse.ts';
import { startReplicas, type Replicas } from '../bed/replicas.ts';
import { defaultVersion, hasFeature } from '../bed/versions.ts';
import { accessIds, dropAccessEntities, execute, showAccess } from '../differential/access-state.ts';
import { editJson, Fixture, mayWarn } from '../engine/fixture.ts';

const IN_ZOOKEEPER = `<clickhouse><user_directories replace="1">
  <users_xml><path>users.xml</path></users_xml>
  <replicated><name>shared</name><zookeeper_path>/clickhouse/access/</zookeeper_path></replicated>
</user_directories></clickhouse>`;

const ENTITIES = [
  'CREATE TABLE db.t (id UInt8) ENGINE = MergeTree ORDER BY id AS SELECT number FROM numbers(10)',
  'CREATE SETTINGS PROFILE slow SETTINGS max_threads = 1',
  'CREATE ROLE reader SETTINGS PROFILE slow',
  'GRANT SELECT ON db.* TO reader',
  "CREATE USER bob IDENTIFIED WITH sha256_password BY 'secret'",
  'GRANT reader TO bob',
  'GRANT INSERT ON db.* TO bob',
  'REVOKE INSERT ON db.t FROM bob',
  'CREATE QUOTA few FOR INTERVAL 1 HOUR MAX QUERIES 1000 TO bob',
  'CREATE ROW POLICY low ON db.t USING id < 3 TO bob',
];
const ONLY_ACCESS = { rbac: true, withoutTables: true };
const REPLACING = { ...ONLY_ACCESS, rm: true };

const asBob = (server: ClickHouseServer, password = 'secret') =>
  server.query('SELECT count() FROM db.t', { user: 'bob', password });

/** Calls `after` when each statement of the restore has run. */
function restoreWatched(bed: Fixture, options: RestoreOptions, after: (statement: string) => unknown) {
  const command = async (statement: string, settings?: Settings) => {
    await bed.sql.command(statement, settings);
    await after(statement);
  };
  return bed.restore('b', { ...options, sql: { ...bed.sql, command } });
}

/** What must hold wherever the entities are kept. */
function commonSuite(bed: Fixture): void {
  const access = () => showAccess(bed.server);

  test('a user whose password is restored stays under its row policy and its quota', async () => {
    await execute(bed.server, ...ENTITIES);
    const [before, ids] = [await access(), await accessIds(bed.server)];
    await bed.create('b', ONLY_ACCESS);
    await execute(bed.server, "ALTER USER bob IDENTIFIED BY 'another'");
    await bed.restore('b', REPLACING);
    expect(await asBob(bed.server)).toBe('3');
    await expect(asBob(bed.server, 'another')).rejects.toThrow('Authentication failed');
    expect([await access(), await accessIds(bed.server)]).toEqual([before, ids]);
  });

  test('every clause and grant that the backup lacks is reset, and every one that it has comes back', async () => {
    await execute(
      bed.server,
      'CREATE USER u',
      'CREATE ROLE r, `HOST`',
      'CREATE SETTINGS PROFILE p',
      'CREATE QUOTA q',
      'CREATE ROW POLICY `a b` ON db.t, everywhere ON db.*',
    );
    const [bare, ids] = [await access(), await accessIds(bed.server)];
    await bed.create('bare', ONLY_ACCESS);
    await execute(
      bed.server,
      'GRANT r, `HOST` TO u WITH ADMIN OPTION',
      `ALTER USER u IDENTIFIED BY 'x' VALID UNTIL '2090-01-01' HOST LOCAL DEFAULT ROLE \`HOST\` DEFAULT DATABASE db
       SETTINGS max_threads = 2, PROFILE p GRANTEES r`,
      'GRANT SELECT, dictGet ON *.* TO u WITH GRANT OPTION',
      'REVOKE SELECT(id) ON db.t FROM u',
      'REVOKE GRANT OPTION FOR dictGet ON db.* FROM u',
      'GRANT TABLE ENGINE ON Log TO r',
      'GRANT `HOST` TO r',
      'ALTER ROLE r SETTINGS max_threads = 3 MAX 4',
      "ALTER SETTINGS PROFILE p SETTINGS INHERIT 'readonly', SQL_tenant = 'a' TO u",
      `ALTER QUOTA q KEYED BY ip_address FOR RANDOMIZED INTERVAL 1 HOUR MAX queries = 9, errors = 2,
       FOR INTERVAL 1 DAY TRACKING ONLY TO ALL EXCEPT default`,
      'ALTER ROW POLICY `a b` ON db.t, everywhere ON db.* AS RESTRICTIVE USING id IN (1, 2) TO u, r',
    );
    const full = await access();
    await bed.create('full', ONLY_ACCESS);
    await bed.restore('bare', REPLACING);
    expect(await access()).toEqual(bare);
    await bed.restore('full', REPLACING);
    expect([await access(), await accessIds(bed.server)]).toEqual([full, ids]);
    await dropAccessEntities(bed.server);
    await bed.restore('full', ONLY_ACCESS);
    expect(await access()).toEqual(full);
  });

  test('entities that are not in the backup still refer to the restored ones', async () => {
    await execute(bed.server, ...ENTITIES);
    await bed.create('b', ONLY_ACCESS);
    await execute(
      bed.server,
      'CREATE USER carol DEFAULT ROLE reader SETTINGS PROFILE slow GRANTEES bob',
      'CREATE ROW POLICY odd ON db.t AS RESTRICTIVE USING id % 2 = 1 TO bob, reader',
    );
    const before = await access();
    await execute(
      bed.server,
      'ALTER USER bob HOST NONE',
      'ALTER ROLE reader SETTINGS NONE',
      'ALTER SETTINGS PROFILE slow SETTINGS max_threads = 5',
    );
    await bed.restore('b', REPLACING);
    expect(await access()).toEqual(before);
    expect(await asBob(bed.server)).toBe('1');
  });

  test.for([
    ['REVOKE SELECT ON db.* FROM reader', 'role reader', 'its privileges'],
    ['GRANT DROP ON db.* TO bob', 'user bob', 'its privileges'],
    ['REVOKE reader FROM bob', 'user bob', 'its roles'],
    ['ALTER SETTINGS PROFILE slow TO bob', 'settings profile slow', 'its TO clause'],
  ] as const)('without --rm, "%s" is a difference and stays', async ([change, entity, difference]) => {
    await execute(bed.server, ...ENTITIES);
    await bed.create('b', ONLY_ACCESS);
    await dropAccessEntities(bed.server);
    const options = { ...ONLY_ACCESS, restoreId: 'one' };
    await bed.restore('b', options);
    await execute(bed.server, change);
    const changed = await access();
    await expect(bed.restore('b', options)).rejects.toThrow(
      new RegExp(`${entity} exists with another definition: .*${difference}`),
    );
    expect(await access()).toEqual(changed);
  });

  // In both states of each case, bob cannot read the row with the id 9.
  test.for<[string, string[], string[]]>([
    [
      'one policy takes over from another',
      ['ALTER ROW POLICY low ON db.t TO NONE', 'CREATE ROW POLICY other ON db.t USING id < 2 TO bob'],
      ['ALTER ROW POLICY low ON db.t TO bob', 'ALTER ROW POLICY other ON db.t TO NONE'],
    ],
    [
      'two restrictive policies trade conditions',
      [
        'ALTER ROW POLICY low ON db.t AS RESTRICTIVE USING 1',
        'CREATE ROW POLICY other ON db.t AS RESTRICTIVE USING id < 3 TO bob',
      ],
      ['ALTER ROW POLICY low ON db.t USING id < 3', 'ALTER ROW POLICY other ON db.t USING 1'],
    ],
    [
      'the policy comes through another role',
      ['CREATE ROLE a, b', 'GRANT a TO reader', 'ALTER ROW POLICY low ON db.t TO a, b'],
      ['GRANT b TO reader', 'REVOKE a FROM reader'],
    ],
    [
      'a wide grant has a part revoked',
      ['DROP ROW POLICY low ON db.t', 'REVOKE SELECT ON db.t FROM reader'],
      ['REVOKE SELECT ON db.* FROM reader'],
    ],
    [
      'a setting filters the rows',
      [
        'DROP ROW POLICY low ON db.t',
        "CREATE ROLE a, b SETTINGS additional_result_filter = 'id < 3'",
        'GRANT a TO reader',
      ],
      ['GRANT b TO reader', 'REVOKE a FROM reader'],
    ],
    ['the user and the policy are gone', [], ['DROP USER bob', 'DROP ROW POLICY low ON db.t']],
    ['the table and the policy are gone', [], ['DROP TABLE db.t SYNC', 'DROP ROW POLICY low ON db.t']],
  ])('a hidden row stays hidden after every statement, where %s', async ([, saved, later]) => {
    await execute(bed.server, ...ENTITIES, ...saved);
    const before = await access();
    await bed.create('b', { rbac: true });
    await execute(bed.server, ...later);
    const leaks: string[] = [];
    await restoreWatched(bed, { rbac: true, rm: true }, async (statement) => {
      const read = bed.server.query('SELECT id FROM db.t ORDER BY id DESC LIMIT 1', {
        user: 'bob',
        password: 'secret',
      });
      if ((await read.catch(() => 'refused')) === '9') leaks.push(statement);
    });
    expect(leaks).toEqual([]);
    expect(await access()).toEqual(before);
  });

  test('a restore that is cut off after any statement is finished by the next, without --rm', async () => {
    await execute(bed.server, ...ENTITIES);
    const before = await access();
    await bed.create('b', ONLY_ACCESS);
    let cuts = 0;
    for (let isDone = false; !isDone && cuts < 50; cuts++) {
      await dropAccessEntities(bed.server);
      let count = 0;
      const cut = () => {
        if (count++ >= cuts) throw new SqlError('the connection is lost', 'unreachable');
      };
      isDone = await restoreWatched(bed, ONLY_ACCESS, cut).then(
        () => true,
        () => false,
      );
      expect(await asBob(bed.server).catch(() => '3')).toBe('3');
      await bed.restore('b', ONLY_ACCESS);
      expect(await access()).toEqual(before);
    }
    expect(cuts).toBeGreaterThan(10);
    expect(cuts).toBeLessThan(50);
  }, 600_000);
}

const lacking = hasFeature('SQL users') ? '' : ` (ClickHouse ${defaultVersion} in this bed lacks SQL users)`;

describe.skipIf(lacking)(`access entities in a local directory${lacking}`, () => {
  const [bed, other] = [new Fixture(), new Fixture()];
  afterEach(async () => {
    for (const one of [bed, other]) {
      // A view's definer cannot be dropped before it.
      await one.dropEverything();
      await dropAccessEntities(one.server);
    }
  });
  commonSuite(bed);

  test('SQL users come back on another server with their passwords, grants, policies and views', async () => {
    await execute(
      bed.server,
      ...ENTITIES,
      'CREATE VIEW db.v DEFINER = bob SQL SECURITY DEFINER AS SELECT id FROM db.t',
    );
    await bed.create('b', { rbac: true });
    await other.restore('b', { rbac: true, store: bed.store });
    expect(await showAccess(other.server)).toEqual(await showAccess(bed.server));
    expect(await other.contents()).toEqual(await bed.contents());
    expect(await asBob(other.server)).toBe('3');
    await expect(asBob(other.server, 'another')).rejects.toThrow('Authentication failed');
  });

  test('a default role that was revoked before the backup is not granted again', async () => {
    await bed.execute('CREATE ROLE r', 'CREATE USER u DEFAULT ROLE r', 'REVOKE r FROM u');
    await bed.create('b', ONLY_ACCESS);
    await other.restore('b', { ...ONLY_ACCESS, store: bed.store });
    expect(await other.server.query('SHOW GRANTS FOR u')).toBe('');
    expect(await other.server.query('SHOW CREATE USER u')).toMatch(/DEFAULT ROLE NONE$/);
  });

  test('a statement that the server accepts without effect fails the restore', async () => {
    await execute(bed.server, ...ENTITIES);
    await bed.create('b', ONLY_ACCESS);
    await execute(bed.server, "ALTER USER bob IDENTIFIED BY 'another'");
    const command = (text: string) => bed.sql.command(text.startsWith('ALTER USER') ? 'SELECT 1' : text);
    await expect(bed.restore('b', { ...REPLACING, sql: { ...bed.sql, command } })).rejects.toThrow(
      'user bob differs from the backup in its IDENTIFIED clause',
    );
  });

  test('a backup that spells entities as another version does is no difference', async () => {
    await execute(
      bed.server,
      'CREATE SETTINGS PROFILE p',
      'CREATE USER u SETTINGS PROFILE p, max_threads = 1',
      'GRANT SELECT, S3, ALTER COLUMN ON *.* TO u',
    );
    await bed.create('b', ONLY_ACCESS);
    const columns = ['ADD', 'MODIFY', 'DROP', 'COMMENT', 'CLEAR', 'RENAME', 'MATERIALIZE'];
    const user = {
      kind: 'user',
      name: 'u',
      query: 'CREATE USER u SETTINGS max_threads = 1, PROFILE `p`',
      follow_ups: [
        `GRANT S3, ${columns.map((verb) => `ALTER ${verb} COLUMN`).join(', ')}, SELECT ON *.* TO u`,
      ],
    };
    editJson(bed.file('metadata/b/metadata.json'), (json) => ({
      ...json,
      granule: { rows: 0, rbac: true, objects: [user] },
    }));
    expect((await bed.restore('b', { ...ONLY_ACCESS, dryRun: true })).plan).toEqual(['keep user u']);
  });

  test('a name that is neither in the backup nor on the server is refused before any change', async () => {
    await execute(bed.server, ...ENTITIES);
    await bed.create('b', ONLY_ACCESS);
    const empty = await showAccess(other.server);
    editJson(bed.file('metadata/b/metadata.json'), (json) =>
      JSON.parse(JSON.stringify(json).replace('id < 3 TO bob', 'id < 3 TO bob, from_xml')),
    );
    await expect(other.restore('b', { ...ONLY_ACCESS, store: bed.store })).rejects.toThrow(
      'nothing was restored: row policy low ON db.t names the user or role from_xml',
    );
    expect(await showAccess(other.server)).toEqual(empty);
  });

  test('a warning names a newer user whom a restored policy no longer covers', async () => {
    await execute(bed.server, ...ENTITIES);
    await bed.create('b', ONLY_ACCESS);
    await execute(bed.server, 'CREATE USER carol', 'ALTER ROW POLICY low ON db.t TO bob, carol');
    expect((await bed.restore('b', { ...REPLACING, ...mayWarn })).warnings).toEqual([
      'row policy low ON db.t no longer applies to carol, who is not in the backup',
    ]);
  });

  test('the account that runs the restore keeps its password and its rights', async () => {
    await execute(
      bed.server,
      'CREATE ROLE admins',
      "CREATE USER admin IDENTIFIED BY 'old' DEFAULT ROLE admins",
    );
    await bed.create('b', ONLY_ACCESS);
    await execute(
      bed.server,
      "ALTER USER admin IDENTIFIED BY 'new'",
      'GRANT CURRENT GRANTS ON *.* TO admins WITH GRANT OPTION',
    );
    const before = await showAccess(bed.server);
    const sql = connect({ url: bed.server.url, username: 'admin', password: 'new' });
    const { warnings } = await bed.restore('b', { ...REPLACING, ...mayWarn, sql }).finally(() => sql.close());
    expect(warnings).toEqual([
      'role admins is a role of the user who runs this restore, and is not replaced',
      'user admin runs this restore, and is not replaced',
    ]);
    expect(await showAccess(bed.server)).toEqual(before);
  });
});

describe.skipIf(lacking)(`access entities in ZooKeeper${lacking}`, () => {
  let replicas: Replicas;
  beforeAll(async () => {
    replicas = await startReplicas(2, { configFiles: { 'config.d/access.xml': IN_ZOOKEEPER } });
  });
  afterAll(() => replicas?.stop());
  const beds = [0, 1].map((index) => new Fixture(async () => replicas.servers[index]!));
  const [bed, second] = beds as [Fixture, Fixture];
  const expectEverywhere = async (expected: string[]) => {
    for (const { server } of beds)
      await expect.poll(() => showAccess(server), { timeout: 30_000 }).toEqual(expected);
  };
  afterEach(async () => {
    await dropAccessEntities(bed.server);
    await expectEverywhere(await showAccess(bed.server));
  });
  commonSuite(bed);

  test('two servers restore at once, into an empty storage and over changed entities', async () => {
    await execute(bed.server, ...ENTITIES);
    const before = await showAccess(bed.server);
    await bed.create('b', ONLY_ACCESS);
    const restoreOnAll = async (options: RestoreOptions) => {
      await expectEverywhere(await showAccess(bed.server));
      await Promise.all(beds.map((one) => one.restore('b', { ...options, store: bed.store })));
      await expectEverywhere(before);
    };
    await dropAccessEntities(bed.server);
    await restoreOnAll(ONLY_ACCESS);
    const ids = await accessIds(bed.server);
    await execute(
      bed.server,
      "ALTER USER bob IDENTIFIED BY 'another'",
      'GRANT INSERT ON *.* TO bob',
      'REVOKE reader FROM bob',
    );
    await restoreOnAll(REPLACING);
    expect(await accessIds(bed.server)).toEqual(ids);
    expect(await asBob(bed.server)).toBe('3');
  });

  test("a server that starts half way through another's restore waits, and finds no difference", async () => {
    await execute(bed.server, ...ENTITIES);
    const before = await showAccess(bed.server);
    await bed.create('b', ONLY_ACCESS);
    await dropAccessEntities(bed.server);
    let late: Promise<unknown> | undefined;
    await restoreWatched(bed, ONLY_ACCESS, async (statement) => {
      if (!statement.startsWith('CREATE USER')) return;
      await expectEverywhere(await showAccess(bed.server));
      let looks = 0;
      const query = <Row>(text: string, settings?: Settings) => {
        if (text.includes('granule_restore_lock')) looks++;
        return second.sql.query<Row>(text, settings);
      };
      late = second.restore('b', { ...ONLY_ACCESS, store: bed.store, sql: { ...second.sql, query } });
      await expect.poll(() => looks, { timeout: 30_000 }).toBeGreaterThan(3);
    });
    await expect(late).resolves.toMatchObject({ warnings: [] });
    await expectEverywhere(before);
  });
});
