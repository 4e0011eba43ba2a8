import { join } from 'node:path';
import { chdbLibrary } from './chdb.ts';
import { installClickHouse18 } from './clickhouse-18.ts';
import { endingWithInput } from './daemon.ts';
import { configError, serveCommand } from './embedded-engine.ts';
import { minimalConfig, stockConfig } from './loopback-config.ts';
import { bedDir } from './paths.ts';
import { freePort } from './ports.ts';
import { startServer, type ClickHouseServer, type Flavour, type ServerOptions } from './server.ts';
import { defaultVersion, VERSIONS, type Version } from './versions.ts';
import { installWholeServer, type WholeVersion } from './whole-server.ts';

export type { ClickHouseServer };

function embedded(): Flavour {
  const engine = { launcher: join(bedDir, 'embedded-launcher.js'), library: chdbLibrary() };
  return {
    files: (layout) => minimalConfig(layout, 'clickhouse'),
    // HTTP comes last, so that an answer to a ping means both ports are open.
    argv: (configFile, dataPath) => serveCommand({ ...engine, configFile }, dataPath, ['TCP', 'HTTP']),
    explainFailure: (configFile) => configError({ ...engine, configFile }),
  };
}

async function whole(version: WholeVersion): Promise<Flavour> {
  const { program, env } = await installWholeServer(version);
  return {
    files: stockConfig,
    env,
    argv: (configFile) => endingWithInput([program, 'server', `--config-file=${configFile}`], 'TERM'),
  };
}

async function fromDebian(): Promise<Flavour> {
  const { server, env } = await installClickHouse18();
  const settings = `<mark_cache_size>5368709120</mark_cache_size>
  <interserver_http_host>127.0.0.1</interserver_http_host>
  <interserver_http_port>${await freePort()}</interserver_http_port>
  <distributed_ddl><path>/clickhouse/task_queue/ddl</path></distributed_ddl>`;
  return {
    files: (layout) => minimalConfig(layout, 'yandex', settings),
    env,
    argv: (configFile) => endingWithInput([server, `--config-file=${configFile}`], 'TERM'),
  };
}

function flavourOf(version: Version): Flavour | Promise<Flavour> {
  if (!VERSIONS.includes(version))
    throw new Error(`The bed has no ClickHouse ${version} (it has: ${VERSIONS.join(', ')})`);
  if (version === '26.7') return embedded();
  return version === '18.16' ? fromDebian() : whole(version);
}

/** Starts ClickHouse as a child process, on free loopback ports. */
export async function startClickHouse(options: ServerOptions = {}): Promise<ClickHouseServer> {
  return startServer(await flavourOf(options.version ?? defaultVersion), options);
}
