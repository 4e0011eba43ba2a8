// The `granule backup cluster list` and `find` commands, which look for finished runs.
import { InvalidArgumentError, type Command } from 'commander';
import type { RunQuery } from '../../../backup/cluster/find.ts';
import type { Manifest } from '../../../backup/cluster/stored-run.ts';
import { sum } from '../../../backup/sum.ts';
import { example } from '../flags.ts';
import { report } from '../report.ts';
import { counted, size } from '../text.ts';
import { onStore, withSourceFlags, type SourceFlags } from './session.ts';

export function addList(cluster: Command): void {
  withSourceFlags(cluster.command('list'))
    .description('List the finished runs, the newest first')
    .addHelpText('after', example('cluster list --repo s3://backups --source prod.db'))
    .action((flags: SourceFlags) =>
      report(flags, async () => {
        const { listRuns, otherSources } = await import('../../../backup/cluster/find.ts');
        return onStore(flags, async (store, operation) => {
          const runs = await listRuns(store, flags.source, operation);
          const summary = { count: runs.length };
          const sources = runs.length > 0 ? [] : await otherSources(store, flags.source);
          if (sources.length === 0)
            return { summary, details: { runs }, text: runs.map(describe).join('\n') || 'No runs.' };
          const text = `No runs under --source ${flags.source}. The other sources there: ${sources.join(', ')}.`;
          return { summary, details: { runs, sources }, text };
        });
      }),
    );
}

export function addFind(cluster: Command): void {
  withSourceFlags(cluster.command('find'))
    .description('Show the newest finished run that matches')
    .option('--tag <name>', "the run's name, or that of its resource or schedule")
    .option('--before <time>', 'only runs from before this time, such as 2026-03-01T09:00:00Z', parseTime)
    .addHelpText('after', example('cluster find --repo s3://backups --source prod.db --tag nightly'))
    .action((flags: SourceFlags & RunQuery) =>
      report(flags, async () => {
        const { findRun } = await import('../../../backup/cluster/find.ts');
        const { summaryOf } = await import('../../../backup/cluster/stored-run.ts');
        const manifest = await onStore(flags, (store, operation) =>
          findRun(store, flags.source, flags, operation),
        );
        return { summary: { run: summaryOf(manifest) }, details: { manifest }, text: describe(manifest) };
      }),
    );
}

function parseTime(text: string): Date {
  const time = new Date(text);
  if (/^\d{4}-.*(Z|[+-]\d\d:\d\d)$/.test(text) && !Number.isNaN(time.getTime())) return time;
  throw new InvalidArgumentError('Give a time with its zone, such as 2026-03-01T09:00:00Z.');
}

function describe({ name, time, shards }: Manifest): string {
  const [rows, bytes] = [sum(shards, (shard) => shard.rows), sum(shards, (shard) => shard.bytes)];
  return `${time}  ${name}  ${counted(shards.length, 'shard')}, ${counted(rows, 'row')}, ${size(bytes)}`;
}
