// The servers of the engine's tests, from their official images. Only `npm run test:containers` loads this file.
import { mkdtempSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { GenericContainer } from 'testcontainers';
import type { Launch } from './daemon.ts';
import { writeFiles } from './files.ts';
import { stockConfig } from './loopback-config.ts';
import { freePort } from './ports.ts';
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

async function ask(port: number, command: string): Promise<string> {
  const socket = connect(port, '127.0.0.1');
  socket.write(command);
  return (await socket.toArray({ signal: AbortSignal.timeout(2000) })).join('');
}

export async function startKeeper(): Promise<{ port: number; stop(): Promise<void> }> {
  const dir = mkdtempSync(join(tmpdir(), 'granule-keeper-'));
  const port = await freePort();
  writeFiles(dir, {
    'keeper.xml': `<clickhouse>
  <logger><level>warning</level><console>1</console></logger>
  <listen_host>127.0.0.1</listen_host>
  <interserver_listen_host>127.0.0.1</interserver_listen_host>
  <keeper_server>
    <tcp_port>${port}</tcp_port>
    <server_id>1</server_id>
    <storage_path>${dir}/state</storage_path>
    <raft_configuration>
      <server><id>1</id><hostname>127.0.0.1</hostname><port>${await freePort()}</port></server>
    </raft_configuration>
  </keeper_server>
</clickhouse>`,
  });
  const launch = inImage(`clickhouse/clickhouse-keeper:${defaultVersion}`, 'clickhouse-keeper');
  const daemon = await launch({
    name: 'Keeper',
    argv: [`--config-file=${dir}/keeper.xml`],
    ready: async () => (await ask(port, 'mntr')).includes('zk_server_state'),
  });
  return { port, stop: () => daemon.stop().finally(() => rmSync(dir, { recursive: true, force: true })) };
}
