// The life of one replicated installation, in order, while an application inserts. Each step counts the rows.
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { issueCertificate } from '../bed/certificates.ts';
import { imageName, zooKeeper } from '../bed/cluster.ts';
import { waitFor } from '../bed/wait.ts';
import { backupOf, leftovers, outcome, prepareBucket, restoreOf, s3Storage } from './backups.ts';
import { during, incarnations, isServing, pods } from './day-two.ts';
import { fromSecret, installation, secret } from './manifests.ts';
import { Sandbox } from './sandbox.ts';
import { expectRows, Writer } from './writer.ts';

const [box, elsewhere] = [new Sandbox('load'), new Sandbox('load-copy')];
const SECRETS = '/etc/clickhouse-server/secrets.d';
const TABLES = ['app.events', 'shared.events'];
const FIRST = 'chi-db-c-0-0';
/** In `system.query_log`, the interface of a query that came with the cluster secret. */
const TCP_INTERSERVER = 7;
const minutes = (count) => ({ timeout: count * 60_000 });
let chi, writer, serviceAddress, failedStep;

/** TLS and a secret between the servers, and SQL users both on disk and in ZooKeeper. */
async function prepare(sandbox, options) {
  const manifest = installation('db', { ...options, replicated: true });
  const { configuration, defaults, templates } = manifest.spec;
  await zooKeeper.create(`/${sandbox.namespace}`);
  await prepareBucket(sandbox);
  await sandbox.apply(
    secret('tls', await issueCertificate(`*.${sandbox.namespace}.svc.cluster.local`)),
    secret('app', { password: 'first' }),
  );
  manifest.metadata.annotations = { 'clickhouse.granule.dev/ca-secret': 'tls' };
  manifest.spec.reconcile.configMapPropagationTimeout = 3;
  defaults.replicasUseFQDN = 'yes';
  defaults.templates.serviceTemplate = 'balanced';
  templates.serviceTemplates = [{ name: 'balanced', spec: { type: 'ClusterIP' } }];
  configuration.zookeeper.root = `/${sandbox.namespace}`;
  configuration.files = {
    cert: fromSecret('tls', 'tls.crt'),
    key: fromSecret('tls', 'tls.key'),
    ca: fromSecret('tls', 'ca.crt'),
  };
  Object.assign(configuration.clusters[0], { secure: 'yes', secret: { auto: 'yes' } });
  Object.assign(configuration.users, {
    'test/access_management': 1,
    'app/password': fromSecret('app', 'password'),
    'app/networks/ip': '::/0',
  });
  Object.assign(configuration.settings, {
    'openSSL/server/certificateFile': `${SECRETS}/cert/tls/tls.crt`,
    'openSSL/server/privateKeyFile': `${SECRETS}/key/tls/tls.key`,
    'openSSL/client/caConfig': `${SECRETS}/ca/tls/ca.crt`,
    interserver_http_port: '_removed_',
    interserver_https_port: 9010,
    'user_directories/replicated/zookeeper_path': '/access',
  });
  return manifest;
}

const SCHEMA = [
  'CREATE DATABASE app ON CLUSTER c',
  'CREATE TABLE app.events ON CLUSTER c (id UInt64) ENGINE = ReplicatedMergeTree ORDER BY id',
  'CREATE TABLE app.everywhere ON CLUSTER c AS app.events ENGINE = Distributed(c, app, events, id)',
  "CREATE DATABASE shared ON CLUSTER c ENGINE = Replicated('/databases/{uuid}', '{shard}', '{replica}')",
  'CREATE TABLE shared.events (id UInt64) ENGINE = ReplicatedMergeTree ORDER BY id',
  'CREATE VIEW shared.odd AS SELECT id FROM shared.events WHERE id % 2 = 1',
  "CREATE USER ann ON CLUSTER c IDENTIFIED BY 'ann-password' IN local_directory",
  'GRANT ON CLUSTER c SELECT ON app.* TO ann',
  "CREATE USER bob IDENTIFIED BY 'bob-password' IN replicated",
  'GRANT SELECT ON shared.* TO bob',
  'CREATE ROW POLICY nothing ON shared.events IN replicated USING id = 0 TO bob',
];

const layout = () => chi.spec.configuration.clusters[0].layout;
const shards = () =>
  Array.from({ length: layout().shardsCount }, (_, shard) =>
    Array.from({ length: layout().replicasCount }, (_, replica) => `chi-db-c-${shard}-${replica}`),
  );
const hosts = () => shards().flat();
const onEach = (query, credentials) => Promise.all(hosts().map((host) => box.sql(host, query, credentials)));
const everywhere = (value) => hosts().map(() => value);

/** The host has the same definitions as the first, and its SQL users sign in and see what they may. */
async function expectWhole(host, sandbox = box) {
  const definitions = `SELECT create_table_query FROM system.tables
    WHERE database IN ('app', 'shared') ORDER BY database, name`;
  expect(await sandbox.sql(host, definitions)).toBe(await box.sql(FIRST, definitions));
  const as = (user, query) => sandbox.sql(host, query, { user, password: `${user}-password` });
  expect(await as('ann', 'SELECT count() >= 0 FROM app.events')).toBe('1');
  await expect(as('ann', 'SELECT count() FROM shared.events')).rejects.toThrow('ACCESS_DENIED');
  expect(await as('bob', 'SELECT count() FROM shared.events')).toBe('0');
}

/** Runs one step. No shard is ever without a host that serves, inserts go on, and no acknowledged row is lost. */
async function underLoad(step) {
  const serving = async () =>
    new Set(
      (await pods(box, 'db'))
        .filter(isServing)
        .map(({ metadata }) => metadata.labels['clickhouse.altinity.com/shard']),
    ).size;
  const shardsBefore = await serving();
  const acknowledged = () => writer.acknowledged.get(TABLES[1]).length;
  await during(step, async () => expect(await serving()).toBeGreaterThanOrEqual(shardsBefore), 500);
  const afterStep = acknowledged();
  await waitFor('more inserts', () => acknowledged() > afterStep + 5);
  await expectRows(box, shards(), writer.soFar());
}

async function applied() {
  await box.apply(chi);
  await box.reaches('chi/db', 'Ready', { timeoutMs: 280_000 });
}

beforeAll(async () => {
  chi = await prepare(box, { replicas: 2, image: imageName('24.8') });
  await applied();
  for (const statement of SCHEMA) await box.sql(FIRST, statement);
  serviceAddress = (await box.get('svc/clickhouse-db')).spec.clusterIP;
  writer = new Writer(serviceAddress, TABLES);
});

beforeEach(({ task, skip, onTestFailed }) => {
  skip(failedStep !== undefined, `it builds on "${failedStep}", which failed`);
  onTestFailed(() => void (failedStep = task.name));
});

afterAll(() => writer?.stop());

test('an upgrade from 24.8 to 25.8 fails no insert', minutes(6), async () => {
  expect(await onEach("SELECT version() LIKE '24.8.%'")).toEqual(everywhere('1'));
  chi.spec.templates.podTemplates[0].spec.containers[0].image = imageName('25.8');
  await underLoad(applied);
  expect(await onEach("SELECT version() LIKE '25.8.%'")).toEqual(everywhere('1'));
  expect(writer.failures).toEqual([]);
});

test('a setting, a profile and a password are in force once it is Ready, with no restart', async () => {
  const before = await incarnations(box, 'db');
  await underLoad(async () => {
    await box.apply(secret('app', { password: 'second' }));
    chi.spec.configuration.settings.max_concurrent_queries = 77;
    chi.spec.configuration.profiles = { 'default/max_threads': 3 };
    await applied();
    const values = `SELECT getSetting('max_threads'), value FROM system.server_settings
      WHERE name = 'max_concurrent_queries'`;
    expect(await onEach(values, { user: 'app', password: 'second' })).toEqual(everywhere('3\t77'));
  });
  await expect(onEach('SELECT 1', { user: 'app', password: 'first' })).rejects.toThrow('Authentication');
  expect(await incarnations(box, 'db')).toEqual(before);
});

test(
  'a new replica gets the tables, the Replicated database, the users and the rows',
  minutes(6),
  async () => {
    layout().replicasCount = 3;
    await underLoad(applied);
    await expectWhole('chi-db-c-0-2');
  },
);

test('a replica that is removed hands over its rows, and leaves ZooKeeper', minutes(6), async () => {
  layout().replicasCount = 2;
  await underLoad(applied);
  expect(await onEach('SELECT DISTINCT total_replicas FROM system.replicas')).toEqual(everywhere('2'));
  await expect
    .poll(() => onEach("SELECT count() FROM system.clusters WHERE cluster = 'shared'"), { timeout: 20_000 })
    .toEqual(everywhere('2'));
});

test('a new shard joins the Replicated database, and runs ON CLUSTER statements', minutes(6), async () => {
  layout().shardsCount = 2;
  await underLoad(applied);
  await box.sql(FIRST, 'ALTER TABLE app.events ON CLUSTER c ADD COLUMN note String');
  await box.sql(FIRST, 'ALTER TABLE shared.events ADD COLUMN note String');
  for (const host of hosts()) await expectWhole(host);
  await expect
    .poll(() => box.sql('chi-db-c-1-1', 'SELECT count() FROM shared.events'), minutes(1))
    .not.toBe('0');
});

test('servers fetch parts over TLS, and query each other over TLS with the cluster secret', async () => {
  await box.sql(FIRST, 'SELECT max(id) FROM app.everywhere', { user: 'ann', password: 'ann-password' });
  await onEach('SYSTEM FLUSH LOGS');
  const relayed = await onEach(`SELECT DISTINCT is_secure, toUInt8(interface) FROM system.query_log
    WHERE NOT is_initial_query AND user = 'ann'`);
  expect(new Set(relayed.filter(Boolean))).toEqual(new Set([`1\t${TCP_INTERSERVER}`]));
  const address = await box.sql(
    FIRST,
    `SELECT value FROM system.zookeeper WHERE name = 'host'
     AND path IN (SELECT replica_path FROM system.replicas WHERE database = 'app')`,
  );
  expect(address).toMatch(/port: 9010\\n.*scheme: https/);
});

test('a host that loses its volume gets everything back from its peer', minutes(6), async () => {
  const [lost, peer] = ['chi-db-c-1-0', 'chi-db-c-1-1'];
  // Replication is asynchronous: a row that only the lost volume has is beyond any operator.
  await writer.moveTo((await box.get(`pod/${peer}-0`)).status.podIP);
  for (const table of TABLES) await box.sql(peer, `SYSTEM SYNC REPLICA ${table} LIGHTWEIGHT`);
  const { uid } = (await box.get(`pvc/data-${lost}-0`)).metadata;
  await underLoad(async () => {
    await box.kubectl('delete', `pvc/data-${lost}-0`, `pod/${lost}-0`);
    await box.reaches('chi/db', 'Progressing');
    await applied();
    await writer.moveTo(serviceAddress);
  });
  expect((await box.get(`pvc/data-${lost}-0`)).metadata.uid).not.toBe(uid);
  await expectWhole(lost);
});

test('a rollout with headless host Services fails no insert', minutes(6), async () => {
  expect((await box.get(`svc/${FIRST}`)).spec.clusterIP).toBe('None');
  const before = await incarnations(box, 'db');
  writer.failures.length = 0;
  chi.spec.configuration.settings.max_connections = 500;
  await underLoad(applied);
  for (const [pod, now] of Object.entries(await incarnations(box, 'db'))) expect(now).not.toBe(before[pod]);
  expect(writer.failures).toEqual([]);
});

test('a backup passes its drill, and restores all of it into another installation', minutes(10), async () => {
  const beforeBackup = writer.soFar();
  const copy = await prepare(elsewhere, { shards: 2, replicas: 2, image: imageName('25.8') });
  await underLoad(async () => {
    const saved = await outcome(box, backupOf(box, 'all', { rbac: true, verify: 'restore' }), 'Verified');
    const from = { namespace: box.namespace };
    await elsewhere.applyReady(copy);
    const restore = restoreOf('all', { backup: 'all', storage: s3Storage(box), from, rbac: true });
    expect((await outcome(elsewhere, restore)).rows).toBe(saved.rows);
  });
  await expectRows(elsewhere, shards(), beforeBackup);
  for (const host of hosts()) await expectWhole(host, elsewhere);
  expect(await leftovers(box)).toEqual([]);
});

test('at the end, every acknowledged row is on every replica of its shard', async () => {
  await writer.stop();
  await expectRows(box, shards(), writer.acknowledged);
});
