import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseChecksums } from '../../src/clickhouse/checksums.ts';
import { cityHash128, digestOf } from '../../src/clickhouse/hash/file-hash.ts';
import { quoteIdentifier, quoteString } from '../../src/clickhouse/quote.ts';
import { Fixture } from './fixture.ts';

const bed = new Fixture();

test("our hashes equal the server's for files and compressed blocks of every short length, and across blocks", async () => {
  // With no compression, a part of n one-byte rows has a column file of n + 25 bytes and an index of n + 1.
  const lengths = [
    ...Array.from({ length: 290 }, (_, index) => index + 1),
    2022,
    2023,
    2024,
    2047,
    4071,
    5000,
  ];
  await bed.execute(
    `CREATE TABLE db.t (length UInt16, byte UInt8 CODEC(NONE)) ENGINE = MergeTree PARTITION BY length ORDER BY byte
     SETTINGS min_bytes_for_wide_part = 0, index_granularity = 1, compress_primary_key = 0`,
    `INSERT INTO db.t SELECT length, cityHash64(length, arrayJoin(range(length))) % 256
     FROM (SELECT arrayJoin([${lengths}]) AS length) SETTINGS max_partitions_per_insert_block = 0`,
  );
  const sizes = new Set<number>();
  for (const part of await bed.partPaths('t')) {
    for (const [name, digest] of parseChecksums(readFileSync(join(part, 'checksums.txt')))) {
      expect(digestOf(readFileSync(join(part, name))), name).toEqual(digest);
      sizes.add(digest.size);
    }
    const column = readFileSync(join(part, 'byte.bin'));
    expect(cityHash128(column.subarray(16, 16 + column.readUInt32LE(17)))).toBe(
      column.toString('hex', 0, 16),
    );
  }
  expect(
    [...Array.from({ length: 290 }, (_, index) => index + 1), 2048].filter((size) => !sizes.has(size)),
  ).toEqual([]);
});

test('the server reads quoted text back as it was', async () => {
  const text = "a'b`c\\d\n\t\0 \\' ü😀 -- /* {x:String} ";
  const name = text.replace('\0', '');
  expect(await bed.sql.query(`SELECT ${quoteString(text)} AS ${quoteIdentifier(name)}`)).toEqual([
    { [name]: text },
  ]);
});
