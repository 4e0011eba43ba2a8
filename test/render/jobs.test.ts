import { expect, onTestFinished, test, vi } from 'vitest';
import { TableFilter } from '../../src/backup/selection.ts';
import { backupCommand } from '../../src/cli/backup/command.ts';
import { drillServer } from '../../src/render/jobs/drill.ts';
import { renderJob } from '../../src/render/jobs/job.ts';
import { createFlags, restoreFlags } from '../../src/render/jobs/options.ts';
import { withoutServerVolumes, serverFacts } from '../../src/render/jobs/server.ts';
import { storageParts } from '../../src/render/jobs/storage.ts';

const owner = (job?) => ({
  apiVersion: 'clickhouse.granule.dev/v1',
  kind: 'ClickHouseBackup',
  metadata: { name: 'b', namespace: 'n', uid: 'u' },
  spec: { installation: 'db', job },
});

/** What the real command line makes of a Job's arguments. */
function parsed(command, args, storage = { s3: { bucket: 'b' } }) {
  const parts = [
    { args: [...args, '--source=n.db', '--shards=c/0', '--shard=c/0'] },
    ...storageParts(storage),
  ];
  const job = renderJob('j', owner(), 'granule', { command, run: 'r', parts });
  const backup = backupCommand();
  const named = (parent, name) => parent.commands.find((each) => each.name() === name);
  const leaf = named(named(backup, 'cluster'), command)
    .exitOverride()
    .action(() => {});
  backup.parse(job.spec.template.spec.containers[0].args.slice(1), { from: 'user' });
  return leaf.opts();
}

test("each field of a backup and of its storage reaches the engine's option", () => {
  const spec = {
    tables: ['a.*', 'b.c'],
    excludeTables: ['a.x', 'a.y'],
    partitions: ["('x')"],
    rbac: true,
    skipObjectDisks: true,
    repair: true,
    applyPatches: true,
    mutationWaitSeconds: 7,
  };
  const s3 = {
    bucket: 'b',
    path: 'p',
    endpoint: 'http://s3',
    region: 'r',
    pathStyle: false,
    serverSideEncryption: 'aws:kms',
    kmsKeyId: 'k',
    storageClass: 'STANDARD_IA',
  };
  expect(parsed('create', createFlags(spec), { s3, bandwidthLimit: '2Mi' })).toMatchObject({
    tables: ['a.*,b.c'],
    excludeTables: ['a.x,a.y'],
    partitions: ["('x')"],
    rbac: true,
    skipObjectDisks: true,
    repair: true,
    applyPatches: true,
    waitForMutations: 7000,
    repo: 's3://b/p',
    s3Endpoint: 'http://s3',
    s3Region: 'r',
    s3PathStyle: false,
    s3Sse: 'aws:kms',
    s3KmsKeyId: 'k',
    s3StorageClass: 'STANDARD_IA',
    bandwidthLimit: 2 * 1024 ** 2,
  });
  expect(parsed('create', createFlags({ schemaOnly: true }))).toMatchObject({ schema: true });
});

test("each field of a restore reaches the engine's option", () => {
  const spec = {
    overwrite: true,
    dataOnly: true,
    excludeTables: ['a.x'],
    holdTTL: true,
    databaseMapping: { a: 'b' },
    tableMapping: { c: 'd' },
    diskMapping: { e: 'f' },
    zooKeeperPathMapping: { '/g': '/h' },
  };
  expect(parsed('restore', restoreFlags(spec))).toMatchObject({
    rm: true,
    data: true,
    excludeTables: ['a.x'],
    holdTtl: true,
    restoreDatabaseMapping: new Map([['a', 'b']]),
    restoreTableMapping: new Map([['c', 'd']]),
    restoreDiskMapping: new Map([['e', 'f']]),
    restoreZookeeperPathMapping: new Map([['/g', '/h']]),
  });
});

test("a drill's Job has the manifest's settings, with the server's tolerations and pull secrets", () => {
  const server = serverFacts({
    containers: [{ name: 'clickhouse', image: 'private/clickhouse' }],
    tolerations: [{ key: 'database' }],
    imagePullSecrets: [{ name: 'servers' }, { name: 'both' }],
  });
  const job = {
    serviceAccountName: 'backups',
    priorityClassName: 'low',
    imagePullSecrets: [{ name: 'both' }],
    tolerations: [{ key: 'batch' }],
    labels: { team: 'data' },
    resources: { limits: { memory: '1Gi' } },
    deadlineSeconds: 60,
  };
  const volumeClaimSpec = { storageClassName: 'fast' };
  const parts = [withoutServerVolumes(server), drillServer(server, { volumeClaimSpec })];
  const { spec } = renderJob('j', owner(job), 'granule', { command: 'restore', parts });
  expect(spec).toMatchObject({ activeDeadlineSeconds: 60, template: { metadata: { labels: job.labels } } });
  expect(spec.template.spec).toMatchObject({
    serviceAccountName: 'backups',
    priorityClassName: 'low',
    imagePullSecrets: [{ name: 'servers' }, { name: 'both' }],
    tolerations: [{ key: 'database' }, { key: 'batch' }],
    containers: [{ resources: job.resources }],
    initContainers: [{ image: 'private/clickhouse' }],
  });
  expect(spec.template.spec.volumes[0].ephemeral.volumeClaimTemplate.spec).toEqual(volumeClaimSpec);
});

test("in a Job the engine's advice names fields, and leaves what the user wrote alone", () => {
  const advice = () => new TableFilter({ tables: ['a --rm'] }).missing([], []).join();
  expect(advice()).toMatch(/^--tables .*a --rm/);
  const job = renderJob('j', owner(), 'granule', { command: 'restore', parts: [] });
  for (const { name, value } of job.spec.template.spec.containers[0].env) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(advice()).toMatch(/^spec\.tables .*a --rm/);
});
