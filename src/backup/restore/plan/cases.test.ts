// The table of cases, which decides how each table is restored.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CASES, dropsFirst, stepFor, type Situation, type Step } from './cases.ts';

const LIVE = { readOnly: false, ours: false };
const MISSING: Situation = {
  rm: false,
  data: false,
  schema: false,
  hasParts: true,
  loadsRows: true,
  mustNotDrop: false,
  inReplicatedDatabase: false,
  fetched: false,
  onPeer: false,
  sameDefinition: true,
  lostReplica: false,
  rows: { count: 0 },
};
const EMPTY = { live: LIVE };
const FULL = { live: LIVE, rows: { count: 5 } };
const RM = { ...FULL, rm: true };
const FIXED_PATH = { cannotRename: 'its ZooKeeper path is fixed' };

const EXAMPLES: [string, Partial<Situation>, string][] = [
  ['a missing table', {}, 'create by rename'],
  ['a missing table that a peer has', { onPeer: true, ...FIXED_PATH }, 'create by partitions'],
  ['a missing table on a follower', { fetched: true }, 'create by fetch'],
  ['a missing table, with --data', { data: true }, '--data creates nothing'],
  ['an empty table', EMPTY, 'keep by partitions'],
  ['an empty Log table', { ...EMPTY, hasParts: false }, 'keep by refill'],
  ['an empty table with another definition', { ...EMPTY, sameDefinition: false }, '--rm replaces it'],
  ['an empty table that is read-only', { live: { ...LIVE, readOnly: true } }, 'is read-only here'],
  [
    '--data into another key',
    { data: true, live: { ...LIVE, mismatch: 'another ORDER BY' } },
    'another ORDER BY',
  ],
  [
    'a table whose rows are not restored',
    { ...FULL, loadsRows: false, mustNotDrop: true },
    'keep by nothing',
  ],
  ['a table with rows', FULL, 'already has 5 rows'],
  ['rows on a peer', { onPeer: true, rows: { count: 5, peer: 'b' } }, 'already has 5 rows on b'],
  ['--rm', RM, 'replace by exchange'],
  ['--rm of another definition', { ...RM, sameDefinition: false }, 'replace by exchange'],
  ['--rm --data', { ...RM, data: true }, 'keep by partitions'],
  ['--rm --partitions', { ...RM, mustNotDrop: true }, 'keep by partitions'],
  ['--rm on a follower', { ...RM, fetched: true }, 'keep by fetch'],
  ['--rm where only a rename works', { ...RM, cannotExchange: 'Ordinary' }, 'replace by rename'],
  ['--rm on a fixed path', { ...RM, ...FIXED_PATH }, 'keep by partitions'],
  [
    '--rm of another definition there',
    { ...RM, ...FIXED_PATH, sameDefinition: false },
    'replace by partitions',
  ],
  [
    '--rm of a replica that ZooKeeper has lost',
    { ...RM, ...FIXED_PATH, lostReplica: true },
    'replace by partitions',
  ],
  ['--rm where nothing can be staged', { ...RM, cannotStage: 'no permission' }, 'keep by refill'],
  ['--rm in a Replicated database', { ...RM, inReplicatedDatabase: true }, 'keep by partitions'],
  [
    '--rm of a Log table there',
    { ...RM, inReplicatedDatabase: true, hasParts: false },
    'reaches every shard',
  ],
  ['a table that an earlier run has restored', { ...RM, earlier: 'done' }, 'keep by done'],
  ['a table that an earlier run has half swapped', { ...FULL, earlier: 'swapping' }, 'keep by partitions'],
  ['a table that an earlier run has half loaded', { ...FULL, earlier: 'loading' }, 'replace by exchange'],
];

test.each(EXAMPLES)('%s', (_, changes, expected) => {
  const step = stepFor({ ...MISSING, ...changes });
  expect('problem' in step ? step.problem : `${step.action} by ${step.method ?? 'nothing'}`).toContain(
    expected,
  );
});

test('each case decides one of the examples', () => {
  const deciding = EXAMPLES.map(([, changes]) => CASES.find(({ when }) => when({ ...MISSING, ...changes })));
  expect(CASES.filter((one) => !deciding.includes(one)).map(({ name }) => name)).toEqual([]);
});

const sometimes = <Value>(value: fc.Arbitrary<Value>) => fc.option(value, { nil: undefined, freq: 2 });
const reason = sometimes(fc.constant('a reason'));
const situations = fc
  .record({
    ...Object.fromEntries(
      Object.entries(MISSING).flatMap(([name, value]) =>
        typeof value === 'boolean' ? [[name, fc.boolean()]] : [],
      ),
    ),
    earlier: sometimes(fc.constantFrom('done', 'swapping', 'loading')),
    live: sometimes(fc.record({ readOnly: fc.boolean(), ours: fc.boolean(), mismatch: reason })),
    rows: fc.record({ count: fc.constantFrom(0, 5) }),
    cannotStage: reason,
    cannotRename: reason,
    cannotExchange: reason,
  })
  .map((situation) => situation as Situation)
  // Only a table that exists has rows, or a history.
  .filter((s) => s.live !== undefined || (!s.earlier && (s.onPeer || s.rows.count === 0)));

const destroys = (step: Step) => step.action === 'replace' || step.overwrites === true;

test.each<[string, (s: Situation, step: Step) => unknown]>([
  [
    "without --rm, only this restore's own rows are removed",
    (s, step) => !destroys(step) || s.rm || s.earlier === 'loading',
  ],
  ['a follower removes nothing of a Replicated table', (s, step) => !s.fetched || !destroys(step)],
  ['--data leaves every definition', (s, step) => !s.data || step.action === 'keep'],
  [
    'a table that the backup has only in part is never dropped',
    (s, step) => !s.mustNotDrop || step.action !== 'replace',
  ],
  [
    'no table of a Replicated database is dropped',
    (s, step) => !s.inReplicatedDatabase || step.action !== 'replace',
  ],
  ['rows that are asked for have a way in', (s, step) => !s.loadsRows || step.method],
  [
    'no restored row joins a row that was there before',
    (s, step) => !s.loadsRows || s.fetched || s.rows.count === 0 || step.overwrites || s.earlier,
  ],
  [
    'a table is exchanged only where nothing forbids it',
    (s, step) => step.method !== 'exchange' || !(s.cannotStage ?? s.cannotRename ?? s.cannotExchange),
  ],
  [
    'a gap in a table with rows has its reason in the plan',
    (s, step) => !s.loadsRows || !dropsFirst(step) || step.reason,
  ],
])('%s', (_, holds) => {
  const check = (situation: Situation) => {
    const step = stepFor(situation);
    return 'problem' in step || Boolean(holds(situation, step));
  };
  fc.assert(fc.property(situations, check), { seed: 1, numRuns: 3000 });
});
