import { expect, test } from 'vitest';
import { readinessOf } from '../status.ts';
import { plan } from './plan.ts';

const NOW = 1000;
const host = (name, changes = {}) => ({
  name,
  cluster: 'c',
  shard: name[0],
  wanted: true,
  policy: { shardsAtOnce: 2, drainSeconds: 10, includeSeconds: 0, maxLagSeconds: 10, schema: {} },
  phase: { name: 'serving', since: 0 },
  statefulSet: { current: true, observed: true },
  pod: { ready: true, inService: !changes.phase },
  restartReasons: [],
  volume: { initialised: true, marked: true },
  server: { readOnlyTables: 0, lagSeconds: 0, pendingFetches: 0, knowsMembers: true },
  ...changes,
});
const outdated = (name, changes) => host(name, { restartReasons: ['image'], ...changes });
const loading = (pendingSeconds = 1) => ({ config: { pendingSeconds } });
const rejecting = (persists) => ({ config: { pendingSeconds: 900, rejection: { reason: 'no', persists } } });
const drained = { phase: { name: 'out', since: 0, rollout: 'r' } };

const planFor = (hosts) => plan({ now: NOW, rollout: 'r', hosts });
const actions = (...hosts) => planFor(hosts).actions.map(({ type, host }) => `${type} ${host}`);
const readiness = (...hosts) => readinessOf(planFor(hosts), { state: { hosts } });

test('an installation is Ready only once every server has loaded its files', () => {
  expect(readiness(host('a0'), host('a1')).reason).toBe('Ready');
  expect(readiness(host('a0'), host('a1', loading()))).toMatchObject({
    state: 'reconciling',
    message: expect.stringMatching(/^a1: .*not loaded/),
  });
});

test("a rejection that persists stalls the installation, with the host and the server's reason", () => {
  expect(readiness(host('a0', rejecting(false))).state).toBe('reconciling');
  expect(readiness(host('a0', rejecting(true)))).toMatchObject({
    state: 'stalled',
    reason: 'ConfigRejected',
    message: expect.stringMatching(/^a0: .*: no$/),
  });
});

test('no host restarts while any server rejects the files, and a drained one gets its traffic back', () => {
  expect(actions(outdated('a0'), host('b0', rejecting(false)))).toEqual([]);
  expect(actions(outdated('a0', rejecting(true)))).toEqual([]);
  expect(actions(outdated('a0', drained), host('b0'))).toEqual(['restart a0']);
  expect(actions(outdated('a0', drained), host('b0', rejecting(false)))).toEqual(['undrain a0']);
});

test('a reload that only lacks ZooKeeper holds up no restart', () => {
  expect(actions(outdated('a0', { config: { pendingSeconds: 1, awaitsPeer: true } }))).toEqual(['drain a0']);
});

test('a host keeps its turn while its server tries the files, but not for ever', () => {
  expect(actions(outdated('a0', loading()), outdated('b0'))).toEqual([]);
  expect(actions(outdated('a0', { ...drained, ...loading() }))).toEqual([]);
  expect(actions(outdated('a0', loading(301)), outdated('b0'))).toEqual(['drain a0']);
});
