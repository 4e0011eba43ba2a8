import { defineConfig } from 'vitest/config';
import { shared } from './vitest.config.ts';

export default defineConfig({
  test: {
    ...shared,
    env: { ...shared.env, GRANULE_CLICKHOUSE_VERSION: process.env.GRANULE_CLICKHOUSE_VERSION || '25.8' },
    include: ['test/services/**/*.test.ts'],
    fileParallelism: false,
    testTimeout: 180_000,
    hookTimeout: 300_000,
  },
});
