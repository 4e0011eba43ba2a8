// Records what a release stores: node --import tsx test/upgrade/record.ts CHECKOUT FOLDER
// The server is the oldest whole one, so that every later one takes its parts.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { startClickHouse } from '../bed/clickhouse.ts';
import { run } from '../bed/run.ts';
import { operatorUser, PASSWORD } from '../services/monitoring/operator.ts';
import { shopContents } from './contents.ts';
import { startOperator } from './operator.ts';

const [checkout, folder] = process.argv.slice(2).map((path) => resolve(path));
const scratch = mkdtempSync(join(tmpdir(), 'granule-record-'));
const repo = join(scratch, 'repository');
const server = await startClickHouse({ version: '24.8', configFiles: operatorUser('clickhouse') });
const operator = await startOperator({ server, repo, scratch, checkout });
const node = (script: string, ...args: string[]) =>
  run([process.execPath, '--import', 'tsx', join(checkout, script), ...args]);
const execute = async (...statements: string[]) => {
  for (const statement of statements) await server.query(statement);
};
const writeJson = (name: string, value: object) =>
  writeFileSync(join(folder, name), `${JSON.stringify(value, null, 2)}\n`);

async function addInstallation(): Promise<void> {
  const { render, chi, claimTemplate } = await import(join(checkout, 'test/render/fixture.ts'));
  const spec = {
    defaults: { templates: { dataVolumeClaimTemplate: 'data' } },
    templates: { volumeClaimTemplates: [claimTemplate('data')] },
  };
  const installation = chi(spec, { namespace: 'prod' });
  const [statefulSet] = render(installation).all('StatefulSet');
  const { metadata, spec: pod } = structuredClone(statefulSet.spec.template);
  const claimName = `data-${statefulSet.metadata.name}-0`;
  pod.containers[0].ports = [{ name: 'http', containerPort: server.httpPort }];
  pod.volumes = [
    ...pod.volumes.filter(({ name }) => name !== 'data'),
    { name: 'data', persistentVolumeClaim: { claimName } },
  ];
  const labels = { ...metadata.labels, 'clickhouse.altinity.com/ready': 'yes' };
  const named = (name: string) => ({ namespace: 'prod', name, labels });
  const password = Buffer.from(PASSWORD).toString('base64');
  const ready = { type: 'Ready', status: 'True' };
  const { ANNOTATION } = await operator.load('render/objects/labels.ts');
  operator.add(
    { ...installation, status: { conditions: [{ ...ready, reason: 'Ready', observedGeneration: 1 }] } },
    statefulSet,
    {
      kind: 'Pod',
      metadata: { ...metadata, ...named(`${statefulSet.metadata.name}-0`) },
      spec: { ...pod, nodeName: 'node' },
      status: { phase: 'Running', podIP: '127.0.0.1', conditions: [ready] },
    },
    {
      kind: 'Secret',
      metadata: named('chi-db-credentials'),
      data: { 'operator-password': password, 'backup-password': password, seed: password },
    },
    ...[claimName, 'backups'].map((name) => ({
      kind: 'PersistentVolumeClaim',
      metadata: { ...named(name), annotations: { [ANNOTATION.initialised]: 'yes' } },
      spec: { accessModes: ['ReadWriteOnce'] },
    })),
  );
}

/** A schedule with one verified run, a finished restore, and one whose first Job has just been made. */
async function recordResources(): Promise<void> {
  const resource = (kind: string, name: string, spec: object, annotations = {}) => ({
    apiVersion: 'clickhouse.granule.dev/v1',
    kind,
    metadata: { namespace: 'prod', name, annotations },
    spec: { installation: 'db', ...spec },
  });
  const { ANNOTATION } = await operator.load('render/objects/labels.ts');
  const schedule = {
    storage: { persistentVolumeClaim: { claimName: 'backups' } },
    schedule: '@daily',
    suspend: true,
    retention: { keepLast: 3 },
    verify: 'content',
  };
  await addInstallation();
  operator.add(resource('ClickHouseBackup', 'nightly', schedule, { [ANNOTATION.runNow]: 'first' }));
  await operator.until(() => operator.get('ClickHouseBackup', 'nightly').status?.lastVerifiedTime);
  const statusOf = (name: string) => operator.get('ClickHouseRestore', name).status;
  operator.add(resource('ClickHouseRestore', 'finished', { backup: 'nightly', overwrite: true }));
  await operator.until(() => statusOf('finished')?.phase === 'Completed');
  operator.add(resource('ClickHouseRestore', 'running', { backup: 'nightly', overwrite: true }));
  await operator.until(() => statusOf('running')?.shards?.[0].job);
  const kinds = ['ClickHouseInstallation', 'ClickHouseBackup', 'ClickHouseRestore', 'Job', 'StatefulSet'];
  writeJson('resources.json', [...kinds, 'Pod', 'Secret', 'PersistentVolumeClaim'].flatMap(operator.all));
}

/** The data folder of a server on which a restore was killed after its first ATTACH. */
async function recordUnfinishedRestore(): Promise<void> {
  await execute('DROP DATABASE shop SYNC');
  const job = { command: 'restore', url: server.url, repo, name: 'tuesday', after: '`orders` ATTACH PART' };
  await node('test/engine/tables/killed-run.ts', JSON.stringify(job)).catch(() => undefined);
  await execute('SYSTEM FLUSH LOGS');
  const logs = await server.rows<{ name: string }>(
    "SELECT name FROM system.tables WHERE database = 'system' AND engine = 'MergeTree'",
  );
  await execute(...logs.map(({ name }) => `DROP TABLE system.${name} SYNC`));
  const archive = join(folder, 'unfinished-restore.tar.gz');
  const kept = ['metadata/shop.sql', 'metadata/shop', 'store', 'granule'];
  await run(['tar', '-czf', archive, '-C', server.dataPath, ...kept]);
}

try {
  mkdirSync(folder, { recursive: true });
  const create = (name: string) =>
    node(
      'src/cli/main.ts',
      'backup',
      'create',
      name,
      '--rbac',
      `--repo=${repo}`,
      '--cluster-id=c',
      `--clickhouse=${server.url}`,
    );
  // Uncompressed, a column is large enough for a blob, and still takes little room in the archive.
  await execute(
    'CREATE DATABASE shop',
    'CREATE FUNCTION twice AS (x) -> 2 * x',
    "CREATE NAMED COLLECTION far AS url = 'http://127.0.0.1:1/', format = 'CSV'",
    'CREATE ROLE reader',
    'GRANT SELECT ON shop.* TO reader',
    "CREATE USER ann IDENTIFIED BY 'her-password' DEFAULT ROLE reader",
    `CREATE TABLE shop.orders (month UInt8, id UInt16, note String CODEC(NONE))
     ENGINE = MergeTree PARTITION BY month ORDER BY id SETTINGS min_bytes_for_wide_part = 0`,
    'CREATE TABLE shop.names (id UInt64, name String) ENGINE = Log',
    `CREATE MATERIALIZED VIEW shop.totals ENGINE = MergeTree ORDER BY month
     AS SELECT month, count() AS orders FROM shop.orders GROUP BY month`,
    'CREATE VIEW shop.doubled AS SELECT twice(id) AS n FROM shop.names',
    "INSERT INTO shop.names VALUES (1, 'one'), (2, 'é')",
    "INSERT INTO shop.orders SELECT number % 2, number, repeat('first', 200) FROM numbers(1000)",
  );
  await create('monday');
  const monday = await shopContents(server);
  await execute("INSERT INTO shop.orders SELECT 2, number, 'second' FROM numbers(10)");
  await create('tuesday');
  writeJson('contents.json', { monday, tuesday: await shopContents(server) });
  await recordResources();
  await run(['tar', '-czf', join(folder, 'repository.tar.gz'), '-C', repo, '.']);
  await recordUnfinishedRestore();
} finally {
  await server.stop();
  rmSync(scratch, { recursive: true });
}
