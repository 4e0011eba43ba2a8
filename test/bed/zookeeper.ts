import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { unpackPackages } from './debian.ts';
import { writeFiles } from './files.ts';
import { javaCommand } from './java.ts';

const VERSION = '3.8.0';
const JARS = [
  'zookeeper',
  'zookeeper-jute',
  'slf4j-api',
  'slf4j-simple',
  'metrics-core',
  'snappy-java',
  'commons-cli',
  'commons-io',
  'netty-all',
  'netty-handler',
  'netty-common',
  'netty-buffer',
  'netty-transport',
];

export const ZOOKEEPER_SERVER_CLASS = 'org.apache.zookeeper.server.ZooKeeperServerMain';

/** A jar is in the cache, unless the machine had its package already. */
export async function zooKeeperJars(): Promise<string[]> {
  const root = await unpackPackages(`zookeeper-${VERSION}`, { 'libzookeeper-java': VERSION });
  return JARS.flatMap((jar) => [root, '/'].map((base) => join(base, `usr/share/java/${jar}.jar`))).filter(
    existsSync,
  );
}

const java = async (mainClass: string) => javaCommand('ZooKeeper', await zooKeeperJars(), mainClass);

/** Writes ZooKeeper's config into `dir` and returns the command that serves from it. */
export async function zooKeeperCommand(
  dir: string,
  address: string,
  port: number,
  longestSessionMs = 10_000,
): Promise<string[]> {
  const settings = {
    dataDir: dir,
    clientPortAddress: address,
    clientPort: port,
    tickTime: 500,
    // A killed replica counts as active for this long.
    maxSessionTimeout: longestSessionMs,
    maxClientCnxns: 0,
    forceSync: 'no',
    'admin.enableServer': false,
  };
  writeFiles(dir, {
    'zoo.cfg': Object.entries(settings)
      .map(([name, value]) => `${name}=${value}\n`)
      .join(''),
  });
  return [...(await java(ZOOKEEPER_SERVER_CLASS)), join(dir, 'zoo.cfg')];
}

export interface ZooKeeperClient {
  /** The names of a node's children; none if there is no such node. */
  list(path: string): Promise<string[]>;
  create(path: string): Promise<void>;
  /** Removes a node, if it is there, with all below it. */
  remove(path: string): Promise<void>;
}

export function zooKeeperClient(address: string, run: (argv: string[]) => Promise<string>): ZooKeeperClient {
  async function command(...words: string[]): Promise<string> {
    const argv = [...(await java('org.apache.zookeeper.ZooKeeperMain')), '-server', address, ...words];
    return run(argv).catch((error: Error) => {
      if (error.message.includes('Node does not exist')) return '';
      throw error;
    });
  }
  return {
    list: async (path) => /^\[(.+)\]$/m.exec(await command('ls', path))?.[1]?.split(', ') ?? [],
    create: async (path) => void (await command('create', path)),
    remove: async (path) => void (await command('deleteall', path)),
  };
}
