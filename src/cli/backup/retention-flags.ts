// The `--keep-*` flags of `backup prune`.
import { InvalidArgumentError, Option, type Command } from 'commander';
import { BackupError } from '../../backup/errors.ts';
import type { RetentionRules } from '../../backup/retention.ts';
import type { Retention } from '../../crds/backup.ts';

export type RetentionFlags = Retention & { timeZone?: string };

export function withRetentionFlags(command: Command): Command {
  const rule = (flags: string, description: string): Option =>
    new Option(flags, description).argParser(parseCount).conflicts('unlock');
  return command
    .addOption(rule('--keep-last <n>', 'delete old backups, but keep this many of the newest'))
    .addOption(
      rule('--keep-daily <n>', 'keep the newest backup of each day, for this many days that have one'),
    )
    .addOption(
      rule('--keep-weekly <n>', 'keep the newest backup of each week (from Monday), for this many weeks'),
    )
    .addOption(rule('--keep-monthly <n>', 'keep the newest backup of each month, for this many months'))
    .option('--time-zone <name>', 'the time zone of the --keep flags (default: UTC)', parseTimeZone);
}

/** The rules of a schedule's `retention`, or undefined if no flag asks for any. */
export async function retentionRules(flags: RetentionFlags): Promise<RetentionRules | undefined> {
  if ((flags.keepLast ?? flags.keepDaily ?? flags.keepWeekly ?? flags.keepMonthly) === undefined) {
    if (flags.timeZone !== undefined) throw new BackupError('--time-zone needs one of the --keep flags');
    return undefined;
  }
  const { Calendar } = await import('../../crds/calendar.ts');
  const { expired } = await import('../../reconcile/schedule/retention.ts');
  // Retention asks the calendar only for days, weeks and months, so any schedule will do.
  const calendar = new Calendar('@daily', flags.timeZone);
  return (backups) => expired(backups, flags, calendar);
}

function parseCount(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Give a whole number, 1 or more.');
  return Number(text);
}

function parseTimeZone(timeZone: string): string {
  try {
    return new Intl.DateTimeFormat('en-US', { timeZone }).resolvedOptions().timeZone;
  } catch {
    throw new InvalidArgumentError('Give a name such as Europe/Berlin.');
  }
}
