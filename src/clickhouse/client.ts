// Connects to ClickHouse over HTTP, with timeouts and with the account's settings profile neutralised.
import { createReadStream, createWriteStream } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { pipeline } from 'node:stream/promises';
import { ClickHouseLogLevel, createClient } from '@clickhouse/client';
import { SqlError, toSqlError } from './errors.ts';
import { profileReader, sendUnlocked, type Query } from './profile.ts';
import type { Settings, Limits, StreamingSql } from './sql.ts';

export interface ConnectOptions {
  url: string;
  username?: string;
  password?: string;
  ca?: Buffer;
  /** The name that the server's certificate must carry, when it is not the URL's host. */
  servername?: string;
  /** The time limit for each statement. */
  timeoutMs?: number;
  signal?: AbortSignal;
}

const DEFAULT_TIMEOUT_MS = 30_000;
const LONGEST_TIMER_MS = 2 ** 31 - 1;
// This is shorter than the 3 s after which a server closes an idle connection.
const IDLE_SOCKET_MS = 2000;

export function connect(options: ConnectOptions): StreamingSql {
  const { username = 'default', password = '' } = options;
  const url = parseUrl(options.url);
  const pool = { keepAlive: true, timeout: IDLE_SOCKET_MS };
  const agent =
    url.protocol === 'https:'
      ? new https.Agent({ ...pool, ca: options.ca, servername: options.servername })
      : new http.Agent(pool);
  const client = createClient({
    url: url.origin,
    pathname: url.pathname === '/' ? undefined : url.pathname,
    username,
    password,
    application: 'granule',
    http_agent: agent,
    // Each statement has a timer of its own.
    request_timeout: LONGEST_TIMER_MS,
    log: { level: ClickHouseLogLevel.OFF },
    // Without wait_end_of_query, a statement that fails late still answers 200.
    clickhouse_settings: { wait_end_of_query: 1, output_format_json_quote_64bit_integers: 1 },
  });

  async function sendWithLimits<Result>(
    send: (signal: AbortSignal) => Promise<Result>,
    limits: Limits = {},
  ): Promise<Result> {
    const timeoutMs = Math.min(limits.timeoutMs ?? options.timeoutMs ?? DEFAULT_TIMEOUT_MS, LONGEST_TIMER_MS);
    const controller = new AbortController();
    const giveUp = (): void => controller.abort(limits.signal?.reason);
    const stop = (): void => controller.abort(new SqlError(`query to ${url.origin} was stopped`, 'aborted'));
    const timer = setTimeout(() => {
      const message = `ClickHouse at ${url.origin} did not answer in ${timeoutMs / 1000} s`;
      controller.abort(new SqlError(message, 'timeout'));
    }, timeoutMs);
    options.signal?.addEventListener('abort', stop);
    limits.signal?.addEventListener('abort', giveUp);
    try {
      limits.signal?.throwIfAborted();
      if (options.signal?.aborted) stop();
      controller.signal.throwIfAborted();
      return await send(controller.signal);
    } catch (error) {
      controller.signal.throwIfAborted();
      // A failure of our own files is not the server's.
      if (error instanceof Error && ('path' in error || /^E(NOSPC|DQUOT)/.test(error.message))) throw error;
      throw toSqlError(error, { origin: url.origin, username, password });
    } finally {
      clearTimeout(timer);
      options.signal?.removeEventListener('abort', stop);
      limits.signal?.removeEventListener('abort', giveUp);
    }
  }

  const ask: Query = <Row>(query: string, clickhouse_settings?: Settings) =>
    sendWithLimits(async (abort_signal) =>
      (await client.query({ query, format: 'JSONEachRow', clickhouse_settings, abort_signal })).json<Row>(),
    );
  const profile = profileReader(ask);
  const overriding = async <Result>(
    settings: Settings | undefined,
    send: (settings: Settings) => Promise<Result>,
  ): Promise<Result> => sendUnlocked({ ...(await profile()).always, ...settings }, send);

  return {
    query: (query, settings) => overriding(settings, (all) => ask(query, all)),
    command: (query, settings, limits) =>
      overriding(settings, (clickhouse_settings) =>
        sendWithLimits(
          async (abort_signal) => void (await client.command({ query, clickhouse_settings, abort_signal })),
          limits,
        ),
      ),
    selectInto: (query, path, settings, limits) =>
      overriding({ compress: 1, ...settings }, (clickhouse_settings) =>
        sendWithLimits(async (abort_signal) => {
          const { stream, summary } = await client.exec({ query, clickhouse_settings, abort_signal });
          await pipeline(stream, createWriteStream(path, { flags: 'wx', mode: 0o600 }), {
            signal: abort_signal,
          });
          return summary?.result_rows === undefined ? undefined : Number(summary.result_rows);
        }, limits),
      ),
    insertFrom: async (query, path, settings) =>
      overriding({ ...(await profile()).forInserts, ...settings, decompress: 1 }, (clickhouse_settings) =>
        sendWithLimits(async (abort_signal) => {
          const values = createReadStream(path);
          const { stream } = await client.exec({ query, values, clickhouse_settings, abort_signal });
          await stream.toArray();
        }),
      ),
    profileSettings: async () => (await profile()).replaced,
    close: async () => {
      await client.close();
      agent.destroy();
    },
  };
}

function parseUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  // The text is not repeated in these messages, because it may hold a password.
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') {
    throw new Error('the ClickHouse address must be an HTTP URL, such as http://localhost:8123');
  }
  if (url.username !== '' || url.password !== '' || url.search !== '') {
    throw new Error('the ClickHouse URL must not hold a user, a password or a query string');
  }
  return url;
}
