// The command lines that make clickhouse-local behave as a server.
import { spawnSync } from 'node:child_process';
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';

export interface Engine {
  launcher: string;
  library: string;
  configFile: string;
}

/** The engine waits at its prompt, with no query running, and shuts down cleanly when its input ends. */
export function serveCommand(engine: Engine, dataPath: string, protocols: string[]): string[] {
  // The link comes with the first table. Without it the engine cannot attach the database again.
  const hasHadTables = existsSync(join(dataPath, 'metadata/default'));
  if (!hasHadTables) rmSync(join(dataPath, 'metadata/default.sql'), { force: true });
  // clickhouse-local's `default` is an overlay; a server's is Atomic.
  const realDefaultDatabase = hasHadTables
    ? ['DETACH DATABASE default', 'ATTACH DATABASE default']
    : ['DROP DATABASE default', 'CREATE DATABASE default'];
  const listen = protocols.map((protocol) => `SYSTEM START LISTEN ${protocol}`);
  return [
    ...[process.execPath, engine.launcher, engine.library, 'serve'],
    ...[`--config-file=${engine.configFile}`, `--path=${dataPath}`, '--log-level=warning'],
    ...['--interactive', '--history_file=/dev/null', '--disable_suggestion'],
    `--query=${['USE system', ...realDefaultDatabase, ...listen].join(';')}`,
  ];
}

/** ClickHouse's complaint about a config that it cannot read, which the served engine does not print. */
export function configError({ launcher, library, configFile }: Engine): string {
  const argv = [launcher, library, 'explain', `--config-file=${configFile}`, '--query=SELECT 1'];
  const { stdout } = spawnSync(process.execPath, argv, { encoding: 'utf8', timeout: 30_000 });
  return stdout.split(', Stack trace')[0]?.trim() ?? '';
}
