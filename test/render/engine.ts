import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { chdbLibrary } from '../bed/chdb.ts';
import { configError, serveCommand } from '../bed/embedded-engine.ts';
import { minimalConfig } from '../bed/loopback-config.ts';
import { bedDir } from '../bed/paths.ts';
import { type ClickHouseServer, startServer } from '../bed/server.ts';
import type { Rendered } from './fixture.ts';

/** Runs `work` against the embedded ClickHouse, with a host's files and variables, but on free loopback ports. */
export async function onServer(
  rendered: Rendered,
  host: number,
  work: (server: ClickHouseServer) => Promise<void>,
) {
  const engine = { launcher: join(bedDir, 'embedded-launcher.js'), library: chdbLibrary() };
  const { 'config.d/01-clickhouse-01-listen.xml': listen, ...configFiles } = rendered.files(host);
  function argv(configFile: string, dataPath: string): string[] {
    const ports = readFileSync(configFile, 'utf8')
      .match(/<(http|tcp)_port>.*/g)!
      .join('');
    writeFileSync(join(dirname(configFile), 'config.d/zz-ports.xml'), `<clickhouse>${ports}</clickhouse>`);
    return serveCommand({ ...engine, configFile }, dataPath, ['HTTP']);
  }
  const env = Object.entries(rendered.env(host)).map(([name, value]) => [
    name,
    value.replace('<generated secret>', 'shared'),
  ]);
  const server = await startServer(
    {
      files: (layout) => minimalConfig(layout, 'clickhouse'),
      argv,
      explainFailure: (configFile) => configError({ ...engine, configFile }),
    },
    // The other hosts do not exist, and no name server is to be asked for them.
    { configFiles, env: { ...Object.fromEntries(env), RES_OPTIONS: 'attempts:0' } },
  );
  try {
    await work(server);
  } finally {
    await server.stop();
  }
}
