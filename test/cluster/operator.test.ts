import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { beforeAll, expect, test } from 'vitest';
import { waitFor } from '../bed/wait.ts';
import {
  during,
  incarnations,
  isServing,
  killOperator,
  leadsAfter,
  pods,
  replicatedTable,
} from './day-two.ts';
import { installation } from './manifests.ts';
import { Sandbox } from './sandbox.ts';

const box = new Sandbox('operator');
const chi = installation('db', { replicated: true });
const { layout } = chi.spec.configuration.clusters[0];
const operatorPods = () => box.list('pod', 'app.kubernetes.io/name=granule');

/** Applies the manifest, and kills the operator each time it has made a few more writes. */
async function applyWhileKilling(seed: number): Promise<number> {
  let kills = 0;
  let since = new Date();
  await box.apply(chi);
  for (const writes of fc.sample(fc.integer({ min: 2, max: 7 }), { seed, numRuns: 30, unbiased: true })) {
    const isReady = async () => (await box.condition('chi/db'))?.reason === 'Ready';
    await waitFor('more writes', async () => box.operatorWrites(since).length >= writes || isReady(), {
      intervalMs: 20,
      timeoutMs: 120_000,
    });
    if (await isReady()) break;
    await killOperator(box);
    since = new Date();
    kills += 1;
  }
  await box.reaches('chi/db', 'Ready');
  return kills;
}

/** What must come out the same however often the operator died on the way. */
async function endState() {
  const objects = (
    await Promise.all(
      ['sts', 'svc', 'pvc', 'pod'].map((kind) => box.list(kind, 'clickhouse.altinity.com/chi=db')),
    )
  ).flat();
  const hosts = ['chi-db-c-0-0', 'chi-db-c-0-1'];
  return {
    objects: objects.map(({ metadata: { name, labels, annotations = {} }, spec }) => [
      name,
      labels['clickhouse.altinity.com/object-version'],
      (spec.template?.metadata.labels ?? labels)['clickhouse.altinity.com/ready'],
      annotations['clickhouse.granule.dev/restart-keys'] ?? annotations['clickhouse.granule.dev/initialised'],
    ]),
    rows: await Promise.all(hosts.map((host) => box.sql(host, 'SELECT count(), sum(id) FROM events'))),
  };
}

beforeAll(async () => {
  await box.applyReady(chi);
  await box.sql('chi-db-c-0-0', replicatedTable(box, 'events'));
  await box.sql('chi-db-c-0-0', 'INSERT INTO events SELECT number FROM numbers(1000)');
});

test(
  'killed at random points of a scale-up and of a rollout, it ends as if it had not been',
  { timeout: 600_000 },
  async () => {
    const staysUp = (work) =>
      during(work, async () => expect((await pods(box, 'db')).some(isServing)).toBe(true), 250);
    layout.replicasCount = 2;
    await box.applyReady(chi);
    const undisturbed = await endState();
    expect(undisturbed.rows).toEqual(['1000\t499500', '1000\t499500']);

    layout.replicasCount = 1;
    chi.spec.configuration.settings.max_connections = 500;
    await box.applyReady(chi);
    await box.gone('pvc/data-chi-db-c-0-1-0');
    layout.replicasCount = 2;
    expect(await staysUp(() => applyWhileKilling(1))).toBeGreaterThan(1);
    delete chi.spec.configuration.settings.max_connections;
    expect(await staysUp(() => applyWhileKilling(2))).toBeGreaterThan(2);

    expect(await endState()).toEqual(undisturbed);
  },
);

test('a settled installation causes no write, through a resync, a restart and an upgrade of the operator', async () => {
  layout.replicasCount = 1;
  chi.spec.restart = 'RollingUpdate';
  const unrestarted = await incarnations(box, 'db');
  await box.applyReady(chi);
  await box.gone('pvc/data-chi-db-c-0-1-0');
  const before = await incarnations(box, 'db');
  expect(before['chi-db-c-0-0-0']).not.toBe(unrestarted['chi-db-c-0-0-0']);
  await sleep(2000);
  const since = new Date();

  // A change to a cached object wakes a full pass, as the resync timer does.
  await box.kubectl('annotate', 'svc/clickhouse-db', 'example.com/note=resync');
  await sleep(2000);
  await killOperator(box);
  await leadsAfter(box, new Date());
  await sleep(3000);
  const [{ status: old }] = await operatorPods();
  await box.installOperator({ logLevel: 'debug' });
  await waitFor('the old pod to go', async () =>
    (await operatorPods()).every(({ status }) => status.podIP !== old.podIP),
  );
  await leadsAfter(box, new Date());
  await sleep(4000);

  expect(box.operatorWrites(since)).toEqual([]);
  expect(await incarnations(box, 'db')).toEqual(before);
});

test('of two replicas one leads, and the other takes over when it stops', async () => {
  await box.installOperator({ logLevel: 'debug', replicas: 2 });
  const leaders = async () => {
    const names = (await operatorPods()).map(({ metadata }) => metadata.name);
    const logs = await Promise.all(names.map((name) => box.kubectl('logs', name).catch(() => '')));
    return names.filter((_, i) => logs[i].includes('"msg":"leading"'));
  };
  const leader = (await box.get('lease/granule')).spec.holderIdentity;
  await sleep(3000);
  expect(await leaders()).toEqual([leader]);

  await box.kubectl('delete', 'pod', leader);
  chi.spec.taskID = 'after-the-change-of-leader';
  await box.applyReady(chi);
  expect(await leaders()).toEqual([(await box.get('lease/granule')).spec.holderIdentity]);
});
