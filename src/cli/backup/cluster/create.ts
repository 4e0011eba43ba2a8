// The `granule backup cluster create` command, which backs up one shard of a run.
import type { Command } from 'commander';
import { createOptions, withCreateFlags, type CreateFlags } from '../create-flags.ts';
import { createOutcome } from '../create.ts';
import { parseDuration } from '../duration.ts';
import {
  example,
  withClickHouseFlags,
  withMarkerFlags,
  withUploadFlags,
  type ClickHouseFlags,
  type UploadFlags,
} from '../flags.ts';
import { report } from '../report.ts';
import { repeated } from '../selection-flags.ts';
import { onServer } from '../session.ts';
import { commaList, onRun, withRunFlags, type SourceFlags } from './session.ts';

type Flags = SourceFlags &
  ClickHouseFlags &
  UploadFlags &
  CreateFlags & { shards: string[]; shard: string; tag?: string[]; waitForShards?: number };

export function addCreate(cluster: Command): void {
  withCreateFlags(
    withUploadFlags(withMarkerFlags(withClickHouseFlags(withRunFlags(cluster.command('create'))))),
  )
    .description('Back up one shard of a run; the last shard to finish writes the manifest')
    .requiredOption('--shards <list>', 'all shards, as cluster/shard, separated by commas', commaList)
    .requiredOption('--shard <name>', 'the shard that this server belongs to')
    .option('--tag <name>', 'a further name by which the run can be found; once for each', repeated)
    .option(
      '--wait-for-shards <duration>',
      'how long to wait for the other shards, so that all freeze together (default: 2m)',
      parseDuration,
    )
    .addHelpText(
      'after',
      example(
        'cluster create monday --repo s3://backups --source prod.db --shards main/0,main/1 --shard main/0',
      ),
    )
    .action((name: string, flags: Flags) =>
      report(flags, async () => {
        const { saveShard } = await import('../../../backup/cluster/create.ts');
        const {
          shards,
          shard,
          tag: tags,
          waitForShards: waitForShardsMs,
          repair,
          waitForPrune: waitForPruneMs,
        } = flags;
        const options = { ...createOptions(flags), shards, shard, tags, waitForShardsMs };
        const result = await onServer(flags, (sql) =>
          onRun(name, { ...flags, create: true }, (storedRun, operation) =>
            saveShard(storedRun, { ...operation, sql, repair, waitForPruneMs }, options),
          ),
        );
        const outcome = createOutcome(name, flags.repo, result);
        const state = result.run
          ? 'The run is complete.'
          : 'The run is not complete until its other shards are.';
        return flags.dryRun ? outcome : { ...outcome, text: `${outcome.text} ${state}` };
      }),
    );
}
