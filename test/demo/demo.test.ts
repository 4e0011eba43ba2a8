import { expect, test } from 'vitest';
import { run } from '../bed/run.ts';

const demo = (...args) => run([process.execPath, '--import', 'tsx', 'test/demo/main.ts', ...args]);

test('the demo without a cluster renders, and brings the same rows back', async () => {
  const output = await demo('--no-cluster');
  const [before, after] = ['before', 'after'].map(
    (when) => new RegExp(`embedded  ${when} +(500000\t\\d+)`).exec(output)[1],
  );
  expect(output).toContain('clickhouse.altinity.com/chi: demo');
  expect(after).toBe(before);
});

test('a context without an image is refused', async () => {
  await expect(demo('--context', 'other')).rejects.toThrow('--context and --image go together');
});
