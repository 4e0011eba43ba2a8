import { mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { withAuthenticationOf } from '../../../src/backup/definitions.ts';
import { Catalog } from '../../../src/clickhouse/catalog.ts';
import { readAccessEntities } from '../../../src/clickhouse/global-objects.ts';
import { writeFiles } from '../../bed/files.ts';
import { hasFeature } from '../../bed/versions.ts';
import { editJson, mayWarn, type Fixture } from '../fixture.ts';
import { containing, rewriteRecord } from './helpers.ts';

export function globalObjectSuite(bed: Fixture): void {
  const serverFile = (path: string) => readFileSync(join(bed.server.dataPath, path), 'utf8');
  const addSecrets = () =>
    bed.execute(
      "CREATE NAMED COLLECTION shop AS host = '127.0.0.1', port = 1, user = 'u', password = 'pw-one', database = 'd', `table` = 't'",
      'CREATE TABLE db.collected (id UInt8) ENGINE = MySQL(shop)',
      "CREATE TABLE db.direct (id UInt8) ENGINE = MySQL('127.0.0.1:1', 'd', 't', 'u', 'pw-two')",
      "CREATE TABLE db.literal (s String DEFAULT '[HIDDEN]') ENGINE = MergeTree ORDER BY s",
    );

  test('secrets that the server masks come back', async () => {
    await addSecrets();
    expect(await bed.server.query('SHOW CREATE db.direct')).toContain('[HIDDEN]');
    await bed.expectRoundTrip();
    expect(serverFile('metadata/db/direct.sql')).toContain("'pw-two'");
    expect(serverFile('named_collections/shop.sql')).toContain("'pw-one'");
    expect(await bed.restore('b')).toMatchObject({ tables: 3 });

    await bed.execute("ALTER NAMED COLLECTION shop SET password = 'changed'");
    await expect(bed.restore('b')).rejects.toThrow('named collection shop exists with another definition');
    await bed.restore('b', { rm: true });
    expect(serverFile('named_collections/shop.sql')).toContain("'pw-one'");
  });

  test('a masked definition is never stored, and no secret gets into an error', async () => {
    await addSecrets();
    for (const [path, problem] of [
      ['named_collections/shop.sql', 'the server masks a secret in named collection shop'],
      ['metadata/db/direct.sql', 'the server shows no definition of table db.direct'],
    ] as const) {
      // There, only its file tells a collection from one of the configuration.
      if (path.startsWith('named') && !hasFeature('named_collections.source')) continue;
      const file = join(bed.server.dataPath, path);
      const content = readFileSync(file);
      rmSync(file);
      await expect(bed.create('b').finally(() => writeFileSync(file, content))).rejects.toThrow(problem);
    }
    expect(await bed.keys()).toEqual([]);

    await bed.create('b');
    await bed.dropEverything();
    rewriteRecord(bed, 'metadata/db/direct.json', "'u', ", "'u' 'x' ");
    const { message } = await bed.restore('b').then(
      () => expect.unreachable(),
      (error: Error) => error,
    );
    expect(message).toContain('table db.direct');
    expect(message).not.toContain('pw-');
  });

  // The embedded server has no storage for SQL users, but it can show those of its XML file.
  test('access entities are read with their grants', async () => {
    const entities = await readAccessEntities(await Catalog.open(bed.sql), ['users_xml']);
    expect(entities).toContainEqual(
      expect.objectContaining({
        kind: 'user',
        name: 'default',
        followUps: expect.arrayContaining([expect.stringMatching(/^GRANT /)]),
      }),
    );
    expect(entities.map(({ query }) => query)).toContain(
      'CREATE SETTINGS PROFILE `readonly` SETTINGS readonly = 1',
    );
    expect(
      withAuthenticationOf(
        "ATTACH USER bob IDENTIFIED WITH sha256_hash BY 'AB' SALT 'CD' DEFAULT ROLE ID('1');\nATTACH GRANT ID('1') TO bob;",
        'CREATE USER bob IDENTIFIED WITH sha256_password DEFAULT ROLE reader',
      ),
    ).toBe("CREATE USER bob IDENTIFIED WITH sha256_hash BY 'AB' SALT 'CD' DEFAULT ROLE reader");
  });

  test('access entities are restored only when asked, and only from a backup that has them', async () => {
    await bed.create('without');
    await expect(bed.restore('without', { rbac: true })).rejects.toThrow('holds no access entities');
    await bed.create('b', { rbac: true, withoutTables: true });
    const objects = [{ kind: 'role', name: 'reader', query: 'CREATE ROLE reader' }];
    editJson(bed.file('metadata/b/metadata.json'), (json) => ({
      ...json,
      granule: { rows: 0, rbac: true, objects },
    }));
    expect((await bed.restore('b', mayWarn)).warnings).toEqual(containing('only with --rbac'));
    expect(await bed.server.query('SELECT count() FROM system.roles')).toBe('0');
    expect((await bed.restore('b', { rbac: true, dryRun: true })).plan).toEqual(['create role reader']);
  });

  test('--configs follows links, and replaces a file only with --rm', async () => {
    const [from, to] = [join(bed.scratch, 'configs-from'), join(bed.scratch, 'configs-to')];
    writeFiles(from, { 'config.xml': 'main', 'config.d/..data/extra.xml': 'extra' });
    symlinkSync('..data/extra.xml', join(from, 'config.d/extra.xml'));
    await expect(bed.create('b', { configs: true, configDir: to })).rejects.toThrow(
      '--configs cannot read its folder',
    );
    await bed.create('b', { configs: true, configDir: from });
    expect(await bed.keys('metadata/b/configs')).toEqual([
      'metadata/b/configs/config.d/extra.xml',
      'metadata/b/configs/config.xml',
    ]);
    mkdirSync(to);
    writeFileSync(join(to, 'config.xml'), 'newer');
    await expect(bed.restore('b', { configs: true, configDir: to })).rejects.toThrow(
      'config.xml has other content',
    );
    await bed.restore('b', { ...mayWarn, configs: true, configDir: to, rm: true });
    expect(['config.xml', 'config.d/extra.xml'].map((file) => readFileSync(join(to, file), 'utf8'))).toEqual([
      'main',
      'extra',
    ]);
  });
}
