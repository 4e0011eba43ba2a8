// ClickHouse 18.16, from Debian.
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { unpackPackages } from './debian.ts';

const VERSION = '18.16.1';

export interface ClickHouse18 {
  server: string;
  env: { LD_LIBRARY_PATH: string };
}

export async function installClickHouse18(): Promise<ClickHouse18> {
  const packages = {
    'clickhouse-server': VERSION,
    'clickhouse-common': VERSION,
  };
  const root = await unpackPackages(`clickhouse-${VERSION}`, packages);
  const libraryDirs = ['lib', 'usr/lib']
    .map((dir) => join(root, dir))
    .filter(existsSync)
    .flatMap((dir) => readdirSync(dir).map((name) => join(dir, name)));
  return {
    server: join(root, 'usr/sbin/clickhouse-server'),
    env: { LD_LIBRARY_PATH: libraryDirs.join(':') },
  };
}
