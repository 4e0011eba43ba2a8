// test/engine/hashes-and-quoting.test.ts compares the values with those of a real server.
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compileWasmModule, wasmModulePath } from '../../../scripts/build-wasm.ts';
import { cityHash128, digestOf, FileHasher } from './file-hash.ts';

test('the embedded WebAssembly is what its source compiles to', async () => {
  expect(readFileSync(wasmModulePath, 'utf8')).toBe(await compileWasmModule());
});

test('the hash depends neither on how a file is cut into chunks, nor on other hashing in between', () => {
  const content = Buffer.from(Uint32Array.from({ length: 100_000 }, (_, index) => index * 2654435761).buffer);
  const chunkSizes = fc.array(fc.oneof(fc.nat(100_000), fc.constantFrom(0, 1, 2047, 2048, 65536)), {
    maxLength: 10,
  });
  fc.assert(
    fc.property(chunkSizes, (sizes) => {
      const hasher = new FileHasher();
      let end = 0;
      for (const size of sizes) {
        hasher.update(content.subarray(end, (end += size)));
        if (size % 3 === 0) cityHash128(content.subarray(0, end));
        if (size % 3 === 1) new FileHasher().update(content.subarray(1, end));
      }
      expect(hasher.digest()).toEqual(digestOf(content.subarray(0, end)));
    }),
    { seed: 1 },
  );
});

test('an empty file hashes to zero', () => {
  expect(digestOf(Buffer.alloc(0))).toEqual({ size: 0, hash: '0'.repeat(32) });
});
