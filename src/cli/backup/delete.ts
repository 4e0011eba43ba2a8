// The `granule backup delete` command.
import type { Command } from 'commander';
import { example, withRepositoryFlags, withWaitForPruneFlag, type RepositoryFlags } from './flags.ts';
import { report } from './report.ts';
import { withRepository } from './session.ts';

type Flags = RepositoryFlags & { waitForPrune?: number; ifExists?: boolean };

export function addDelete(backup: Command): void {
  withWaitForPruneFlag(withRepositoryFlags(backup.command('delete')))
    .argument('<name>', "the backup's name")
    .description('Delete a backup, or what a killed one left; the next prune frees its blobs')
    .option('--if-exists', 'succeed when there is no such backup')
    .addHelpText('after', example('delete monday --repo s3://backups/prod --cluster-id shard-0'))
    .action((name: string, flags: Flags) =>
      report(flags, async () => {
        const { deleteBackup } = await import('../../backup/delete.ts');
        const { waitForPrune: waitForPruneMs, ifExists } = flags;
        const result = await withRepository(flags, (repository, options) =>
          deleteBackup(repository, name, { ...options, waitForPruneMs, ifExists }),
        );
        const text = {
          backup: `Deleted backup "${name}". The next prune frees the blobs that no other backup uses.`,
          unfinished: `Deleted the unfinished backup "${name}".`,
          nothing: `There is no backup "${name}".`,
        }[result.found];
        return { summary: result, text };
      }),
    );
}
