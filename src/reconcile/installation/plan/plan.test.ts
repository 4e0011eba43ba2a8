// The rules that the simulation's model leaves out.
import { describe, expect, test } from 'vitest';
import { plan } from './plan.ts';

const NOW = 1000;
const policy = {
  shardsAtOnce: 2,
  drainSeconds: 10,
  waitForQueries: true,
  includeSeconds: 0,
  restartedHostsCatchUp: true,
  newHostsCatchUp: true,
  maxLagSeconds: 10,
  schema: { replica: 'All', shard: 'All' },
};
const server = {
  uptimeSeconds: 500,
  hasSchema: true,
  readOnlyTables: 0,
  lagSeconds: 0,
  pendingFetches: 0,
  pendingSends: 0,
  knowsMembers: true,
};
const volume = { initialised: true, marked: true, markable: true };

const host = (name, changes = {}) => ({
  name,
  replica: name,
  cluster: 'c',
  shard: name[0],
  wanted: true,
  policy,
  phase: { name: 'serving', since: 0 },
  statefulSet: { current: true, observed: true },
  pod: { ready: true, inService: (changes.phase?.name ?? 'serving') === 'serving' },
  restartReasons: [],
  volume,
  server,
  ...changes,
});
const outdated = (name, changes) => host(name, { restartReasons: ['image'], ...changes });
const restarted = (name, changes) =>
  host(name, { phase: { name: 'serving', since: 0, rollout: 'r' }, ...changes });
const outFor = (seconds) => ({ name: 'out', since: NOW - seconds, rollout: 'r' });

const planFor = (...hosts) => plan({ now: NOW, rollout: 'r', hosts });
const actions = (...hosts) => planFor(...hosts).actions.map(({ type, host }) => `${type} ${host}`);

test('one host proves a change; then shards go in parallel, up to the limit and one replica each', () => {
  const rest = ['a1', 'b0', 'b1', 'c0'].map((name) => outdated(name));
  expect(actions(outdated('a0'), ...rest)).toEqual(['drain a0']);
  expect(actions(restarted('a0'), ...rest)).toEqual(['drain a1', 'drain b0']);
});

test('a first host that comes back read-only proves nothing', () => {
  expect(actions(restarted('a0', { server: { ...server, readOnlyTables: 1 } }), outdated('b0'))).toEqual([]);
});

test.each([
  ['traffic may still be arriving', 5, undefined, []],
  ['an earlier query is running', 30, 25, []],
  ['only later queries are running', 30, 1, ['restart a0']],
  ['a query has had five minutes', 320, 400, ['restart a0']],
])('a drained host when %s', (_, seconds, oldestQuerySeconds, expected) => {
  expect(
    actions(
      outdated('a0', { phase: outFor(seconds), server: { ...server, oldestQuerySeconds } }),
      host('a1'),
    ),
  ).toEqual(expected);
});

test('a host does not restart in the middle of a backup', () => {
  expect(planFor(outdated('a0', { busy: true }))).toMatchObject({
    actions: [],
    blockers: [{ message: expect.stringContaining('backup') }],
  });
});

test('a replica that the operator cannot ask is neither restarted nor relied on', () => {
  expect(actions(outdated('a0', { server: undefined }), outdated('a1', { server: undefined }))).toEqual([]);
  expect(actions(outdated('a0'), host('a1', { server: undefined }))).toEqual([]);
});

test('when all replicas are read-only, the change that may fix them still rolls out', () => {
  const readOnly = { server: { ...server, readOnlyTables: 1 } };
  expect(actions(outdated('a0', readOnly), outdated('a1', readOnly))).toEqual(['drain a0']);
});

test('a new replica with a backlog gets no traffic, however small its lag looks, unless the manifest says so', () => {
  const joining = {
    phase: { name: 'new', since: NOW - 5 },
    server: { ...server, pendingFetches: 900, lagSeconds: 4 },
  };
  expect(actions(host('a0'), host('a1', joining))).toEqual([]);
  expect(
    actions(host('a0'), host('a1', { ...joining, policy: { ...policy, newHostsCatchUp: false } })),
  ).toEqual(['undrain a1']);
});

test.each([
  ['a1', { replica: 'All', shard: 'None' }, { type: 'copySchema', from: { host: 'a0', scope: 'replica' } }],
  ['a1', { replica: 'None', shard: 'All' }, { type: 'mark' }],
  [
    'b0',
    { replica: 'All', shard: 'DistributedTablesOnly' },
    { type: 'copySchema', from: { scope: 'distributed' } },
  ],
  ['b0', { replica: 'All', shard: 'None' }, { type: 'mark' }],
])('the schema of %s follows the policy %j', (name, schema, action) => {
  const fresh = host(name, {
    phase: { name: 'new', since: 0 },
    policy: { ...policy, schema },
    volume: { markable: true },
  });
  expect(planFor(host('a0'), fresh).actions).toMatchObject([action]);
});

test('an empty shard is not removed while rows may be on their way to it', () => {
  const leaving = host('b0', { wanted: false, phase: outFor(60), server: { ...server, localTables: [] } });
  expect(actions(host('a0', { server: { ...server, pendingSends: 1 } }), leaving)).toEqual([]);
  expect(actions(host('a0', { server: { ...server, knowsMembers: false } }), leaving)).toEqual([]);
  expect(actions(host('a0'), leaving)).toEqual(['retire b0']);
});

describe('a replica that is being removed', () => {
  const retired = (changes) =>
    host('a1', { wanted: false, phase: { name: 'retired', since: 0 }, ...changes });
  const stopped = { statefulSet: { stopped: true }, pod: undefined, server: undefined };
  const awaiting = (...awaitedFrom) => host('a0', { server: { ...server, localTables: [{ awaitedFrom }] } });

  test('keeps running, or starts again, while its peer lacks a part that it wrote', () => {
    expect(actions(awaiting('a1'), retired())).toEqual([]);
    expect(actions(awaiting('a1'), retired(stopped))).toEqual(['startUp a1']);
    expect(actions(awaiting('a2'), retired())).toEqual(['shutDown a1']);
    expect(actions(awaiting('a2'), retired(stopped))).toEqual(['remove a1']);
  });

  test('keeps its volume while no peer can tell, unless its loss is allowed', () => {
    for (const peer of [undefined, { ...server, readOnlyTables: 1 }]) {
      expect(actions(host('a0', { server: peer }), retired(stopped))).toEqual([]);
      expect(actions(host('a0', { server: peer }), retired({ ...stopped, lossAllowed: true }))).toEqual([
        'remove a1',
      ]);
    }
  });
});
