import { beforeAll, expect, test } from 'vitest';
import { CLICKHOUSE_IMAGE } from '../bed/cluster.ts';
import { waitFor } from '../bed/wait.ts';
import { during, eventMessages, incarnations, isServing, pods, replicatedTable } from './day-two.ts';
import { installation } from './manifests.ts';
import { queryAt, Sandbox } from './sandbox.ts';

const box = new Sandbox('rollout');
const chi = installation('db', { replicas: 2, replicated: true });
const { settings } = chi.spec.configuration;
const [server] = chi.spec.templates.podTemplates[0].spec.containers;
const hosts = ['chi-db-c-0-0', 'chi-db-c-0-1'];

/** Fails if the shard is ever seen without a pod that serves. */
const staysUp = (work) =>
  during(work, async () => expect((await pods(box, 'db')).some(isServing)).toBe(true));

beforeAll(async () => {
  chi.spec.reconcile.configMapPropagationTimeout = 3;
  chi.spec.defaults.templates.serviceTemplate = 'balanced';
  chi.spec.templates.serviceTemplates = [{ name: 'balanced', spec: { type: 'ClusterIP' } }];
  await box.applyReady(chi);
  for (const host of hosts) await box.sql(host, replicatedTable(box, 'events'));
});

test('a rolling restart under load loses no acknowledged row, and fails no query that is retried once', async () => {
  const address = (await box.get('svc/clickhouse-db')).spec.clusterIP;
  const retried = (query) => queryAt(address, query).catch(() => queryAt(address, query));
  const before = await incarnations(box, 'db');
  let acknowledged = 0;
  const insertAndRead = async () => {
    await retried(`INSERT INTO events VALUES (${acknowledged + 1})`);
    acknowledged += 1;
    await retried('SELECT count() FROM events');
  };
  // It outlasts the drain, so its host must wait for it.
  const slowQuery = box.sql(
    hosts[0],
    'SELECT count() FROM numbers(8) WHERE NOT sleep(1) SETTINGS max_block_size = 1',
  );

  settings.max_connections = 500;
  await during(() => staysUp(() => box.applyReady(chi)), insertAndRead, 50);

  expect(await slowQuery).toBe('8');
  expect(acknowledged).toBeGreaterThan(20);
  // Each host must also be able to fetch from the other's new pod.
  for (const host of hosts) await box.sql(host, `INSERT INTO events VALUES (${++acknowledged})`);
  const after = await incarnations(box, 'db');
  for (const host of hosts) {
    expect(after[`${host}-0`]).not.toBe(before[`${host}-0`]);
    await expect
      .poll(() => box.sql(host, 'SELECT count(), uniqExact(id) FROM events'), { timeout: 30_000 })
      .toBe(`${acknowledged}\t${acknowledged}`);
  }
  expect(await eventMessages(box, 'db', 'HostRestarting')).toEqual(
    hosts.map((host) => `${host} restarts for settings.max_connections`),
  );
});

test('profiles, live settings and labels change without a restart', async () => {
  const before = await incarnations(box, 'db');
  chi.metadata.labels = { team: 'data' };
  settings.max_concurrent_queries = 77;
  chi.spec.configuration.profiles = { 'default/max_threads': 3 };
  await box.applyReady(chi);

  const maxThreads = () => box.sql(hosts[1], "SELECT value FROM system.settings WHERE name = 'max_threads'");
  await expect.poll(maxThreads, { timeout: 30_000, interval: 500 }).toBe('3');
  expect((await pods(box, 'db')).map(({ metadata }) => metadata.labels.team)).toEqual(['data', 'data']);
  expect(await incarnations(box, 'db')).toEqual(before);
});

test("a host that does not come up halts the rollout with its pod's error, and a corrected manifest resumes it", async () => {
  const before = await incarnations(box, 'db');
  await staysUp(async () => {
    settings.mark_cache_size = 'plenty';
    await box.apply(chi);
    await box.reaches('chi/db', 'HostFailed', {
      message: /^chi-db-c-0-0: container clickhouse exits with code \d+: .*plenty/,
    });
    expect((await box.get('chi/db')).status.status).toBe('Aborted');

    delete settings.mark_cache_size;
    server.image = 'clickhouse/clickhouse-server:0.0';
    server.imagePullPolicy = 'Never';
    await box.apply(chi);
    await box.reaches('chi/db', 'HostFailed', {
      message: /^chi-db-c-0-0: container clickhouse: ErrImageNeverPull/,
    });

    server.image = CLICKHOUSE_IMAGE;
    delete server.imagePullPolicy;
    await box.applyReady(chi);
  });
  expect((await incarnations(box, 'db'))['chi-db-c-0-1-0']).toBe(before['chi-db-c-0-1-0']);
});

test('with one replica down, the broken host goes first and the healthy one only after it', async () => {
  const broken = {
    spec: { containers: [{ name: 'clickhouse', image: 'clickhouse/clickhouse-server:0.0' }] },
  };
  await box.kubectl('patch', 'pod', 'chi-db-c-0-1-0', '-p', JSON.stringify(broken));
  await waitFor('the pod to fail', async () => !isServing(await box.get('pod/chi-db-c-0-1-0')));

  settings.max_connections = 600;
  await staysUp(() => box.applyReady(chi));

  const restarted = (await eventMessages(box, 'db', 'HostRestarting'))
    .slice(-2)
    .map((message) => message.split(' ')[0]);
  expect(restarted).toEqual(hosts.toReversed());
});
