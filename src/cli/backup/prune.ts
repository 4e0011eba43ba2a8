// The `granule backup prune` command, which also applies retention.
import { Option, type Command } from 'commander';
import type { PruneResult } from '../../backup/prune/prune.ts';
import { keepHeapSmall } from '../heap.ts';
import { parseDuration } from './duration.ts';
import { example, withRepositoryFlags, type RepositoryFlags } from './flags.ts';
import { report, type Outcome } from './report.ts';
import { retentionRules, withRetentionFlags, type RetentionFlags } from './retention-flags.ts';
import { withRepository } from './session.ts';
import { counted, size } from './text.ts';

interface Flags extends RepositoryFlags, RetentionFlags {
  graceBlob?: number;
  abandonThreshold?: number;
  waitForBackups?: number;
  dryRun?: boolean;
  unlock?: boolean;
}

export function addPrune(backup: Command): void {
  withRetentionFlags(withRepositoryFlags(backup.command('prune')))
    .description(
      'Delete the blobs that no backup uses, and what killed processes left; with --keep flags, old backups too',
    )
    .option('--grace-blob <duration>', 'keep unused blobs that are younger (default: 24h)', parseDuration)
    .option(
      '--abandon-threshold <duration>',
      "when clickhouse-backup's upload markers, which have no heartbeat, count as dead (default: 7d)",
      parseDuration,
    )
    .option(
      '--wait-for-backups <duration>',
      'how long to wait for running creates, deletes and prunes (default: 0)',
      parseDuration,
    )
    .option('--dry-run', 'count what would be deleted, and change nothing')
    .addOption(
      new Option('--unlock', 'only remove the marker of a prune that was killed').conflicts([
        'graceBlob',
        'abandonThreshold',
        'waitForBackups',
      ]),
    )
    .addHelpText(
      'after',
      example(
        'prune --dry-run --repo s3://backups/prod',
        'prune --grace-blob 1h --repo /mnt/backups',
        'prune --keep-last 3 --keep-daily 7 --keep-weekly 4 --repo /mnt/backups',
      ),
    )
    .action((flags: Flags) => report(flags, () => (flags.unlock ? unlockOnly(flags) : pruneAll(flags))));
}

async function unlockOnly(flags: Flags): Promise<Outcome> {
  const { unlock } = await import('../../backup/prune/lock.ts');
  const { dryRun = false } = flags;
  const unlocked = await withRepository(flags, (repository, options) =>
    unlock({ ...options, repository }, dryRun),
  );
  const text = unlocked
    ? `${dryRun ? 'Would remove' : 'Removed'} the prune marker.`
    : 'There is no prune marker.';
  return { summary: { dryRun, unlocked }, text };
}

async function pruneAll(flags: Flags): Promise<Outcome> {
  keepHeapSmall();
  const { prune } = await import('../../backup/prune/prune.ts');
  const { graceBlob: graceMs, abandonThreshold: abandonAfterMs, waitForBackups: waitMs, dryRun } = flags;
  const rules = await retentionRules(flags);
  return withRepository(flags, async (repository, operation) => {
    const options = { ...operation, graceMs, abandonAfterMs, waitMs, dryRun };
    if (!rules) return pruneOutcome(await prune(repository, options));
    const { expiredBackups } = await import('../../backup/retention.ts');
    const { deleteBackup } = await import('../../backup/delete.ts');
    const expired = await expiredBackups(repository, rules, operation);
    const deletedBackups: string[] = [];
    const deleteAndPrune = async (): Promise<Outcome> => {
      for (const name of expired) {
        if (!dryRun)
          await deleteBackup(repository, name, { ...operation, waitForPruneMs: waitMs, ifExists: true });
        deletedBackups.push(name);
      }
      return pruneOutcome(await prune(repository, { ...options, assumeDeleted: expired }));
    };
    // A failure must still say which backups are gone.
    const outcome = await deleteAndPrune().catch((error: unknown): Outcome => ({
      summary: {},
      text: '',
      failure: error as Error,
    }));
    const lines = deletedBackups.map((name) => `${dryRun ? 'Would delete' : 'Deleted'} backup "${name}".`);
    if (expired.length === 0) lines.push('Retention keeps every backup.');
    return {
      ...outcome,
      summary: { ...outcome.summary, deletedBackups },
      text: [...lines, outcome.text].join('\n').trim(),
    };
  });
}

function pruneOutcome(result: PruneResult): Outcome {
  const deleted = [
    `${counted(result.deletedBlobs, 'blob')} (${size(result.deletedBytes)})`,
    counted(result.unfinishedBackups, 'unfinished backup'),
    counted(result.multipartUploads, 'unfinished upload'),
    counted(result.markers, 'dead marker'),
  ];
  const text = [
    `${result.dryRun ? 'Would delete' : 'Deleted'} ${deleted.join(', ')}.`,
    `Kept ${counted(result.blobs - result.deletedBlobs, 'blob')} for ${counted(result.backups, 'backup')}; ${result.youngBlobs} of them unused, and within the grace period.`,
  ];
  return { summary: result, text: text.join('\n') };
}
