// The `granule backup download` command.
import type { Command } from 'commander';
import type { DownloadOptions } from '../../backup/download.ts';
import { example, withBackupFlags, type RepositoryFlags } from './flags.ts';
import { withName } from './names.ts';
import { report } from './report.ts';
import { withFilterFlags } from './selection-flags.ts';
import { withRepository } from './session.ts';
import { contents } from './text.ts';

export function addDownload(backup: Command): void {
  withFilterFlags(withBackupFlags(backup.command('download')))
    .description('Write a backup to a folder as plain parts and definitions; needs no server')
    .option('--to <directory>', "where a folder with the backup's name is made", '.')
    .addHelpText(
      'after',
      example(
        'download monday --repo s3://backups/prod --cluster-id shard-0 --to /mnt/scratch',
        'download monday --repo /mnt/backups --tables shop.orders --partitions 202605',
      ),
    )
    .action((given: string, flags: RepositoryFlags & DownloadOptions) =>
      report(flags, async () => {
        const { downloadBackup } = await import('../../backup/download.ts');
        const { resolveBackupName } = await import('../../backup/latest.ts');
        return withRepository(flags, async (repository, options) => {
          const name = await resolveBackupName(repository, given, options);
          const result = await downloadBackup({ ...options, repository, name }, flags);
          const text = `Downloaded backup "${name}" to ${result.path}: ${contents(result)}. File hashes match.`;
          return withName({ summary: result, text }, given, name);
        });
      }),
    );
}
