import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { imageName } from '../bed/cluster.ts';
import { waitFor } from '../bed/wait.ts';
import { during, incarnations, pods } from './day-two.ts';
import { installation } from './manifests.ts';
import { Sandbox } from './sandbox.ts';

const box = new Sandbox('healing');
const chi = installation('db', { replicated: true });
const host = 'chi-db-c-0-0';

beforeAll(async () => {
  // It takes longer to start than its liveness probe would allow, and is checked last.
  const slow = installation('slow', { replicated: true });
  slow.spec.templates.podTemplates[0].spec.containers[0].command = [
    '/bin/sh',
    '-c',
    'sleep 100; exec /entrypoint.sh',
  ];
  await box.apply(slow);
  await box.applyReady(chi);
  await box.sql(host, 'CREATE TABLE notes ENGINE = TinyLog AS SELECT 42 AS id');
});

test('status tells Helm, Flux, Argo CD and kubectl when it is ready', async () => {
  const { metadata, status } = await box.get('chi/db');
  expect(status).toMatchObject({
    observedGeneration: metadata.generation,
    status: 'Completed',
    conditions: [{ type: 'Ready', status: 'True' }],
    hosts: 1,
    hostsCompleted: 1,
    pods: [`${host}-0`],
    endpoint: `clickhouse-db.${box.namespace}.svc.cluster.local`,
  });
  expect((await box.get('chi/slow')).status).toMatchObject({
    status: 'InProgress',
    conditions: [
      { type: 'Ready', status: 'False' },
      { type: 'Reconciling', status: 'True' },
    ],
  });
  expect(await box.kubectl('get', 'chi/db')).toMatch(
    /STATUS +REASON +SHARDS +HOSTS +READY.*\ndb +Completed +Ready +1 +1 +1/,
  );
});

test('objects that are edited or deleted by hand are repaired, and a missing host is never Completed', async () => {
  const before = await incarnations(box, 'db');
  const objects = [
    'cm/chi-db-common-configd',
    'cm/chi-db-deploy-confd-c-0-0',
    'svc/clickhouse-db',
    `sts/${host}`,
  ];
  const contents = async () =>
    (await Promise.all(objects.map((object) => box.get(object)))).map(
      (object) => object?.data ?? object?.spec,
    );
  const original = await contents();
  const patch = (object, body) => box.kubectl('patch', object, '-p', JSON.stringify(body));
  await patch(objects[0], { data: { '01-clickhouse-01-listen.xml': null, 'extra.txt': 'x' } });
  await box.kubectl('delete', objects[1]);
  await patch(objects[2], { spec: { selector: { other: 'label' } } });
  await box.kubectl('set', 'env', objects[3], 'EXTRA=1');
  await expect.poll(contents, { timeout: 30_000, interval: 250 }).toEqual(original);
  expect(await incarnations(box, 'db')).toEqual(before);

  await box.kubectl('delete', `sts/${host}`, `svc/${host}`, '--wait=false');
  await box.reaches('chi/db', 'Progressing');
  await waitFor('Completed', async () => (await box.get('chi/db')).status.status === 'Completed');
  expect(await box.get(`svc/${host}`)).toBeDefined();
  expect(await box.sql(host, 'SELECT id FROM notes')).toBe('42');
});

test('a Service update that fails is retried, and the Service keeps its identity and address', async () => {
  const template = { name: 'balanced', spec: { type: 'ClusterIP', ports: [{ name: 'http', port: 8123 }] } };
  chi.spec.defaults.templates.serviceTemplate = 'balanced';
  chi.spec.templates.serviceTemplates = [template];
  await box.applyReady(chi);
  const before = await box.get('svc/clickhouse-db');
  expect(before.spec.clusterIP).not.toBe('None');

  const quota = {
    apiVersion: 'v1',
    kind: 'ResourceQuota',
    metadata: { name: 'no-ports' },
    spec: { hard: { 'services.nodeports': 0 } },
  };
  await box.apply(quota);
  await box.kubectl('wait', 'quota/no-ports', '--for=jsonpath={.status.used}');
  template.spec.type = 'NodePort';
  await box.apply(chi);
  await box.reaches('chi/db', 'Refused', { message: /exceeded quota/ });
  await box.kubectl('delete', 'quota/no-ports');
  await box.reaches('chi/db', 'Ready');

  const { metadata, spec } = await box.get('svc/clickhouse-db');
  expect([metadata.uid, spec.clusterIP, spec.type]).toEqual([
    before.metadata.uid,
    before.spec.clusterIP,
    'NodePort',
  ]);
});

test('the disruption budget lets the only replica of a shard be evicted', async () => {
  const before = await incarnations(box, 'db');
  const eviction = { apiVersion: 'policy/v1', kind: 'Eviction', metadata: { name: `${host}-0` } };
  const request = {
    method: 'POST',
    kind: { apiVersion: 'v1', plural: 'pods' },
    namespace: box.namespace,
    name: `${host}-0`,
  };
  await waitFor(
    'the budget to count its pod',
    async () => (await box.get('pdb/chi-db-c')).status.currentHealthy === 1,
  );
  await box.api.json({ ...request, subresource: 'eviction', body: eviction });
  await box.reaches('chi/db', 'Progressing');
  await box.reaches('chi/db', 'Ready');
  expect(await incarnations(box, 'db')).not.toEqual(before);
});

test('suspend holds every change, and stop keeps the rows', async () => {
  Object.assign(chi.spec, { suspend: 'yes', stop: 'yes', taskID: 'night' });
  await box.apply(chi);
  await box.reaches('chi/db', 'Suspended');
  expect((await box.get(`sts/${host}`)).spec.replicas).toBe(1);

  chi.spec.suspend = 'no';
  await box.apply(chi);
  await box.reaches('chi/db', 'Stopped');
  expect(await pods(box, 'db')).toEqual([]);
  await box.gone('svc/clickhouse-db');
  expect((await box.get('chi/db')).status).toMatchObject({ taskID: 'night', status: 'Completed' });

  Object.assign(chi.spec, { stop: 'no', taskID: 'day' });
  await box.applyReady(chi);
  expect(await box.sql(host, 'SELECT id FROM notes')).toBe('42');
  expect((await box.get('chi/db')).status.taskIDsCompleted.slice(0, 2)).toEqual(['day', 'night']);
});

test('troubleshoot keeps the pod of a failed server up', async () => {
  const failing = installation('failing', { replicated: true });
  failing.spec.configuration.settings.mark_cache_size = 'plenty';
  failing.spec.troubleshoot = 'yes';
  await box.apply(failing);
  await box.reaches('chi/failing', 'Progressing', { message: /cannot reach ClickHouse/ });
  await waitFor('the server to fail', async () =>
    (await box.kubectl('logs', 'chi-failing-c-0-0-0')).includes('plenty'),
  );
  await sleep(2000);
  expect(await box.kubectl('exec', 'chi-failing-c-0-0-0', '--', 'echo', 'up')).toBe('up');
  expect((await box.get('pod/chi-failing-c-0-0-0')).status.containerStatuses[0].restartCount).toBe(0);
  await box.kubectl('delete', 'chi/failing');
});

test('a setting that the old version rejects never reaches it', async () => {
  const upgraded = installation('upgraded', { shards: 2, image: imageName('24.8') });
  delete upgraded.spec.defaults.templates.dataVolumeClaimTemplate;
  await box.applyReady(upgraded);
  onTestFinished(() => box.kubectl('delete', 'chi/upgraded'));
  const last = 'chi-upgraded-c-1-0';
  const { uid } = (await box.get(`pod/${last}-0`)).metadata;

  upgraded.spec.templates.podTemplates[0].spec.containers[0].image = imageName('25.8');
  upgraded.spec.configuration.settings.mark_cache_size = 123_000_000;
  upgraded.spec.configuration.profiles = { 'default/query_cache_tag': 'since-24.9' };
  const seenByOldVersion = [];
  const look = async () => {
    const script = 'cat /etc/clickhouse-server/*.d/*.xml | grep -c -e 123000000 -e query_cache_tag; true';
    const count = await box.kubectl('exec', `${last}-0`, '--', 'sh', '-c', script).catch(() => undefined);
    if (count && (await box.get(`pod/${last}-0`))?.metadata.uid === uid) seenByOldVersion.push(count);
  };
  await during(() => box.applyReady(upgraded), look, 500);

  expect(new Set(seenByOldVersion)).toEqual(new Set(['0']));
  const values = () =>
    box.sql(last, "SELECT getSetting('query_cache_tag'), getServerSetting('mark_cache_size')").catch(String);
  await expect.poll(values, { timeout: 30_000, interval: 500 }).toBe('since-24.9\t123000000');
});

test('with many hosts and large files, the status stays small', async () => {
  const large = installation('large', { shards: 20, replicas: 2 });
  large.spec.stop = 'yes';
  large.spec.configuration.files = { 'config.d/words.csv': 'a-word-from-the-file\n'.repeat(10_000) };
  await box.apply(large);
  await box.reaches('chi/large', 'Stopped');
  const status = JSON.stringify((await box.get('chi/large')).status);
  expect(status).not.toContain('a-word-from-the-file');
  expect(status.length).toBeLessThan(40 * 300);
  await box.kubectl('delete', 'chi/large');
});

test('a server that is slow to start is not killed by its liveness probe', async () => {
  await box.reaches('chi/slow', 'Ready');
  const { spec, status } = await box.get('pod/chi-slow-c-0-0-0');
  const { periodSeconds, failureThreshold } = spec.containers[0].startupProbe;
  expect(status.containerStatuses[0].restartCount).toBe(0);
  expect(periodSeconds * failureThreshold).toBeGreaterThan(600);
});
