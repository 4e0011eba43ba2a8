// The `granule backup restore` command.
import type { Command } from 'commander';
import type { RestoreResult } from '../../backup/restore/restore.ts';
import { example, withServerFlags, type ServerFlags } from './flags.ts';
import { withName } from './names.ts';
import { report, type Outcome } from './report.ts';
import { restoreOptions, withRestoreFlags, type RestoreFlags } from './restore-flags.ts';
import { dryRunOutcome } from './selection-flags.ts';
import { withServerOperation, serverAccount } from './session.ts';
import { contents, counted, size } from './text.ts';

export function addRestore(backup: Command): void {
  withRestoreFlags(withServerFlags(backup.command('restore')))
    .description('Restore a backup and check its rows; without --rm, a table that has rows is refused')
    .addHelpText(
      'after',
      example(
        'restore monday --repo s3://backups/prod --cluster-id shard-0',
        'restore monday --repo /mnt/backups --tables shop.orders --rm',
        'restore monday --repo /mnt/backups --restore-database-mapping shop:shop_monday',
      ),
    )
    .action((given: string, flags: ServerFlags & RestoreFlags) =>
      report(flags, async () => {
        const { restoreBackup } = await import('../../backup/restore/restore.ts');
        const { resolveBackupToRestore } = await import('../../backup/latest.ts');
        const options = restoreOptions(flags, serverAccount(flags));
        return withServerOperation(given, flags, async (operation) => {
          const name = await resolveBackupToRestore(operation.repository, given, operation);
          return withName(
            restoreOutcome(name, await restoreBackup({ ...operation, name }, options), flags),
            given,
            name,
          );
        });
      }),
    );
}

export function restoreOutcome(
  name: string,
  { plan, ...result }: RestoreResult,
  flags: RestoreFlags,
): Outcome {
  if (plan) return dryRunOutcome(result, plan, `Would restore backup "${name}": ${contents(result)}.`);
  if (flags.discardStaged) return { summary: result, text: 'No table is staged on this server any more.' };
  const { replacedRows, reusedBytes, keptTables = [], countsDiffer } = result;
  const sentences = [
    `${flags.stageOnly ? 'Staged' : 'Restored'} backup "${name}": ${contents(result)}.`,
    // A count that may differ, such as a Set's, gives a warning and no failure.
    countsDiffer
      ? 'File hashes match. The warnings name each table whose row count differs.'
      : 'File hashes and row counts match.',
    reusedBytes > 0 && `The server had ${size(reusedBytes)} of it already.`,
    replacedRows > 0 &&
      `${flags.stageOnly ? 'The swap will replace' : 'Replaced'} ${counted(replacedRows, 'row')}.`,
    keptTables.length > 0 && `The old rows are kept in ${keptTables.join(', ')}.`,
  ];
  return { summary: result, text: sentences.filter(Boolean).join(' ') };
}
