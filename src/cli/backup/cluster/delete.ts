// The `granule backup cluster delete` command, which deletes a run on all its shards.
import { Option, type Command } from 'commander';
import { keepHeapSmall } from '../../heap.ts';
import { parseDuration } from '../duration.ts';
import { example, withMarkerFlags, withWaitForPruneFlag } from '../flags.ts';
import { report } from '../report.ts';
import { counted, size } from '../text.ts';
import { onRun, withRunFlags, type SourceFlags } from './session.ts';

type Flags = SourceFlags & { prune?: boolean; graceBlob?: number; waitForPrune?: number };

export function addDelete(cluster: Command): void {
  withWaitForPruneFlag(withMarkerFlags(withRunFlags(cluster.command('delete'))))
    .description('Delete a run on all its shards, finished or not')
    .option('--prune', 'then prune those shards, and clear the runs that were abandoned a day ago')
    .addOption(
      new Option('--grace-blob <duration>', 'prune, and keep unused blobs that are younger (default: 24h)')
        .argParser(parseDuration)
        .implies({ prune: true }),
    )
    .addHelpText('after', example('cluster delete monday --repo s3://backups --source prod.db --prune'))
    .action((name: string, flags: Flags) =>
      report(flags, async () => {
        keepHeapSmall();
        const { deleteRun } = await import('../../../backup/cluster/delete.ts');
        const { prune, graceBlob: graceMs, waitForPrune: waitForPruneMs } = flags;
        const result = await onRun(name, flags, (storedRun, operation) =>
          deleteRun(storedRun, { ...operation, prune, graceMs, waitForPruneMs }),
        );
        const pruned = prune
          ? ` Pruned ${counted(result.deletedBlobs, 'blob')} (${size(result.deletedBytes)}).`
          : '';
        const text =
          result.shards > 0
            ? `Deleted run "${name}" on ${counted(result.shards, 'shard')}.${pruned}`
            : `There is no run "${name}".`;
        return { summary: result, text };
      }),
    );
}
