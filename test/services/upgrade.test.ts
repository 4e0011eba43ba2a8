// What earlier releases stored still opens. Each folder of test/upgrade/releases was written by record.ts.
import { randomUUID } from 'node:crypto';
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, onTestFinished, test } from 'vitest';
import { connect } from '../../src/clickhouse/client.ts';
import { CUSTOM_KINDS } from '../../src/crds/kinds.ts';
import { DirectoryStore } from '../../src/storage/directory/store.ts';
import { startClickHouse } from '../bed/clickhouse.ts';
import { run } from '../bed/run.ts';
import { hasFeature } from '../bed/versions.ts';
import { Fixture, mayWarn } from '../engine/fixture.ts';
import { granuleBackup } from '../engine/granule-cli.ts';
import { shopContents } from '../upgrade/contents.ts';
import { startOperator } from '../upgrade/operator.ts';

const releases = fileURLToPath(new URL('../upgrade/releases', import.meta.url));
const bed = new Fixture(() =>
  startClickHouse({
    configFiles: {
      'users.d/admin.xml':
        '<clickhouse><users><default><named_collection_control>1</named_collection_control></default></users></clickhouse>',
    },
  }),
);

describe.each(readdirSync(releases))('what release %s stored', (release) => {
  const stored = (name: string) => JSON.parse(readFileSync(join(releases, release, name), 'utf8'));
  const contents = stored('contents.json');

  async function unpack(name: string, into = join(bed.scratch, randomUUID())): Promise<string> {
    mkdirSync(into, { recursive: true });
    await run(['tar', '--no-same-owner', '-xzf', join(releases, release, `${name}.tar.gz`), '-C', into]);
    return into;
  }

  test('its backups verify and restore whole, also after a delete and a prune', async () => {
    const repo = await unpack('repository');
    const store = await DirectoryStore.open(repo);
    const granule = (...args: string[]) =>
      granuleBackup(bed.scratch, [...args, '--repo', repo, '--cluster-id', 'c']);
    await bed.restore('monday', { ...mayWarn, store });
    expect(await shopContents(bed.server)).toEqual(contents.monday);
    expect(await bed.server.query('SELECT name FROM system.named_collections')).toBe('far');

    await bed.dropEverything();
    expect((await granule('delete', 'monday')).result).toMatchObject({ ok: true, found: 'backup' });
    expect((await granule('prune', '--grace-blob', '0')).result).toMatchObject({ ok: true });
    expect((await granule('verify', 'tuesday', '--deep')).result).toMatchObject({ ok: true });
    const rbac = hasFeature('SQL users');
    await bed.restore('tuesday', { ...mayWarn, store, rbac });
    expect(await shopContents(bed.server)).toEqual(contents.tuesday);
    const reader = rbac ? { user: 'ann', password: 'her-password' } : undefined;
    expect(await bed.server.query('SELECT count() FROM shop.orders', reader)).toBe('1010');
  });

  test('a restore that it left unfinished is finished, with no row twice', async () => {
    const server = await startClickHouse({ version: '24.8' });
    const sql = connect({ url: server.url });
    onTestFinished(() => sql.close().then(() => server.stop()));
    await server.restart(async () => relocate(await unpack('unfinished-restore', server.dataPath)));
    expect(await server.query('SELECT count() FROM shop.orders')).toBe('500');
    await bed.restore('tuesday', {
      ...mayWarn,
      sql,
      store: await DirectoryStore.open(await unpack('repository')),
    });
    expect(await shopContents(server)).toEqual(contents.tuesday);
    expect(await server.query('SELECT count() FROM system.detached_parts')).toBe('0');
  });

  test('its resources keep every field', () => {
    for (const resource of stored('resources.json')) {
      const { spec, status } = CUSTOM_KINDS.find(({ kind }) => kind === resource.kind) ?? {};
      if (spec) expect(spec.parse(resource.spec)).toMatchObject(resource.spec);
      if (resource.apiVersion === 'clickhouse.granule.dev/v1')
        expect(status!.parse(resource.status)).toMatchObject(resource.status);
    }
  });

  test('the operator ends its running restore, repeats nothing, and restores from its schedule', async () => {
    const resources = stored('resources.json');
    resources.find(({ kind }) => kind === 'Pod').spec.containers[0].ports[0].containerPort =
      bed.server.httpPort;
    const operator = await startOperator({ ...bed, repo: await unpack('repository') });
    const ended = async (name: string) => {
      const status = () => operator.get('ClickHouseRestore', name).status;
      await operator.until(() => ['Completed', 'Failed'].includes(status()?.phase));
      return status();
    };
    operator.add(...resources);
    const { rows } = await ended('finished');
    expect(await ended('running')).toMatchObject({ phase: 'Completed', rows });
    expect(await shopContents(bed.server)).toEqual(contents.tuesday);
    expect(operator.jobs.filter((name) => !name.startsWith('running-'))).toEqual([]);
    expect(operator.get('ClickHouseBackup', 'nightly').status).toMatchObject({ runs: 1, rows });

    await bed.dropEverything();
    const { apiVersion, kind, spec } = operator.get('ClickHouseRestore', 'finished');
    operator.add({ apiVersion, kind, metadata: { namespace: 'prod', name: 'new' }, spec });
    expect(await ended('new')).toMatchObject({ phase: 'Completed', rows });
    expect(await shopContents(bed.server)).toEqual(contents.tuesday);
  });
});

/** A data folder names its own path and inodes, which an archive does not keep. */
function relocate(dataPath: string): void {
  const uuid = /UUID '(.+?)'/.exec(readFileSync(join(dataPath, 'metadata/shop.sql'), 'utf8'))![1]!;
  rmSync(join(dataPath, 'metadata/shop'));
  symlinkSync(join(dataPath, 'store', uuid.slice(0, 3), uuid), join(dataPath, 'metadata/shop'));
  const file = join(dataPath, 'granule/restores.json');
  const journal = JSON.parse(readFileSync(file, 'utf8'), (key, value) => {
    if (key !== 'folder') return value;
    const paths = value.paths.map((path: string) => path.replace(/^.*?\/data(?=\/)/, dataPath));
    const present = paths.find(existsSync);
    // An attached part's folder is in none of these places.
    return { paths, inode: present ? String(statSync(present, { bigint: true }).ino) : value.inode };
  });
  writeFileSync(file, JSON.stringify(journal));
}
