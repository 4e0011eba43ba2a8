import { expect, test } from 'vitest';
import { waitFor } from '../bed/wait.ts';
import { CHECKSUM, CREATE_TABLE, insertRows } from '../demo/rows.ts';
import { backupOf, leftovers, outcome, prepareBucket, restoreOf, storedKeys } from './backups.ts';
import { eventMessages, killOperator } from './day-two.ts';
import { installation } from './manifests.ts';
import { Sandbox } from './sandbox.ts';

const box = new Sandbox('schedule');
const sql = (query) => box.sql('chi-db-c-0-0', query);
const runs = () => box.list('chb', 'clickhouse.granule.dev/schedule=often');
const status = async () => (await box.get('chb/often')).status;
const goodRunAfter = (name) =>
  waitFor(
    'a new good run',
    async () => {
      const now = await status();
      return now.lastGoodRun !== name && now;
    },
    { timeoutMs: 150_000, intervalMs: 500 },
  );

test('a one-minute schedule with keepLast 2 settles at two backups, and orphaned blobs go', async () => {
  await prepareBucket(box);
  await box.applyReady(installation('db'));
  await sql(CREATE_TABLE);
  await sql(insertRows(0, 100_000));
  const spec = { schedule: '* * * * *', retention: { keepLast: 2 }, pruneGraceSeconds: 1 };
  const suspended = backupOf(box, 'often', { ...spec, suspend: true });
  await box.apply({
    ...suspended,
    metadata: { name: 'often', annotations: { 'clickhouse.granule.dev/run-now': 'a' } },
  });
  const first = await goodRunAfter(undefined);
  const orphans = await storedKeys(box, /\/blob\//);
  expect(orphans.length).toBeGreaterThan(0);

  await sql('TRUNCATE TABLE events');
  await sql(insertRows(500_000, 90_000));
  const secondRows = await sql(CHECKSUM);
  await box.apply(backupOf(box, 'often', spec));
  const second = await goodRunAfter(first.lastGoodRun);
  await sql(insertRows(900_000, 5));
  await killOperator(box);
  const third = await goodRunAfter(second.lastGoodRun);
  await box.apply(suspended);
  await waitFor(
    'the runs to settle',
    async () => (await runs()).length === 2 && (await status()).phase === 'Suspended',
  );

  const left = await runs();
  expect(await eventMessages(box, 'often', 'Expired')).toContain(`deleting ${first.lastGoodRun}`);
  expect(
    new Set(left.map(({ metadata }) => metadata.annotations['clickhouse.granule.dev/scheduled-for'])).size,
  ).toBe(2);
  expect(await storedKeys(box, /manifest\.json$/)).toHaveLength(2);
  expect(await storedKeys(box, /\/metadata\.json$/)).toHaveLength(2);
  expect((await storedKeys(box, /\/blob\//)).filter((key) => orphans.includes(key))).toEqual([]);
  expect(await leftovers(box)).toEqual([]);
  expect(await box.kubectl('get', 'chb/often')).toMatch(/SIZE +LAST-SUCCESS[^]*Suspended +[\d.]+Mi +\d+[sm]/);
  expect(third).toMatchObject({ rows: 90_005, nextRunTime: expect.stringMatching(/:00Z$/) });

  const [older, newer] = left.map((run) => run.status.run).sort((a, b) => (a.time < b.time ? -1 : 1));
  const restored = await outcome(
    box,
    restoreOf('back', { backup: 'often', before: newer.time, overwrite: true }),
  );
  expect(restored.run.name).toBe(older.name);
  if (restored.backup === second.lastGoodRun) expect(await sql(CHECKSUM)).toBe(secondRows);
  expect(await sql('SELECT count() FROM events')).toBe(String(restored.rows));

  // Set back to Retain and deleted while no operator runs, so the runs still say Delete.
  await box.apply({ ...suspended, spec: { ...suspended.spec, deletionPolicy: 'Delete' } });
  await waitFor('the runs to follow', async () =>
    (await runs()).every(({ metadata }) => metadata.finalizers),
  );
  await box.kubectl('scale', 'deployment/granule', '--replicas=0');
  await waitFor(
    'the operator to go',
    async () => (await box.list('pod', 'app.kubernetes.io/name=granule')).length === 0,
  );
  await box.apply(suspended);
  await box.kubectl('delete', 'chb/often', '--cascade=foreground', '--wait=false');
  await box.kubectl('scale', 'deployment/granule', '--replicas=1');
  await box.gone('chb/often');
  expect(await runs()).toEqual([]);
  expect(await storedKeys(box, /manifest\.json$/)).toHaveLength(2);
});
