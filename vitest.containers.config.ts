import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { shared } from './vitest.config.ts';

export default defineConfig({
  resolve: {
    // The suites are the usual ones, and only their servers differ.
    alias: [
      {
        find: /^\.\.\/bed\/(clickhouse|s3)\.ts$/,
        replacement: fileURLToPath(new URL('test/bed/containers.ts', import.meta.url)),
      },
    ],
  },
  test: {
    ...shared,
    include: [
      'test/engine/{backup-contents,restore-options,round-trip,faults,cli}.test.ts',
      'test/services/s3-backup.test.ts',
      'test/containers/*.test.ts',
    ],
    fileParallelism: false,
    testTimeout: 180_000,
    // The first start pulls an image.
    hookTimeout: 900_000,
  },
});
