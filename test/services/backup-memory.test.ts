// The built command's peak memory, on data that is larger than its budget.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test, type TestContext } from 'vitest';
import { buildGranule, builtGranule } from '../bed/built-granule.ts';
import { startClickHouse } from '../bed/clickhouse.ts';
import { measure } from '../bed/measure.ts';
import { startS3 } from '../bed/s3.ts';
import { waitFor } from '../bed/wait.ts';
import { Fixture } from '../engine/fixture.ts';
import { UNMERGED } from '../engine/tables/helpers.ts';

const MiB = 2 ** 20;
const BUDGET_MIB = 256;
const { columnBytes, smallFiles, timeout } =
  process.env.GRANULE_FULL_SIZE === '1'
    ? { columnBytes: 20 * 1024 * MiB, smallFiles: 100_000, timeout: 3_600_000 }
    : { columnBytes: 4 * BUDGET_MIB * MiB, smallFiles: 10_000, timeout: 600_000 };

const bed = new Fixture(() => startClickHouse({ queryTimeoutMs: timeout }));
beforeAll(buildGranule);

async function fileSizes(table: string): Promise<number[]> {
  return (await bed.partPaths(table)).flatMap((part) =>
    readdirSync(part).map((file) => statSync(join(part, file)).size),
  );
}

/** Backs up twice with `insert` between, then verifies and restores the second. Resolves to that create's result. */
async function expectRoundTripInBudget(insert: string, { annotate }: TestContext) {
  // One for each test, so that the disk never holds both tests' backups.
  const s3 = await startS3();
  onTestFinished(() => s3.stop());
  await s3.createBucket('backups');
  const resultFile = join(bed.scratch, 'result.json');
  const flags = ['--repo=s3://backups', `--s3-endpoint=${s3.endpoint}`, `--result-file=${resultFile}`];
  const env = {
    HOME: bed.scratch,
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_ACCESS_KEY_ID: s3.accessKeyId,
    AWS_SECRET_ACCESS_KEY: s3.secretAccessKey,
  };
  async function granule(command: string, name: string, flag = `--clickhouse=${bed.server.url}`) {
    const argv = [...builtGranule, 'backup', command, name, flag, ...flags];
    const { peakMiB } = await measure([argv], { env, timeoutMs: timeout });
    await annotate(`${command} ${name}: ${Math.ceil(peakMiB)} MiB`);
    expect.soft(peakMiB, `peak MiB of ${command} ${name}`).toBeLessThanOrEqual(BUDGET_MIB);
    return JSON.parse(readFileSync(resultFile, 'utf8')) as { uploadedBytes: number; bytes: number };
  }

  await granule('create', 'first');
  await bed.execute(insert);
  const before = await bed.contents();
  const second = await granule('create', 'second');
  expect(await granule('verify', 'second', '--deep')).toMatchObject({ ok: true, problemCount: 0 });
  await bed.dropEverything();
  await granule('restore', 'second');
  expect(await bed.contents()).toEqual(before);
  await bed.expectSound();
  return second;
}

test('one column file, many times the budget', { timeout }, async (context) => {
  const rowBytes = 256;
  await bed.execute(
    `CREATE TABLE db.large (id UInt64) ENGINE = MergeTree ORDER BY id
     ${UNMERGED}, min_bytes_for_wide_part = 0`,
    `INSERT INTO db.large SELECT number FROM numbers(${columnBytes / rowBytes})
     SETTINGS max_threads = 1, min_insert_block_size_rows = ${columnBytes}, min_insert_block_size_bytes = 0`,
    // A mutation streams the file. An insert would hold it in memory, and a merge twice on the disk.
    `ALTER TABLE db.large ADD COLUMN noise FixedString(${rowBytes}) CODEC(NONE)`,
    `ALTER TABLE db.large UPDATE noise = randomFixedString(${rowBytes}) WHERE 1`,
  );
  const isDone = async () => (await bed.server.query('SELECT min(is_done) FROM system.mutations')) === '1';
  await waitFor('the column to be written', isDone, { timeoutMs: timeout, intervalMs: 500 });
  expect(Math.max(...(await fileSizes('large')))).toBeGreaterThanOrEqual(columnBytes);

  const second = await expectRoundTripInBudget("INSERT INTO db.large VALUES (0, 'late')", context);
  expect(second.uploadedBytes).toBeLessThan(second.bytes / 10);
});

test("thousands of small files in one table's archive", { timeout }, async (context) => {
  const columns = Array.from({ length: 12 }, (_, index) => `c${index}`);
  // A part has a data file and a marks file for each column, and at least six others.
  const parts = Math.ceil(smallFiles / (2 * columns.length + 6));
  const [partRows, partsAtOnce] = [12_000, 50];
  const insert = (firstPart: number, count: number) =>
    `INSERT INTO db.many SELECT intDiv(number, ${partRows}), ${columns.map((name) => `cityHash64(number, '${name}')`)}
     FROM numbers(${firstPart * partRows}, ${count * partRows})`;
  await bed.execute(
    `CREATE TABLE db.many (part UInt32, ${columns.map((name) => `${name} UInt64`)}) ENGINE = MergeTree
     PARTITION BY part ORDER BY () ${UNMERGED}, min_bytes_for_wide_part = 0`,
  );
  for (let part = 0; part < parts; part += partsAtOnce)
    await bed.execute(insert(part, Math.min(partsAtOnce, parts - part)));
  const sizes = await fileSizes('many');
  expect(sizes.length).toBeGreaterThanOrEqual(smallFiles);
  expect(Math.max(...sizes), 'no file is a blob').toBeLessThan(MiB / 4);
  expect(sizes.reduce((total, size) => total + size)).toBeGreaterThan(BUDGET_MIB * MiB);

  const second = await expectRoundTripInBudget(insert(parts, 1), context);
  expect(second.uploadedBytes, 'the old segments are copied').toBeLessThan(second.bytes / 10);
});
