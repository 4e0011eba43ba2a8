// The `granule backup cluster verify` command, which checks one shard of a run.
import type { Command } from 'commander';
import { example } from '../flags.ts';
import { withName } from '../names.ts';
import { report } from '../report.ts';
import { verify } from '../verify.ts';
import { onFinishedRun, withShardFlags, type ShardFlags } from './session.ts';

export function addVerify(cluster: Command): void {
  withShardFlags(cluster.command('verify'))
    .description('Check one shard of a finished run')
    .option('--deep', 'also read and hash every blob')
    .addHelpText(
      'after',
      example('cluster verify monday --repo s3://backups --source prod.db --shard main/0 --deep'),
    )
    .action((given: string, flags: ShardFlags & { deep?: boolean }) =>
      report(flags, async () => {
        const { savedShards } = await import('../../../backup/cluster/find.ts');
        const { name, own } = await onFinishedRun(given, flags, async (storedRun) => ({
          name: storedRun.name,
          ...(await savedShards(storedRun, flags.shard)),
        }));
        return withName(await verify(name, { ...flags, clusterId: own.repository.clusterId }), given, name);
      }),
    );
}
