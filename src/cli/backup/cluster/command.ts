// The `granule backup cluster` commands. They work on a run, which is one backup of all the shards of an
// installation.
import type { Command } from 'commander';
import { addCreate } from './create.ts';
import { addDelete } from './delete.ts';
import { addFind, addList } from './list.ts';
import { addRestore } from './restore.ts';
import { addTidy } from './tidy.ts';
import { addVerify } from './verify.ts';

export function addCluster(backup: Command): void {
  const cluster = backup
    .command('cluster')
    .description("Work on runs, which are backups of several shards; the operator's Jobs use these commands");
  for (const add of [addCreate, addRestore, addList, addFind, addVerify, addDelete, addTidy]) add(cluster);
}
