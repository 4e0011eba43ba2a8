// The servers of the engine's tests, from their official images. Only `npm run test:containers` loads this file.
import { tmpdir, userInfo } from 'node:os';
import { GenericContainer } from 'testcontainers';
import type { Launch } from './daemon.ts';
import { stockConfig } from './loopback-config.ts';
import { SEAWEEDFS_VERSION, startS3 as startSeaweed, type S3Server } from './s3.ts';
import { startServer, type ClickHouseServer, type ServerOptions } from './server.ts';
import { defaultVersion } from './versions.ts';
import { waitFor } from './wait.ts';

/** The container shares this process's user, loopback and temporary folder, because the engine reads the server's files. */
function inImage(image: string, program: string): Launch {
  return async ({ name, argv, env, ready }) => {
    const { uid, gid } = userInfo();
    let log = '';
    const container = await new GenericContainer(image)
      .withEntrypoint([program])
      .withCommand(argv)
      .withEnvironment({ CLICKHOUSE_WATCHDOG_ENABLE: '0', ...env })
      .withUser(`${uid}:${gid}`)
      .withNetworkMode('host')
      .withBindMounts([{ source: tmpdir(), target: tmpdir() }])
      .withLogConsumer((stream) => stream.on('data', (chunk) => (log = (log + chunk).slice(-6000))))
      .start();
    const stop = async () => void (await container.stop({ timeout: 20_000 }));
    try {
      await waitFor(name, ready);
    } catch (error) {
      await stop();
      throw new Error(`${(error as Error).message}\n${log}`, { cause: error });
    }
    return { stop };
  };
}

export function startClickHouse(options: ServerOptions = {}): Promise<ClickHouseServer> {
  return startServer(
    {
      files: stockConfig,
      argv: (configFile) => ['server', `--config-file=${configFile}`],
      launch: inImage(`clickhouse/clickhouse-server:${defaultVersion}`, 'clickhouse'),
    },
    options,
  );
}

export function startS3(): Promise<S3Server> {
  return startSeaweed(inImage(`chrislusf/seaweedfs:${SEAWEEDFS_VERSION}`, 'weed'));
}
