import { expect, test } from 'vitest';
import { taskNames } from './steps.ts';

const layout = [
  { shard: 'c/0', hosts: ['a0', 'a1'] },
  { shard: 'c/1', hosts: ['b0', 'b1'] },
];
const SHARDS = ['c/0', 'c/1'];
const HOSTS = ['a0', 'a1', 'b0', 'b1'];
const ended = (names, failed) =>
  names.map((name) => ({ name, phase: name === failed ? 'Failed' : 'Completed' }));

/** The steps that run, in order, if only the task `failed[step]` of each step fails. */
function stepsOf(start, failed = {}) {
  const status = { ...start };
  const ran = {};
  for (const step of ['checks', 'staging', 'shards', 'replicas', 'discards']) {
    const names = status[step] ? [] : taskNames(status, step);
    if (names.length === 0) continue;
    ran[step] = names;
    status[step] = ended(names, failed[step]);
  }
  return ran;
}

test('every host stages before any shard swaps, and the further replicas follow', () => {
  expect(stepsOf({ layout })).toEqual({
    checks: SHARDS,
    staging: HOSTS,
    shards: SHARDS,
    replicas: ['a1', 'b1'],
  });
});

test('a single host stages and swaps in one Job', () => {
  expect(stepsOf({ layout: [{ shard: 'c/0', hosts: ['a0'] }] })).toEqual({
    checks: ['c/0'],
    shards: ['c/0'],
  });
});

test('nothing follows a failed check', () => {
  expect(stepsOf({ layout }, { checks: 'c/1' })).toEqual({ checks: SHARDS });
});

test.each(HOSTS)('if %s cannot stage, no shard swaps and every host discards', (host) => {
  expect(stepsOf({ layout }, { staging: host })).toEqual({ checks: SHARDS, staging: HOSTS, discards: HOSTS });
});

test('if one shard fails in its swap, the other is finished, and only a host that never began discards', () => {
  expect(stepsOf({ layout }, { shards: 'c/0' })).toMatchObject({ replicas: ['b1'], discards: ['a1'] });
});

test('a restore whose shards an earlier release began is finished without staging', () => {
  expect(stepsOf({ layout, checks: ended(SHARDS), shards: ended(SHARDS) })).toEqual({
    replicas: ['a1', 'b1'],
  });
});
