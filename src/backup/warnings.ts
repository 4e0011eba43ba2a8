// Collects an operation's warnings into its result.
import type { OperationOptions } from './operation.ts';

export interface WithWarnings {
  /** The first few warnings, shortened, because a result must fit a termination message. The log has them all. */
  warnings: string[];
}

const BUDGET_BYTES = 2000;
const LONGEST = 300;

/** Adds to a task's result the warnings that it gave. */
export async function withWarnings<Operation extends OperationOptions, Result>(
  operation: Operation,
  task: (operation: Operation) => Promise<Result>,
): Promise<Result & WithWarnings> {
  const all = new Set<string>();
  const warn = (message: string): void => {
    if (!all.has(message)) operation.warn(message);
    all.add(message);
  };
  const result = await task({ ...operation, warn });
  return { ...result, warnings: withinBudget([...all]) };
}

function withinBudget(all: string[]): string[] {
  const kept: string[] = [];
  for (const message of all) {
    const short = message.length > LONGEST ? `${message.slice(0, LONGEST)}…` : message;
    if (Buffer.byteLength(JSON.stringify([...kept, short])) > BUDGET_BYTES) {
      return [...kept, `and ${all.length - kept.length} more warnings`];
    }
    kept.push(short);
  }
  return kept;
}
