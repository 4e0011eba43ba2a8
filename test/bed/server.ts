// What every ClickHouse on loopback has in common, whatever its version.
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { startDaemon, type Launch } from './daemon.ts';
import { writeFiles } from './files.ts';
import { freePort } from './ports.ts';
import type { Version } from './versions.ts';

export interface ServerOptions {
  /** Without it, the suite's default. */
  version?: Version;
  /** Holds the config and data, and is kept. Without it, a temporary folder is made and removed. */
  dir?: string;
  /** By path relative to the config folder, such as `config.d/x.xml` or `users.d/y.xml`. */
  configFiles?: Record<string, string>;
  env?: Record<string, string>;
  queryTimeoutMs?: number;
  /** For a server that others must know of before it starts. */
  tcpPort?: number;
}

export interface Credentials {
  user?: string;
  password?: string;
}

export interface ClickHouseServer {
  url: string;
  httpPort: number;
  tcpPort: number;
  configDir: string;
  dataPath: string;
  /** The answer as text, without its last newline. */
  query(sql: string, credentials?: Credentials): Promise<string>;
  rows<Row = Record<string, unknown>>(sql: string, credentials?: Credentials): Promise<Row[]>;
  /** `whileDown` runs between the stop and the start, to lose a volume, say. */
  restart(whileDown?: () => unknown): Promise<void>;
  stop(): Promise<void>;
}

export interface ServerLayout {
  configDir: string;
  dataPath: string;
  httpPort: number;
  tcpPort: number;
}

export interface Flavour {
  /** config.xml, users.xml and any drop-ins, by path relative to the config folder. */
  files(layout: ServerLayout): Record<string, string> | Promise<Record<string, string>>;
  env?: Record<string, string>;
  argv(configFile: string, dataPath: string): string[];
  launch?: Launch;
  explainFailure?(configFile: string): string;
}

async function post(
  url: string,
  sql: string,
  timeoutMs: number,
  { user = 'default', password = '' }: Credentials = {},
) {
  const response = await fetch(url, {
    method: 'POST',
    body: sql,
    // An idle connection would hold up the server's shutdown.
    headers: {
      authorization: `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`,
      connection: 'close',
    },
    signal: AbortSignal.timeout(timeoutMs),
  });
  const text = await response.text();
  if (!response.ok) throw new Error(`${text.trim()}\nin: ${sql.slice(0, 500)}`);
  return text.replace(/\n$/, '');
}

export async function startServer(flavour: Flavour, options: ServerOptions): Promise<ClickHouseServer> {
  const dir = resolve(options.dir ?? mkdtempSync(join(tmpdir(), 'granule-clickhouse-')));
  const [configDir, dataPath] = [join(dir, 'config'), join(dir, 'data')];
  const [httpPort, tcpPort] = [await freePort(), options.tcpPort ?? (await freePort())];
  const url = `http://127.0.0.1:${httpPort}`;
  const { queryTimeoutMs = 120_000 } = options;
  const removeOwnDir = () => options.dir ?? rmSync(dir, { recursive: true, force: true });

  mkdirSync(dataPath, { recursive: true });
  const files = await flavour.files({ configDir, dataPath, httpPort, tcpPort });
  writeFiles(configDir, { ...files, ...options.configFiles });

  const boot = () =>
    (flavour.launch ?? startDaemon)({
      name: 'ClickHouse',
      argv: flavour.argv(join(configDir, 'config.xml'), dataPath),
      env: { ...flavour.env, ...options.env },
      ready: async () => (await fetch(`${url}/ping`, { signal: AbortSignal.timeout(2000) })).text(),
    });
  let daemon = await boot().catch((error) => {
    error.message += flavour.explainFailure?.(join(configDir, 'config.xml')) ?? '';
    removeOwnDir();
    throw error;
  });

  return {
    url,
    httpPort,
    tcpPort,
    configDir,
    dataPath,
    query: (sql, credentials) => post(url, sql, queryTimeoutMs, credentials),
    async rows(sql, credentials) {
      const text = await post(`${url}/?default_format=JSONEachRow`, sql, queryTimeoutMs, credentials);
      return text ? text.split('\n').map((line) => JSON.parse(line)) : [];
    },
    async restart(whileDown) {
      await daemon.stop();
      await whileDown?.();
      daemon = await boot();
    },
    async stop() {
      await daemon.stop();
      removeOwnDir();
    },
  };
}
