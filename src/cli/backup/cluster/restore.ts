// The `granule backup cluster restore` command, which restores one shard of a run.
import { InvalidArgumentError, type Command } from 'commander';
import { example, withClickHouseFlags, type ClickHouseFlags } from '../flags.ts';
import { withName } from '../names.ts';
import { report } from '../report.ts';
import { restoreOptions, withRestoreFlags, type RestoreFlags } from '../restore-flags.ts';
import { restoreOutcome } from '../restore.ts';
import { onServer, serverAccount } from '../session.ts';
import { commaList, onFinishedRun, withShardFlags, type ShardFlags } from './session.ts';

interface Neighbour {
  shard: string;
  url: string;
}

type Flags = ShardFlags & ClickHouseFlags & RestoreFlags & { shards?: string[]; neighbour?: Neighbour[] };

export function addRestore(cluster: Command): void {
  withRestoreFlags(withClickHouseFlags(withShardFlags(cluster.command('restore'))))
    .description('Restore one shard of a finished run')
    .option(
      '--shards <list>',
      "all of the target's shards, where they have other names than the run's",
      commaList,
    )
    .option(
      '--neighbour <shard=url>',
      'a server of another shard, for tables that replicate across shards; once for each',
      addNeighbour,
    )
    .addHelpText(
      'after',
      example('cluster restore monday --repo s3://backups --source prod.db --shard main/0'),
    )
    .action((name: string, flags: Flags) =>
      report(flags, async () => {
        const { restoreShard } = await import('../../../backup/cluster/restore.ts');
        const account = serverAccount(flags);
        const neighbours = flags.neighbour?.map(({ shard, url }) => ({ shard, server: { ...account, url } }));
        const options = {
          ...restoreOptions(flags, account),
          shard: flags.shard,
          shards: flags.shards,
          neighbours,
        };
        return onServer(flags, (sql) =>
          onFinishedRun(name, flags, async (storedRun, operation) => {
            const result = await restoreShard(storedRun, { ...operation, sql }, options);
            return withName(restoreOutcome(storedRun.name, result, flags), name, storedRun.name);
          }),
        );
      }),
    );
}

function addNeighbour(text: string, earlier: Neighbour[] = []): Neighbour[] {
  const [, shard, url] = /^([^=]+)=(.+)$/.exec(text) ?? [];
  if (!shard || !url)
    throw new InvalidArgumentError('Give a shard and an address, such as main/1=http://host:8123.');
  return [...earlier, { shard, url }];
}
