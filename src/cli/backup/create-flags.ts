// The flags that `backup create` and `backup cluster create` share.
import type { Command } from 'commander';
import type { CreateOptions } from '../../backup/create/options.ts';
import { parseDuration } from './duration.ts';
import { selectionOptions, withSelectionFlags, type SelectionFlags } from './selection-flags.ts';

export interface CreateFlags extends SelectionFlags {
  skipObjectDisks?: boolean;
  applyPatches?: boolean;
  waitForMutations?: number;
}

/** The flags that say what a backup holds. */
export function withCreateFlags(command: Command): Command {
  return withSelectionFlags(command)
    .option('--skip-object-disks', 'leave out the rows of tables on encrypted or object-storage disks')
    .option('--apply-patches', 'first have the server write lightweight UPDATEs into the parts')
    .option(
      '--wait-for-mutations <duration>',
      'how long to wait for unfinished mutations (default: 1m)',
      parseDuration,
    );
}

export function createOptions(flags: CreateFlags): CreateOptions {
  const { skipObjectDisks, applyPatches, waitForMutations } = flags;
  return { ...selectionOptions(flags), skipObjectDisks, applyPatches, waitForMutationsMs: waitForMutations };
}
