// Evaluates a backup's cron schedule in its time zone, and tells the day, week and month of a time for retention.
import { Cron } from 'croner';
import { refuse } from './problems.ts';

const MINUTE_MS = 60_000;

/** The times of a schedule. A time that the clocks skip comes at the change; one that they repeat comes once. */
export class Calendar {
  private readonly cron: Cron;
  private readonly days: Intl.DateTimeFormat;

  constructor(schedule: string, timeZone = 'UTC') {
    try {
      this.days = new Intl.DateTimeFormat('en-US', {
        timeZone,
        year: 'numeric',
        month: 'numeric',
        day: 'numeric',
      });
    } catch {
      refuse(['spec', 'timeZone'], `"${timeZone}" is not a time zone; use a name such as Europe/Berlin`);
    }
    const field = ['spec', 'schedule'];
    if (!/^(@\w+|\S+(\s+\S+){4})$/.test(schedule.trim())) {
      refuse(field, `"${schedule}" must have five fields: minute, hour, day of month, month and day of week`);
    }
    try {
      this.cron = new Cron(schedule.trim(), { timezone: timeZone });
    } catch (error) {
      refuse(
        field,
        `"${schedule}" is not a cron expression: ${(error as Error).message.replace(/^CronPattern: /, '')}`,
      );
    }
    if (this.next(0) === Infinity) refuse(field, `"${schedule}" names a day that never comes`);
  }

  next(after: number): number {
    return this.cron.nextRun(new Date(after))?.getTime() ?? Infinity;
  }

  /**
   * The last scheduled time after `since` that has come by `now`. However many were missed, only this one gets a run.
   */
  due(since: number, now: number): number | undefined {
    if (this.next(since) > now) return undefined;
    let window = MINUTE_MS;
    while (now - window > since && this.next(now - window) > now) window *= 2;
    let time = this.next(Math.max(since, now - window));
    while (this.next(time) <= now) time = this.next(time);
    return time;
  }

  /** Numbers that two times share if they fall on the same local day, week or month. */
  periods(time: number): { day: number; week: number; month: number } {
    const [month = 0, date = 0, year = 0] = this.days.format(time).split('/').map(Number);
    const day = Date.UTC(year, month - 1, date) / (24 * 60 * MINUTE_MS);
    // Day 0 was a Thursday.
    return { day, week: Math.floor((day + 3) / 7), month: year * 12 + month };
  }
}
