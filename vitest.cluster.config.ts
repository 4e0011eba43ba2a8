// Run through `npm run test:cluster`, which puts vitest in the local cluster's network.
import { defineConfig } from 'vitest/config';
import { kubeconfigPath } from './test/bed/paths.ts';
import { shared } from './vitest.config.ts';

const each = {
  env: { ...shared.env, KUBECONFIG: kubeconfigPath },
  // A busy machine takes several times as long as an idle one.
  testTimeout: 480_000,
  hookTimeout: 300_000,
};
const ALONE = 'test/cluster/alone/*.test.ts';
// This is by far the slowest file, so it belongs to `npm run test:extended`.
const exclude = process.env.GRANULE_UNDER_LOAD === '1' ? [] : ['test/cluster/under-load.test.ts'];

export default defineConfig({
  test: {
    globalSetup: ['test/cluster/setup.ts'],
    projects: [
      {
        test: { ...each, name: 'side by side', include: ['test/cluster/*.test.ts'], exclude, maxWorkers: 3 },
      },
      // These change what the whole cluster shares, so they run last, one at a time.
      { test: { ...each, name: 'alone', include: [ALONE], maxWorkers: 1, sequence: { groupOrder: 1 } } },
    ],
  },
});
