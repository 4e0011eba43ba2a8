import { join } from 'node:path';
import { NODE_ADDRESS, ZOOKEEPER } from '../addresses.ts';
import { stateDir } from '../paths.ts';
import { zooKeeperCommand } from '../zookeeper.ts';
import type { Part } from './part.ts';

/** ZooKeeper's default, which lets a server keep its session while a dozen others start beside it. */
const LONGEST_SESSION_MS = 40_000;

export async function coordination(): Promise<Part> {
  return {
    name: 'zookeeper',
    argv: await zooKeeperCommand(
      join(stateDir, 'zookeeper'),
      NODE_ADDRESS,
      ZOOKEEPER.port,
      LONGEST_SESSION_MS,
    ),
  };
}
