// The `granule backup list` command.
import type { Command } from 'commander';
import type { ListedBackup } from '../../backup/list.ts';
import { table } from '../table.ts';
import { example, withRepositoryFlags, type RepositoryFlags } from './flags.ts';
import { report } from './report.ts';
import { withRepository } from './session.ts';
import { size } from './text.ts';

export function addList(backup: Command): void {
  withRepositoryFlags(backup.command('list'))
    .description('List the finished backups, oldest first')
    .addHelpText('after', example('list --repo /mnt/backups --json'))
    .action((flags: RepositoryFlags) =>
      report(flags, async () => {
        const { listBackups, listClusterIds } = await import('../../backup/list.ts');
        return withRepository(flags, async (repository, { signal }) => {
          const backups = await listBackups(repository, signal);
          const summary = { count: backups.length };
          if (backups.length > 0) return { summary, details: { backups }, text: describeList(backups) };
          const ids = await listClusterIds(repository.scoped({ signal }).store);
          const others = ids.filter((id) => id !== flags.clusterId);
          if (others.length === 0) return { summary, details: { backups }, text: 'No backups.' };
          const text = `No backups under --cluster-id ${flags.clusterId}. These cluster ids have some: ${others.join(', ')}.`;
          return { summary, details: { backups, clusterIds: others }, text };
        });
      }),
    );
}

function describeList(backups: ListedBackup[]): string {
  const rows = [
    ['NAME', 'CREATED', 'TABLES', 'ROWS', 'SIZE'],
    ...backups.map((backup) =>
      'error' in backup
        ? [backup.name, '-', '-', '-', `unreadable: ${backup.error}`]
        : [
            backup.name,
            backup.created.replace(/\.\d+/, ''),
            `${backup.tables}`,
            `${backup.rows ?? '-'}`,
            size(backup.bytes),
          ],
    ),
  ];
  return table(rows).join('\n');
}
