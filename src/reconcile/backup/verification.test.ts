import { expect, test } from 'vitest';
import { verify } from './verification.ts';

const LEFT_OUT = 'table db.t is detached or hidden from this account, and is not saved';
const backup = (warnings, verification) => ({
  metadata: { name: 'b' },
  spec: { verify: verification?.level },
  status: {
    phase: 'Completed',
    rows: 7,
    shards: [
      {
        name: 'c/0',
        warnings: warnings && [...'abcde'].map((table) => `table db.${table} is behind its replicas`),
      },
      { name: 'c/1', warnings },
    ],
    verification,
  },
});
const passed = { phase: 'Passed', level: 'content', durationSeconds: 3, round: 1 };

test('a run that left a table out says so in its conditions, verified or not', async () => {
  const { readiness, conditions } = await verify(backup([LEFT_OUT], passed));
  const caveat = `, with warnings: shard c/1: ${LEFT_OUT}; `;
  for (const { message } of [readiness, ...conditions])
    expect(message).toContain(`by content in 3 s${caveat}`);
  expect((await verify(backup([LEFT_OUT]))).readiness.message).toContain(`7 rows in 2 shards${caveat}`);
});

test('a run without warnings says only what it saved', async () => {
  expect((await verify(backup(undefined, passed))).readiness.message).toBe(
    '7 rows in 2 shards, verified by content in 3 s',
  );
});
