// The other cluster tests mean something only if the bed behaves as a cluster does.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import {
  BUSYBOX_IMAGE,
  CLICKHOUSE_IMAGE,
  createBucket,
  runInBed,
  S3_ENDPOINT,
  volumesDir,
  ZOOKEEPER,
  zooKeeper,
} from '../bed/cluster.ts';
import { DEFAULT_CPU_REQUEST } from './manifests.ts';

const namespace = `bed-${Date.now().toString(36)}`;
const CONF_D = '/etc/clickhouse-server/conf.d';
const soon = { timeout: 120_000, interval: 250 };

const kubectl = async (...args: string[]) => (await runInBed(['kubectl', '-n', namespace, ...args])).trim();
const field = (object: string, path: string) => kubectl('get', object, '-o', `jsonpath={${path}}`);
const exec = (pod: string, ...command: string[]) => kubectl('exec', pod, '--', ...command);
const ready = (pod: string) => kubectl('wait', '--for=condition=Ready', '--timeout=120s', `pod/${pod}`);

function apply(kind: string, name: string, body: object) {
  const object = { apiVersion: 'v1', kind, metadata: { name, labels: { app: name } }, ...body };
  return runInBed(['kubectl', '-n', namespace, 'apply', '-f', '-'], { input: JSON.stringify(object) });
}

const applyConfig = (name: string, xml: string) =>
  apply('ConfigMap', name, { data: { 'test.xml': `<clickhouse>${xml}</clickhouse>` } });

function applyServer(name: string, env = { CLICKHOUSE_SKIP_USER_SETUP: '1' }, mountPath = CONF_D) {
  const container = {
    name: 'clickhouse',
    image: CLICKHOUSE_IMAGE,
    env: Object.entries(env).map(([name, value]) => ({ name, value })),
    volumeMounts: [{ name: 'config', mountPath }],
    readinessProbe: { httpGet: { path: '/ping', port: 8123 }, periodSeconds: 1 },
  };
  return apply('Pod', name, {
    spec: {
      restartPolicy: 'Never',
      containers: [container],
      volumes: [{ name: 'config', configMap: { name } }],
    },
  });
}

beforeAll(async () => {
  await kubectl('create', 'namespace', namespace);
  await apply('LimitRange', 'cpu', { spec: DEFAULT_CPU_REQUEST.spec });
  await kubectl('wait', '--for=create', 'serviceaccount/default');
});
afterAll(() => kubectl('delete', 'namespace', namespace, '--wait=false'));

test('a volume is made for its claim, honours fsGroup, grows, and goes with the claim', async () => {
  const claim = (storage: string) =>
    apply('PersistentVolumeClaim', 'data', {
      spec: { accessModes: ['ReadWriteOnce'], resources: { requests: { storage } } },
    });
  await claim('1Gi');
  await apply('Pod', 'writer', {
    spec: {
      terminationGracePeriodSeconds: 0,
      securityContext: { runAsUser: 101, fsGroup: 101 },
      containers: [
        {
          name: 'main',
          image: BUSYBOX_IMAGE,
          args: ['sleep', '300'],
          volumeMounts: [{ name: 'data', mountPath: '/data' }],
        },
      ],
      volumes: [{ name: 'data', persistentVolumeClaim: { claimName: 'data' } }],
    },
  });
  await ready('writer');
  await exec('writer', 'touch', '/data/file');
  const volume = await field('pvc/data', '.spec.volumeName');
  expect(existsSync(join(volumesDir, volume, 'file'))).toBe(true);

  await claim('2Gi');
  await expect.poll(() => field('pvc/data', '.status.capacity.storage'), soon).toBe('2Gi');

  await kubectl('delete', 'pod/writer', 'pvc/data');
  await expect.poll(() => kubectl('get', 'pv', volume, '--ignore-not-found'), soon).toBe('');
  expect(existsSync(join(volumesDir, volume))).toBe(false);
});

test('a ClickHouse pod is reached by its Service, reaches S3, and follows its mounted config', async () => {
  const query = (sql: string, ...flags: string[]) => exec('server', 'clickhouse-client', ...flags, '-q', sql);
  await applyConfig('server', '<macros><shard>1</shard></macros>');
  await applyServer('server');
  await apply('Service', 'server', { spec: { selector: { app: 'server' }, ports: [{ port: 8123 }] } });
  await ready('server');
  await expect
    .poll(() => query('SELECT hostName()', '--host', `server.${namespace}.svc`), soon)
    .toBe('server');

  await createBucket(namespace);
  await expect(exec('server', 'wget', '-qO-', `${S3_ENDPOINT}/${namespace}`)).rejects.toThrow('403');

  await query('CREATE TABLE kept (n UInt8) ENGINE = MergeTree ORDER BY n; INSERT INTO kept VALUES (7)');
  await applyConfig(
    'server',
    '<macros><shard>2</shard></macros><users><bob><password>pw</password></bob></users>',
  );
  const asBob = () => query("SELECT n, getMacro('shard') FROM kept", '--user', 'bob', '--password', 'pw');
  await expect.poll(asBob, soon).toBe('7\t2');
});

test('the entrypoint closes `default` to the network, or makes the user, database and tables that it is told to', async () => {
  await apply('ConfigMap', 'made', { data: { 'init.sql': 'CREATE TABLE shop.t ENGINE = Log AS SELECT 5;' } });
  const env = { CLICKHOUSE_USER: 'ann', CLICKHOUSE_PASSWORD: 'a]]>b', CLICKHOUSE_DB: 'shop' };
  await applyServer('made', env, '/docker-entrypoint-initdb.d');
  await applyConfig('closed', '');
  await applyServer('closed', {});
  await Promise.all(['made', 'closed'].map(ready));

  expect(await exec('made', 'clickhouse-client', '-q', 'SELECT currentUser(), * FROM shop.t')).toBe('ann\t5');
  expect(await exec('closed', 'stat', '-c', '%u', '/proc/1', '/var/lib/clickhouse/store')).toBe('101\n101');
  expect(await exec('closed', 'clickhouse-client', '-q', 'SELECT 1')).toBe('1');
  const address = await field('pod/closed', '.status.podIP');
  await expect(
    exec('made', 'clickhouse-client', '--user=default', '--password=', '--host', address, '-q', 'SELECT 1'),
  ).rejects.toThrow('Authentication failed');
  await kubectl('delete', 'pod', 'made', 'closed');
});

test("a bad config ends the container with ClickHouse's own error", async () => {
  await applyConfig('broken', '<unclosed>');
  await applyServer('broken');
  await expect.poll(() => field('pod/broken', '.status.phase'), soon).toBe('Failed');
  expect(await kubectl('logs', 'broken')).toContain('SAXParseException');
});

test('two pods replicate a table through ZooKeeper', async () => {
  const path = `/${namespace}/events`;
  const node = `<node><host>${ZOOKEEPER.host}</host><port>${ZOOKEEPER.port}</port></node>`;
  const query = (pod: string, sql: string) => exec(pod, 'clickhouse-client', '-q', sql);
  await Promise.all(
    ['left', 'right'].map(async (name) => {
      await applyConfig(
        name,
        `<zookeeper>${node}</zookeeper><interserver_http_host>${name}</interserver_http_host>`,
      );
      await apply('Service', name, { spec: { selector: { app: name }, ports: [{ port: 9009 }] } });
      await applyServer(name);
      await ready(name);
      await query(
        name,
        `CREATE TABLE events (n UInt8) ENGINE = ReplicatedMergeTree('${path}', '${name}') ORDER BY n`,
      );
    }),
  );
  await query('left', 'INSERT INTO events SELECT 7');
  await expect.poll(() => query('right', 'SELECT n FROM events'), soon).toBe('7');
  expect(await zooKeeper.list(`${path}/replicas`)).toEqual(['left', 'right']);

  await kubectl('delete', 'pod', 'left', 'right');
  await zooKeeper.remove(`/${namespace}`);
  expect(await zooKeeper.list('/')).not.toContain(namespace);
});

test('no route leads out of the bed', async () => {
  const routes: { dst: string }[] = JSON.parse(await runInBed(['ip', '-json', 'route']));
  expect(routes.map(({ dst }) => dst).sort()).toEqual(['10.244.0.0/24', '10.96.0.0/16']);
});
