// ClickHouse servers that replicate through one ZooKeeper, as plain processes on loopback.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startClickHouse } from './clickhouse.ts';
import { endingWithInput, startDaemon } from './daemon.ts';
import { freePort } from './ports.ts';
import { run } from './run.ts';
import type { ClickHouseServer, ServerOptions } from './server.ts';
import { defaultVersion } from './versions.ts';
import { zooKeeperClient, zooKeeperCommand, type ZooKeeperClient } from './zookeeper.ts';

export interface Replicas {
  /** Each has the macros `cluster` (c), `shard` (1, 2, ...) and `replica` (replica-0, replica-1, ...). */
  servers: ClickHouseServer[];
  zooKeeper: ZooKeeperClient & { port: number };
  stop(): Promise<void>;
}

export interface ReplicaOptions extends Omit<ServerOptions, 'dir' | 'tcpPort'> {
  /** The servers are dealt out to this many shards of the cluster `c`, in order. */
  shards?: number;
}

function clusterXml(shards: number[][]): string {
  const replica = (port: number) => `<replica><host>127.0.0.1</host><port>${port}</port></replica>`;
  const shard = (ports: number[]) =>
    `<shard><internal_replication>true</internal_replication>${ports.map(replica).join('')}</shard>`;
  return `<remote_servers><c>${shards.map(shard).join('')}</c></remote_servers>`;
}

export async function startReplicas(count: number, options: ReplicaOptions = {}): Promise<Replicas> {
  const { version = defaultVersion, shards = 1 } = options;
  const dir = mkdtempSync(join(tmpdir(), 'granule-zookeeper-'));
  const port = await freePort();
  const zooKeeper = {
    port,
    ...zooKeeperClient(`127.0.0.1:${port}`, (argv) => run(argv, { timeoutMs: 30_000 })),
  };
  const daemon = await startDaemon({
    name: 'ZooKeeper',
    argv: endingWithInput(await zooKeeperCommand(dir, '127.0.0.1', port), 'KILL'),
    ready: () => zooKeeper.list('/'),
  });

  const tcpPorts = await Promise.all(Array.from({ length: count }, freePort));
  const shardOf = (index: number) => Math.floor((index * shards) / count);
  const cluster = clusterXml(
    Array.from({ length: shards }, (_, shard) => tcpPorts.filter((_, index) => shardOf(index) === shard)),
  );
  const root = version === '18.16' ? 'yandex' : 'clickhouse';
  const configFilesOf = (index: number) => ({
    'config.d/01-replica.xml': `<${root}>
  <zookeeper><node><host>127.0.0.1</host><port>${port}</port></node></zookeeper>
  <macros><cluster>c</cluster><shard>${shardOf(index) + 1}</shard><replica>replica-${index}</replica></macros>
  ${cluster}
</${root}>`,
    ...options.configFiles,
  });

  const servers: ClickHouseServer[] = [];
  async function stop(): Promise<void> {
    await Promise.all(servers.map((server) => server.stop()));
    await daemon.stop();
    rmSync(dir, { recursive: true, force: true });
  }
  try {
    for (const [index, tcpPort] of tcpPorts.entries())
      servers.push(await startClickHouse({ ...options, tcpPort, configFiles: configFilesOf(index) }));
  } catch (error) {
    await stop();
    throw error;
  }
  return { servers, zooKeeper, stop };
}
