// Archives as another tool writes them have no recorded hash, so every layer of the reader meets the damage.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import zstd from '@mongodb-js/zstd';
import fc from 'fast-check';
import tar from 'tar-stream';
import { beforeAll, expect, test } from 'vitest';
import xxhash from 'xxhash-wasm';
import { decompressStream } from '../../src/backup/repository/zstd-stream.ts';
import { Downloader } from '../../src/backup/transfer/downloader.ts';
import { concatChunks, MiB } from '../../src/storage/bytes.ts';
import { mutated, mutations } from './mutations.ts';
import { Lab, newFolder, partFiles } from './lab.ts';

const PART = 'all_1_1_0';
const { 'big.bin': big, ...small } = partFiles(1);
const record = { database: 'db', table: 't', query: '', parts: { default: [{ name: PART }] } };
let lab: Lab;
let plain: Buffer;

type Entry = [Parameters<ReturnType<typeof tar.pack>['entry']>[0], Buffer];

function tarOf(...extra: Entry[]): Promise<Buffer> {
  const pack = tar.pack();
  const entries = Object.entries(small).map(([file, content]): Entry => [
    { name: `${PART}/${file}` },
    content,
  ]);
  for (const [header, content] of [...entries, ...extra])
    pack.entry({ mtime: new Date(0), ...header }, content);
  pack.finalize();
  return concatChunks(pack as AsyncIterable<Buffer>, 64 * MiB, 'tar');
}

/** The error, if any. A success must have the listed files right, and nothing is ever outside the part's folder. */
async function extract(archive: Buffer): Promise<Error | undefined> {
  writeFileSync(lab.file('metadata/a/parts/default/db/t.tar.zstd'), archive);
  const outside = newFolder();
  const root = join(outside, 'a/b/root');
  const job = lab.job('a');
  const downloader = new Downloader(job, (await job.repository.readBackup('a'))!);
  const error = await downloader.downloadParts(record, [{ root, name: PART }], job.signal).then(
    () => undefined,
    (error: Error) => error,
  );
  const written = readdirSync(outside, { recursive: true }) as string[];
  expect(
    written.filter(
      (path) => !`a/b/root/${PART}/`.startsWith(`${path}/`) && !path.startsWith(`a/b/root/${PART}/`),
    ),
  ).toEqual([]);
  if (!error) expect(readFileSync(join(root, PART, 'count.txt'), 'utf8')).toBe('10');
  rmSync(outside, { recursive: true });
  return error;
}

/** A frame of `blocks` blocks that each repeat one byte 128 Ki times. */
function bomb(blocks: number, windowLog = 17): Buffer {
  const block = (last: number) => [2 | last, 0, 0x10, 0];
  const body = Array.from({ length: blocks }, (_, index) => block(index === blocks - 1 ? 1 : 0)).flat();
  return Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0, (windowLog - 10) << 3, ...body]);
}

beforeAll(async () => {
  lab = await Lab.open();
  await lab.create('a', { t: [1] });
  plain = await tarOf([{ name: `${PART}/${'long'.repeat(50)}` }, Buffer.from('text '.repeat(300))]);
});

test('a sound archive is read, in a frame of any size', async () => {
  expect(await extract(await zstd.compress(plain))).toBeUndefined();
  const filler = Buffer.concat(Array(40).fill(big));
  expect(
    await extract(await zstd.compress(await tarOf([{ name: `${PART}/filler` }, filler]))),
  ).toBeUndefined();
});

test.each([1, 40])("a frame's own checksum protects a file that nothing else does (%i)", async (copies) => {
  const tar = await tarOf([{ name: `${PART}/filler` }, Buffer.concat(Array(copies).fill(big))]);
  const checksum = Buffer.alloc(8);
  checksum.writeBigUInt64LE((await xxhash()).h64Raw(tar));
  const frame = Buffer.concat([await zstd.compress(tar), checksum.subarray(0, 4)]);
  frame[4] |= 4;
  expect((await zstd.decompress(frame)).equals(tar)).toBe(true);
  expect(await extract(frame)).toBeUndefined();
  frame[frame.indexOf(big.subarray(1000, 1016))] ^= 1;
  expect(await extract(frame)).toMatchObject({
    kind: 'damaged',
    message: expect.stringContaining('checksum'),
  });
});

test('changed zstd bytes end in an error or a right result', async () => {
  const compressed = await zstd.compress(plain);
  // Behind enough empty blocks, the same ones go to the streaming decoder.
  const streamed = Buffer.concat([bomb(0, 20), Buffer.alloc(3 * 70), compressed.subarray(6)]);
  expect(await extract(streamed)).toBeUndefined();
  const property = fc.asyncProperty(
    fc.constantFrom(compressed, streamed),
    mutations,
    async (bytes, changes) => void (await extract(mutated(bytes, changes))),
  );
  await fc.assert(property, { seed: 1, numRuns: 400 });
});

test('changed tar bytes end in an error or a right result, also with header sums that fit', async () => {
  const headers = [...Array(plain.length / 512).keys()]
    .map((block) => block * 512)
    .filter((at) => plain.indexOf('ustar', at + 257) === at + 257);
  const property = fc.asyncProperty(
    fc.constantFrom(...headers),
    fc.constantFrom(160, 1024),
    mutations,
    async (at, length, changes) => {
      const bytes = Buffer.from(plain);
      mutated(plain.subarray(at, at + length), changes).copy(bytes, at);
      const sum = bytes
        .fill(' ', at + 148, at + 156)
        .subarray(at, at + 512)
        .reduce((total, byte) => total + byte, 0);
      bytes.write(`${sum.toString(8).padStart(6, '0')}\0`, at + 148);
      await extract(await zstd.compress(bytes));
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 600 });
});

test('no name or kind of entry leads out of the folder', async () => {
  const name = fc
    .array(fc.constantFrom(PART, '..', '.', '', 'x', 'p.proj', '\\', 'checksums.txt'), {
      minLength: 1,
      maxLength: 5,
    })
    .map((pieces) => pieces.join('/') || '/');
  const type = fc.constantFrom('file', 'file', 'symlink', 'link', 'directory', 'fifo' as const);
  const header = fc.record({ name, type, linkname: fc.constant('../..') });
  const property = fc.asyncProperty(fc.array(header, { minLength: 1, maxLength: 3 }), async (headers) => {
    const error = await extract(
      await zstd.compress(await tarOf(...headers.map((one) => [{ ...one }, Buffer.alloc(0)] as Entry))),
    );
    if (headers.some(({ name, type }) => type !== 'file' || name.includes('..'))) expect(error).toBeDefined();
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

test('a frame that would fill the memory comes out in small pieces, or is refused', async () => {
  const chunksOf = async function* (bytes: Buffer) {
    yield bytes;
  };
  const stream = decompressStream(chunksOf(bomb(100_000)));
  for (let turn = 0; turn < 100; turn++) expect((await stream.next()).value.length).toBeLessThanOrEqual(MiB);
  await stream.return(undefined);
  await expect(decompressStream(chunksOf(bomb(100, 30))).next()).rejects.toThrow(
    'asks for a window of 1073741824 bytes',
  );
});

test.each([
  ['a checksums.txt without end', `${PART}/p.proj/checksums.txt`, 33 * MiB, 'is too large'],
  ['a file twice', `${PART}/count.txt`, 1, 'twice'],
])('%s is refused', async (_, name, size, message) => {
  expect(await extract(await zstd.compress(await tarOf([{ name }, Buffer.alloc(size)])))).toMatchObject({
    kind: 'damaged',
    message: expect.stringContaining(message),
  });
});
