// Connects a backup command to its ClickHouse server, and explains a connection that fails.
import type { ConnectOptions } from '../clickhouse/client.ts';
import { SqlError } from '../clickhouse/errors.ts';
import type { StreamingSql } from '../clickhouse/sql.ts';
import { BackupError } from './errors.ts';

// FREEZE and ATTACH of a large table take minutes.
const STATEMENT_TIMEOUT_MS = 30 * 60_000;

export async function withServer<Result>(
  options: ConnectOptions,
  task: (sql: StreamingSql) => Promise<Result>,
): Promise<Result> {
  const { connect } = await import('../clickhouse/client.ts');
  // A short statement goes first, so that a server that hangs or refuses is reported before anything is written.
  const probe = connect(options);
  await probe
    .query('SELECT 1')
    .finally(() => probe.close())
    .catch((error: unknown) => explainFailure(error, options.url));
  const sql = connect({ ...options, timeoutMs: STATEMENT_TIMEOUT_MS });
  try {
    return await task(sql);
  } finally {
    await sql.close();
  }
}

async function explainFailure(error: unknown, url: string): Promise<never> {
  if (!(error instanceof SqlError)) throw error;
  if (error.kind === 'authentication') {
    const message = `${error.message}; the account is set by CLICKHOUSE_USER and CLICKHOUSE_PASSWORD`;
    throw new SqlError(message, error.kind, error.code);
  }
  if (error.kind !== 'unreachable' && error.kind !== 'timeout') throw error;
  const { explainWrongPort } = await import('../clickhouse/wrong-port.ts');
  const explanation = await explainWrongPort(url);
  throw explanation === undefined ? error : new BackupError(explanation);
}
