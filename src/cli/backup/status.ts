// The `granule backup status` command.
import type { Command } from 'commander';
import type { RepositoryStatus } from '../../backup/status.ts';
import { example, withRepositoryFlags, type RepositoryFlags } from './flags.ts';
import { report } from './report.ts';
import { withRepository } from './session.ts';
import { counted, grouped, size, span } from './text.ts';

export function addStatus(backup: Command): void {
  withRepositoryFlags(backup.command('status'))
    .description('Show what the repository holds, and which processes are using it')
    .addHelpText('after', example('status --repo s3://backups/prod --cluster-id shard-0'))
    .action((flags: RepositoryFlags) =>
      report(flags, async () => {
        const { repositoryStatus } = await import('../../backup/status.ts');
        const status = await withRepository(flags, repositoryStatus);
        return { summary: status, text: describeStatus(status) };
      }),
    );
}

function describeStatus(status: RepositoryStatus): string {
  const range = status.backups > 0 ? ` (oldest ${status.oldest}, newest ${status.newest})` : '';
  const unreadable = status.unreadableBackups > 0 ? `, and ${status.unreadableBackups} unreadable` : '';
  const markers = status.markers.map(({ action, backup, host, ageMs, lapsed, hasHeartbeat }) => {
    const state = lapsed ? 'lapsed' : hasHeartbeat ? 'alive' : 'no heartbeat';
    return `${action}${backup === undefined ? '' : ` "${backup}"`} on ${host}: ${state}, written ${span(ageMs)} ago`;
  });
  return [
    `Backups:     ${status.backups}${range}${unreadable}`,
    `Blobs:       ${grouped(status.blobs)}, ${size(status.blobBytes)}`,
    `Unfinished:  ${[...status.unfinished.map((name) => `backup "${name}"`), counted(status.multipartUploads, 'upload')].join(', ')}`,
    `Markers:     ${markers.join('\n             ') || 'none'}`,
  ].join('\n');
}
