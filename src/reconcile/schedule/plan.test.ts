import { describe, expect, test } from 'vitest';
import { timestamp } from '../conditions.ts';
import { FINALIZER } from '../backup/deletion.ts';
import { Calendar } from '../../crds/calendar.ts';
import { syncedSpec, nextRun } from './plan.ts';
import { scheduleReport } from './status.ts';

const MINUTE = 60_000;
const RUN_NOW = 'clickhouse.granule.dev/run-now';

/** A schedule and its runs under a clock that the test moves. */
function scheduled(spec, created) {
  const schedule = {
    apiVersion: 'clickhouse.granule.dev/v1',
    kind: 'ClickHouseBackup',
    metadata: { name: 's', namespace: 'n', uid: 'u', creationTimestamp: created, annotations: {} },
    spec: { installation: 'db', storage: { s3: { bucket: 'b' } }, ...spec },
  };
  const calendar = new Calendar(spec.schedule, spec.timeZone);
  const runs = [];
  const started = [];
  function at(time, { phase = 'Completed', writesStatus = true } = {}) {
    const now = new Date(time).getTime();
    const run = nextRun(schedule, runs, calendar, now);
    if (run) {
      runs.unshift({
        ...run,
        metadata: { ...run.metadata, creationTimestamp: timestamp(now) },
        status: { phase },
      });
      started.push(new Date(now).toISOString().slice(5, 16));
    }
    if (writesStatus) schedule.status = scheduleReport(schedule, runs, calendar, now).changes;
    return run;
  }
  function until(end) {
    for (let now = Date.parse(created); now <= Date.parse(end); now += 10 * MINUTE) at(now);
    return started;
  }
  return { schedule, runs, at, until };
}

describe('daylight saving in Berlin', () => {
  const berlin = (schedule, from, to) => scheduled({ schedule, timeZone: 'Europe/Berlin' }, from).until(to);

  test('a time that spring skips runs at the change, once', () => {
    expect(berlin('30 2 * * *', '2026-03-28T00:00Z', '2026-03-30T12:00Z')).toEqual([
      '03-28T01:30',
      '03-29T01:00',
      '03-30T00:30',
    ]);
  });

  test('a time that autumn repeats runs once', () => {
    expect(berlin('30 2 * * *', '2026-10-24T00:00Z', '2026-10-26T12:00Z')).toEqual([
      '10-24T00:30',
      '10-25T00:30',
      '10-26T01:30',
    ]);
  });

  test.each(['2026-03-28T22:30Z', '2026-10-24T22:30Z'])(
    'an hourly schedule misses no hour after %s',
    (from) => {
      const hours = berlin('0 * * * *', from, new Date(Date.parse(from) + 300 * MINUTE).toISOString());
      expect(hours.map((time) => time.slice(6))).toEqual(['23:00', '00:00', '01:00', '02:00', '03:00']);
    },
  );
});

test('a year of downtime gives one run, named for the last time missed', () => {
  const { at, schedule } = scheduled({ schedule: '* * * * *' }, '2025-01-01T00:00:00Z');
  expect(at('2026-01-01T10:07:30Z').metadata.name).toBe('s-20260101-1007');
  expect(at('2026-01-01T10:07:50Z')).toBeUndefined();
  expect(schedule.status).toMatchObject({
    lastScheduleTime: '2026-01-01T10:07:00Z',
    nextRunTime: '2026-01-01T10:08:00Z',
  });
});

test('runs do not overlap, and one follows when the long one ends', () => {
  const { at, runs } = scheduled({ schedule: '@hourly' }, '2026-01-01T00:30:00Z');
  at('2026-01-01T01:00Z', { phase: 'Running' });
  expect(at('2026-01-01T03:10Z')).toBeUndefined();
  runs[0].status.phase = 'Failed';
  expect(at('2026-01-01T03:20Z').metadata.name).toBe('s-20260101-0300');
});

test('no trigger runs twice, whether the status was never written or the run is gone', () => {
  const { at, runs, schedule } = scheduled({ schedule: '@daily' }, '2026-01-01T12:00:00Z');
  schedule.metadata.annotations[RUN_NOW] = 'a';
  expect(at('2026-01-02T00:00Z', { writesStatus: false })).toBeDefined();
  expect(at('2026-01-02T00:01Z')).toBeUndefined();
  runs.length = 0;
  expect(at('2026-01-02T00:02Z')).toBeUndefined();
});

test('suspend stops the clock, but not a request', () => {
  const { at, schedule } = scheduled({ schedule: '@daily', suspend: true }, '2026-01-01T12:00:00Z');
  expect(at('2026-01-05T00:00Z')).toBeUndefined();
  expect(schedule.status).toMatchObject({ phase: 'Suspended', nextRunTime: undefined });
  for (const [index, request] of ['a', 'b', 'a'].entries()) {
    schedule.metadata.annotations[RUN_NOW] = request;
    expect(at(`2026-01-05T0${index + 1}:00Z`).spec).not.toHaveProperty('suspend');
    expect(at(`2026-01-05T0${index + 1}:30Z`)).toBeUndefined();
  }
  schedule.spec.suspend = false;
  expect(at('2026-01-05T09:00Z').metadata.name).toBe('s-20260105-0000');
});

test('a prune gets its turn between two runs, unless it keeps failing', () => {
  const { at, runs } = scheduled({ schedule: '@hourly' }, '2026-01-01T00:30:00Z');
  at('2026-01-01T01:00Z');
  Object.assign(runs[0].metadata, { deletionTimestamp: 'now', finalizers: [FINALIZER] });
  runs[0].status.deletion = [{ phase: 'Running' }];
  expect(at('2026-01-01T02:00Z')).toBeUndefined();
  runs[0].status.deletion[0].failures = 1;
  expect(at('2026-01-01T02:01Z')).toBeDefined();
});

test('the run after a failed check repairs, and only that one', () => {
  const { at, runs } = scheduled({ schedule: '@hourly' }, '2026-01-01T00:30:00Z');
  at('2026-01-01T01:00Z');
  runs[0].status.verification = {
    phase: 'Failed',
    completionTime: '2026-01-01T01:10:00Z',
    shards: [{ damaged: true }],
  };
  expect(at('2026-01-01T02:00Z').spec.repair).toBe(true);
  expect(at('2026-01-01T03:00Z').spec.repair).toBeUndefined();
});

test('damage that is found in an older run stalls the schedule, until the next run has repaired it', () => {
  const { at, runs, schedule } = scheduled({ schedule: '@hourly' }, '2026-01-01T00:30:00Z');
  at('2026-01-01T01:00Z');
  at('2026-01-01T02:00Z');
  Object.assign(runs[1].status, {
    verification: { phase: 'Failed', completionTime: '2026-01-01T02:30:00Z', shards: [{ damaged: true }] },
    conditions: [{ type: 'Stalled', reason: 'VerificationFailed', message: 'a blob differs' }],
  });
  expect(at('2026-01-01T03:00Z', { phase: 'Failed' }).spec.repair).toBe(true);
  expect(schedule.status.error).toBe('s-20260101-0100: a blob differs');
  expect(at('2026-01-01T04:00Z').spec.repair).toBe(true);
  expect(schedule.status.error).toBeUndefined();
  expect(at('2026-01-01T05:00Z').spec.repair).toBeUndefined();
});

test('a run takes new credentials from its schedule, but never a new place', () => {
  const run = { spec: { storage: { s3: { bucket: 'b', credentialsSecret: 'old' } } } };
  const follows = (s3) => syncedSpec({ spec: { storage: { s3 } } }, run).storage.s3;
  expect(follows({ bucket: 'b', credentialsSecret: 'new' }).credentialsSecret).toBe('new');
  expect(follows({ bucket: 'other', credentialsSecret: 'new' })).toEqual(run.spec.storage.s3);
});

test.each([
  ['* * * * * *', 'UTC', /spec.schedule: .* must have five fields/],
  ['61 * * * *', 'UTC', /spec.schedule: .* is not a cron expression/],
  ['@sometimes', 'UTC', /spec.schedule: .* is not a cron expression/],
  ['0 0 30 2 *', 'UTC', /spec.schedule: .* never comes/],
  ['@daily', 'Mars/Olympus', /spec.timeZone: "Mars\/Olympus" is not a time zone/],
])('%s in %s is refused', (schedule, timeZone, message) => {
  expect(() => new Calendar(schedule, timeZone)).toThrow(message);
});
