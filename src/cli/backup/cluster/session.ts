// The flags that the `backup cluster` commands share, and the opening of the run that they name.
import type { Command } from 'commander';
import type { StoredRun } from '../../../backup/cluster/stored-run.ts';
import type { OperationOptions } from '../../../backup/operation.ts';
import type { ObjectStore } from '../../../storage/store.ts';
import { withMarkerFlags, type MarkerFlags } from '../flags.ts';
import { withReportFlags, type ReportFlags } from '../report.ts';
import { operationOptions } from '../session.ts';
import { openStorage, withStorageFlags, type StorageFlags } from '../storage-flags.ts';

export type SourceFlags = StorageFlags & ReportFlags & MarkerFlags & { source: string };

export type ShardFlags = SourceFlags & { shard: string };

export function withSourceFlags(command: Command): Command {
  return withReportFlags(withStorageFlags(command)).requiredOption(
    '--source <id>',
    'the installation that the runs belong to; the operator uses NAMESPACE.INSTALLATION',
  );
}

export function withRunFlags(command: Command, description = "the run's name"): Command {
  return withSourceFlags(command.argument('<name>', description));
}

export function withShardFlags(command: Command): Command {
  const description = `the run's name, or "latest" for the newest that has all tables`;
  return withMarkerFlags(withRunFlags(command, description)).requiredOption(
    '--shard <name>',
    'the shard, as cluster/shard',
  );
}

export const commaList = (text: string): string[] => text.split(',');

export async function onStore<Result>(
  flags: SourceFlags,
  task: (store: ObjectStore, operation: OperationOptions) => Promise<Result>,
): Promise<Result> {
  const store = await openStorage(flags);
  try {
    return await task(store, operationOptions(flags));
  } finally {
    store.close();
  }
}

export async function onRun<Result>(
  name: string,
  flags: SourceFlags,
  task: (storedRun: StoredRun, operation: OperationOptions) => Promise<Result>,
): Promise<Result> {
  const { StoredRun } = await import('../../../backup/cluster/stored-run.ts');
  return onStore(flags, (store, operation) => task(new StoredRun(store, flags.source, name), operation));
}

/** As `onRun`, for a command that only reads the run, and so understands `latest`. */
export async function onFinishedRun<Result>(
  name: string,
  flags: SourceFlags,
  task: (storedRun: StoredRun, operation: OperationOptions) => Promise<Result>,
): Promise<Result> {
  const { resolveRun } = await import('../../../backup/latest.ts');
  return onRun(name, flags, async (storedRun, operation) =>
    task(await resolveRun(storedRun, operation), operation),
  );
}
