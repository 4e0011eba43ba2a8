import type { Command } from 'commander';
import type { RunFolder } from '../../../backup/cluster/run-folder.ts';
import type { JobOptions } from '../../../backup/job.ts';
import type { ObjectStore } from '../../../storage/store.ts';
import { withMarkerFlags, type MarkerFlags } from '../flags.ts';
import { withReportFlags, type ReportFlags } from '../report.ts';
import { jobOptions } from '../session.ts';
import { openStorage, withStorageFlags, type StorageFlags } from '../storage-flags.ts';

export type SourceFlags = StorageFlags & ReportFlags & MarkerFlags & { source: string };

export type ShardFlags = SourceFlags & { shard: string };

export function withSourceFlags(command: Command): Command {
  return withReportFlags(withStorageFlags(command)).requiredOption(
    '--source <id>',
    'whose runs these are; the operator uses NAMESPACE.INSTALLATION',
  );
}

export function withRunFlags(command: Command, description = "the run's name"): Command {
  return withSourceFlags(command.argument('<name>', description));
}

export function withShardFlags(command: Command): Command {
  const description = `the run's name, or "latest" for the newest that has all tables`;
  return withMarkerFlags(withRunFlags(command, description)).requiredOption(
    '--shard <name>',
    'as cluster/shard',
  );
}

export const commaList = (text: string): string[] => text.split(',');

export async function onStore<Result>(
  flags: SourceFlags,
  task: (store: ObjectStore, job: JobOptions) => Promise<Result>,
): Promise<Result> {
  const store = await openStorage(flags);
  try {
    return await task(store, jobOptions(flags));
  } finally {
    store.close();
  }
}

export async function onRun<Result>(
  name: string,
  flags: SourceFlags,
  task: (folder: RunFolder, job: JobOptions) => Promise<Result>,
): Promise<Result> {
  const { RunFolder } = await import('../../../backup/cluster/run-folder.ts');
  return onStore(flags, (store, job) => task(new RunFolder(store, flags.source, name), job));
}

/** As `onRun`, for a command that only reads the run, and so understands `latest`. */
export async function onFinishedRun<Result>(
  name: string,
  flags: SourceFlags,
  task: (folder: RunFolder, job: JobOptions) => Promise<Result>,
): Promise<Result> {
  const { resolveRun } = await import('../../../backup/latest.ts');
  return onRun(name, flags, async (folder, job) => task(await resolveRun(folder, job), job));
}
