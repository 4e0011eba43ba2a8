// The `granule backup` command, which gathers its subcommands.
import { Command } from 'commander';
import { addCluster } from './cluster/command.ts';
import { acceptCommonFlags } from './common-flags.ts';
import { addCreate } from './create.ts';
import { addDelete } from './delete.ts';
import { addDownload } from './download.ts';
import { addList } from './list.ts';
import { addPrune } from './prune.ts';
import { addRestore } from './restore.ts';
import { addStatus } from './status.ts';
import { addVerify } from './verify.ts';

/** Each command loads the engine only when it runs, so that the others start fast. */
export function backupCommand(): Command {
  const backup = new Command('backup').description('Back up and restore ClickHouse tables');
  addCreate(backup);
  addRestore(backup);
  addList(backup);
  addStatus(backup);
  addVerify(backup);
  addDownload(backup);
  addDelete(backup);
  addPrune(backup);
  addCluster(backup);
  acceptCommonFlags(backup);
  return backup;
}
