// Opens the repository and the server connection for a backup command, and stops the work on a signal.
import { readFileSync } from 'node:fs';
import { BackupError, messageOf } from '../../backup/errors.ts';
import type { OperationOptions, ServerOperation } from '../../backup/operation.ts';
import type { Repository } from '../../backup/repository/repository.ts';
import type { ConnectOptions } from '../../clickhouse/client.ts';
import type { StreamingSql } from '../../clickhouse/sql.ts';
import type { ClickHouseFlags, MarkerFlags, RepositoryFlags, ServerFlags, UploadFlags } from './flags.ts';
import { progress, warn } from './log.ts';
import { ExitCode } from './report.ts';
import { openStorage } from './storage-flags.ts';

export async function withRepository<Result>(
  flags: RepositoryFlags,
  task: (repository: Repository, options: OperationOptions) => Promise<Result>,
): Promise<Result> {
  const { Repository } = await import('../../backup/repository/repository.ts');
  const store = await openStorage(flags);
  try {
    return await task(new Repository(store, flags.clusterId), operationOptions(flags));
  } finally {
    store.close();
  }
}

/** Ties work to this process: its signals, its log and its progress. */
export function operationOptions(flags: MarkerFlags): OperationOptions {
  return { signal: stopSignal(), warn, progress, markerTtlMs: flags.markerTtl };
}

/** How to authenticate to the server, and to its peers. */
export function serverAccount(flags: ClickHouseFlags): Omit<ConnectOptions, 'url'> {
  return {
    username: process.env.CLICKHOUSE_USER || undefined,
    password: process.env.CLICKHOUSE_PASSWORD,
    ca: flags.clickhouseCa === undefined ? undefined : readCaCertificate(flags.clickhouseCa),
    servername: flags.clickhouseServerName,
  };
}

function readCaCertificate(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw new BackupError(`--clickhouse-ca cannot be read: ${messageOf(error)}`);
  }
}

export async function onServer<Result>(
  flags: ClickHouseFlags,
  task: (sql: StreamingSql) => Promise<Result>,
): Promise<Result> {
  const { withServer } = await import('../../backup/connections.ts');
  return withServer({ ...serverAccount(flags), url: flags.clickhouse }, task);
}

export function withServerOperation<Result>(
  name: string,
  flags: ServerFlags & UploadFlags,
  task: (operation: ServerOperation) => Promise<Result>,
): Promise<Result> {
  return onServer(flags, (sql) =>
    withRepository(flags, (repository, options) =>
      task({ ...options, name, sql, repository, repair: flags.repair, waitForPruneMs: flags.waitForPrune }),
    ),
  );
}

/** The first SIGTERM or SIGINT lets the command clean up; a second ends the process at once. */
function stopSignal(): AbortSignal {
  const controller = new AbortController();
  for (const name of ['SIGTERM', 'SIGINT']) {
    process.on(name, () => {
      // Process 1 of a container would ignore a signal that has no handler.
      if (controller.signal.aborted) process.exit(ExitCode.RETRYABLE);
      controller.abort(new BackupError(`stopped by ${name}`, { retryable: true }));
    });
  }
  return controller.signal;
}
