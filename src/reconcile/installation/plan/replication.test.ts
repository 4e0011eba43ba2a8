import { describe, expect, test } from 'vitest';
import { ReplicationWatch } from '../replication-watch.ts';
import { readinessOf } from '../status.ts';
import { plan } from './plan.ts';

const NOW = 1000;
const policy = {
  shardsAtOnce: 2,
  drainSeconds: 10,
  includeSeconds: 0,
  restartedHostsCatchUp: true,
  newHostsCatchUp: true,
  maxLagSeconds: 10,
  schema: { replica: 'All', shard: 'All' },
};
const databases = [{ name: 'shop', path: '/shop' }];
const server = (replication = {}, changes = {}) => ({
  server: {
    ...{ uptimeSeconds: 500, readOnlyTables: 0, lagSeconds: 0, pendingFetches: 0, knowsMembers: true },
    replication: { databases, ...replication },
    ...changes,
  },
});
const host = (name, ...changes) =>
  Object.assign(
    { name, cluster: 'c', shard: name[0], wanted: true, policy, restartReasons: [], ...server() },
    { phase: { name: 'serving', since: 0 }, pod: { ready: true, inService: true } },
    { statefulSet: { current: true, observed: true }, volume: { initialised: true, marked: true } },
    ...changes,
  );
const brokenDatabase = server({ databaseFault: 'its database is broken' });
const failingFetches = server({ fetchFault: 'its fetches fail' }, { lagSeconds: 90, pendingFetches: 1 });
const noDatabase = server({ databases: [] });
const outdated = (reason = 'image') => ({ restartReasons: [reason] });
const restarted = (name) => ({
  phase: { name, since: 0, rollout: 'r' },
  pod: { ready: true, inService: name === 'serving' },
});

const stateOf = (hosts, now = NOW) => ({ now, rollout: 'r', hosts });
const actions = (...hosts) => plan(stateOf(hosts)).actions.map(({ type, host }) => `${type} ${host}`);

/** The verdicts of one operator's passes, each at the given second. */
function watching(reason = 'Ready') {
  const watch = new ReplicationWatch();
  return (seconds, ...hosts) => {
    const state = stateOf(hosts, NOW + seconds);
    const readiness = readinessOf(plan(state), { state }, watch.look(state, reason));
    reason = readiness.reason;
    return readiness;
  };
}

describe('the status', () => {
  test.each([
    ['a broken database replica', brokenDatabase, 'a1: its database is broken'],
    ['fetches that keep failing', failingFetches, 'a1: its fetches fail'],
    ["a peer's database that is missing", noDatabase, 'a1: it has no replica of database shop, which a0 has'],
    [
      'an unrelated database of the same name',
      server({ databases: [{ name: 'shop', path: '/other' }] }),
      expect.stringContaining('a1: its database shop is no replica of that of a0'),
    ],
  ])('shows %s once that has lasted, and until it is repaired', (_, fault, message) => {
    const at = watching();
    expect(at(0, host('a0'), host('a1', fault)).reason).toBe('Ready');
    expect(at(40, host('a0'), host('a1', fault))).toEqual({
      state: 'stalled',
      reason: 'NotReplicating',
      message,
    });
    expect(at(41, host('a0'), host('a1')).reason).toBe('Ready');
  });

  test('stays Ready through faults that pass', () => {
    const at = watching();
    for (const seconds of [0, 60, 120]) {
      expect(at(seconds, host('a0', failingFetches)).reason).toBe('Ready');
      expect(at(seconds + 10, host('a0')).reason).toBe('Ready');
    }
  });

  test('does not turn Ready because the operator restarted, or the server missed a question', () => {
    const at = watching('NotReplicating');
    expect(at(0, host('a0', failingFetches)).reason).toBe('NotReplicating');
    expect(at(1, host('a0', { server: undefined })).reason).toBe('Progressing');
    expect(at(2, host('a0', failingFetches)).reason).toBe('NotReplicating');
  });

  test('does not turn Ready between a wait and the fault that follows it', () => {
    const at = watching('Progressing');
    expect(at(0, host('a0', brokenDatabase)).reason).toBe('Progressing');
    expect(at(40, host('a0', brokenDatabase)).reason).toBe('NotReplicating');
  });

  test('shows an expired session at once', () => {
    expect(watching()(0, host('a0', server({}, { readOnlyTables: 1 })))).toMatchObject({
      state: 'reconciling',
      message: expect.stringContaining('ZooKeeper'),
    });
  });

  test('asks for no database of another shard, nor of a peer if schemas are not copied', () => {
    const uncopied = { policy: { ...policy, schema: { replica: 'None' } } };
    const hosts = [host('a0'), host('a1', noDatabase, uncopied), host('b0', noDatabase)];
    expect(watching('NotReplicating')(0, ...hosts).reason).toBe('Ready');
  });
});

describe('a rollout', () => {
  test.each([
    ['a broken database replica', brokenDatabase],
    ['fetches that keep failing', failingFetches],
  ])('begins with the host that has %s, and begins even if all have', (_, fault) => {
    expect(actions(host('a0', outdated()), host('a1', outdated(), fault))).toEqual(['drain a1']);
    expect(actions(host('a0', outdated(), fault), host('a1', outdated(), fault))).toEqual(['drain a0']);
    expect(actions(host('a0', outdated(), fault))).toEqual(['drain a0']);
  });

  test("is not held up by a host that only lacks a peer's database", () => {
    expect(actions(host('a0', outdated()), host('a1', outdated(), noDatabase))).toEqual(['drain a0']);
  });

  test.each([
    [brokenDatabase, 'its database is broken'],
    [failingFetches, 'its fetches fail'],
  ])('halts at a host that comes back without replicating, and says why', (fault, message) => {
    const steps = plan(stateOf([host('a0', restarted('out'), fault), host('a1', outdated())]));
    expect(steps.actions).toEqual([]);
    expect(steps.blockers).toContainEqual({ host: 'a0', kind: 'waiting', message });
  });

  test('of interserver settings goes on while the restarted host cannot fetch from its peer', () => {
    const peer = host('a1', outdated('settings.interserver_http_credentials/password'));
    expect(actions(host('a0', restarted('out'), failingFetches), peer)).toEqual(['undrain a0']);
    expect(actions(host('a0', restarted('serving'), failingFetches), peer)).toEqual(['drain a1']);
    expect(actions(host('a0', restarted('out'), brokenDatabase), peer)).toEqual([]);
  });
});
