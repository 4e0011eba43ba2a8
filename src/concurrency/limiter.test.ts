import { once } from 'node:events';
import { setImmediate as tick, setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { forEachConcurrently, mapConcurrently } from './limiter.ts';

const never = new AbortController().signal;

test('runs every item, and no more than the limit at once', async () => {
  const running: number[] = [];
  let now = 0;
  await forEachConcurrently(Array(7).keys(), 3, never, async () => {
    running.push(++now);
    await tick();
    now--;
  });
  expect([running.length, Math.max(...running)]).toEqual([7, 3]);
});

test('the first failure stops the others, and is thrown after they have ended', async () => {
  const ended: number[] = [];
  const all = forEachConcurrently([0, 1, 2], 2, never, async (item, signal) => {
    if (item === 1) throw new Error('first');
    await once(signal, 'abort');
    await tick();
    ended.push(item);
    throw new Error('second');
  });
  await expect(all).rejects.toThrow('first');
  expect(ended).toEqual([0]);
});

test('draws an item only when a slot is free, and closes the source after a failure', async () => {
  const log: string[] = [];
  async function* source() {
    try {
      for (let item = 0; ; item++) yield (log.push(`draw ${item}`), item);
    } finally {
      log.push('close');
    }
  }
  const all = forEachConcurrently(source(), 1, never, async (item) => {
    await tick();
    log.push(`end ${item}`);
    if (item === 1) throw new Error('second');
  });
  await expect(all).rejects.toThrow('second');
  expect(log).toEqual(['draw 0', 'end 0', 'draw 1', 'end 1', 'close']);
});

test('a map keeps the order of its items, whichever ends first', async () => {
  expect(await mapConcurrently([20, 0, 10], 2, (ms) => sleep(ms, ms))).toEqual([20, 0, 10]);
});

test.each([
  { failing: [0], started: [0, 1, 2, 3, 4] },
  { failing: [0, 1, 2, 3, 4], started: [0, 1, 2] },
])('a map goes on after a failure, until as many have failed as may run: $failing', async (expected) => {
  const started: number[] = [];
  const all = mapConcurrently([0, 1, 2, 3, 4], 2, async (item) => {
    started.push(item);
    await tick();
    if (expected.failing.includes(item)) throw new Error(`item ${item}`);
  });
  await expect(all).rejects.toThrow('item 0');
  expect(started).toEqual(expected.started);
});
