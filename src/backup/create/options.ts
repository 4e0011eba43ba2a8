// The options of `backup create`.
import type { SelectionOptions } from '../selection.ts';

export interface CreateOptions extends SelectionOptions {
  /** Saves only the definition of a table with parts on an encrypted or object-storage disk. */
  skipObjectDisks?: boolean;
  /** Has the server write lightweight UPDATEs into the parts first. Without it they are refused. */
  applyPatches?: boolean;
  /** How long to wait for unfinished mutations. */
  waitForMutationsMs?: number;
  /** Called once, when all is prepared, right before the first FREEZE. Not called in a dry run. */
  beforeFreeze?: () => Promise<void>;
  /** Called once, when all tables are frozen and nothing is uploaded yet. `at` is when the freeze began. */
  afterFreeze?: (at: Date) => Promise<void>;
}
