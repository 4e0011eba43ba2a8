// The flags that several backup commands share, for the server and the repository, and the end of their help.
import { InvalidArgumentError, type Command } from 'commander';
import { parseDuration } from './duration.ts';
import { ExitCode, withReportFlags, type ReportFlags } from './report.ts';
import { withStorageFlags, type StorageFlags } from './storage-flags.ts';

export interface MarkerFlags {
  markerTtl?: number;
}

export interface ClickHouseFlags {
  clickhouse: string;
  clickhouseCa?: string;
  clickhouseServerName?: string;
}

export interface UploadFlags {
  repair?: boolean;
  waitForPrune?: number;
}

export type RepositoryFlags = StorageFlags & ReportFlags & MarkerFlags & { clusterId: string };
export type ServerFlags = RepositoryFlags & ClickHouseFlags;

const ENVIRONMENT = `
Environment:
  CLICKHOUSE_USER, CLICKHOUSE_PASSWORD        the ClickHouse account (default: "default", no password)
  AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY    S3 keys; the AWS SDK's other sources work too

Exit codes:
  0 done, ${ExitCode.FAILED} failed, ${ExitCode.DAMAGED} damage was found, ${ExitCode.RETRYABLE} failed but may succeed later`;

// The TTL has a minimum, because S3 tells the time only to the second, and an owner trusts a heartbeat for half the
// TTL.
const SHORTEST_TTL_MS = 2000;

/** Adds the flags of the commands that upload a backup. */
export function withUploadFlags(command: Command): Command {
  return withWaitForPruneFlag(command).option(
    '--repair',
    'read the stored blobs that would be reused, and replace damaged ones',
  );
}

export function withWaitForPruneFlag(command: Command): Command {
  return command.option(
    '--wait-for-prune <duration>',
    'how long to wait for a running prune (default: 0)',
    parseDuration,
  );
}

export function withServerFlags(command: Command): Command {
  return withBackupFlags(withClickHouseFlags(command));
}

export function withClickHouseFlags(command: Command): Command {
  return command
    .option('--clickhouse <url>', "the server's HTTP address", 'http://localhost:8123')
    .option('--clickhouse-ca <file>', 'CA certificate for an HTTPS server (PEM)')
    .option(
      '--clickhouse-server-name <name>',
      "the name on the server's certificate, if it is not the URL's host",
    );
}

/** Adds the name argument and the repository flags of a command that reads one backup. */
export function withBackupFlags(command: Command): Command {
  return withRepositoryFlags(command.argument('<name>', `the backup's name, or "latest" for the newest`));
}

export function withRepositoryFlags(command: Command): Command {
  withStorageFlags(command).option(
    '--cluster-id <id>',
    "keeps one server's or shard's backups apart from others",
    'default',
  );
  return withReportFlags(withMarkerFlags(command));
}

export function withMarkerFlags(command: Command): Command {
  return command.option(
    '--marker-ttl <duration>',
    'how long this command blocks others after it is killed (default: 1m)',
    (text) => {
      const ttlMs = parseDuration(text);
      if (ttlMs < SHORTEST_TTL_MS) throw new InvalidArgumentError('Give at least 2s.');
      return ttlMs;
    },
  );
}

/** The end of a command's help. */
export function example(...commandLines: string[]): string {
  return `${ENVIRONMENT}\n\nExamples:${commandLines.map((line) => `\n  granule backup ${line}`).join('')}`;
}
