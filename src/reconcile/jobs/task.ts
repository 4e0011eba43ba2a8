// The state changes of a task, which is one piece of a backup or restore that is retried until it ends.
import type { Task } from '../../crds/backup-job.ts';
import { timestamp } from '../conditions.ts';
import type { Outcome } from './outcome.ts';

export interface TaskRetries {
  retries: number;
  /** Whether an error that is not retryable still deserves another attempt, as on another replica. */
  triesAgain?: (task: Task) => boolean;
}

const FIRST_RETRY_MS = 5000;
const MAX_RETRY_MS = 300_000;

export function newTask(name: string): Task {
  return { name, phase: 'Pending', since: timestamp() };
}

export const hasEnded = ({ phase }: { phase?: string } = {}): boolean =>
  phase === 'Completed' || phase === 'Failed';
export const allEnded = (tasks: Task[] = []): boolean => tasks.every((task) => hasEnded(task));

export function mayRetryNow({ failures = 0, since = '' }: Task, now: number): boolean {
  return (
    failures === 0 || now - Date.parse(since) >= Math.min(FIRST_RETRY_MS * 2 ** (failures - 1), MAX_RETRY_MS)
  );
}

/** Returns the task's new state, given the outcome of its Job. */
export function afterOutcome(task: Task, outcome: Outcome, policy: TaskRetries): Task {
  if (outcome.state === 'running') return { ...task, progress: outcome.progress, error: outcome.problem };
  const { job: _, progress, error, killedOn = [], ...rest } = task;
  // An attempt that succeeds has also cleared what earlier ones left on its host.
  const elsewhere = killedOn.filter((host) => host !== task.host);
  if (outcome.state === 'succeeded') {
    const { tables, rows, bytes, uploadedBytes, uploadedBlobs, after, warnings = [] } = outcome.result;
    const { replacedRows, keptTables } = outcome.result;
    return {
      ...rest,
      ...{ tables, rows, bytes, uploadedBytes, uploadedBlobs, after, replacedRows },
      keptTables: nonEmpty(keptTables),
      phase: 'Completed',
      since: timestamp(),
      killedOn: nonEmpty(elsewhere),
      warnings: nonEmpty([...(task.warnings ?? []), ...warnings]),
    };
  }
  const here = task.host ? [task.host] : [];
  const failed: Task = {
    ...rest,
    since: timestamp(),
    error: outcome.error,
    damaged: outcome.damaged,
    failures: (task.failures ?? 0) + 1,
    failedOn: nonEmpty([...(task.failedOn ?? []), ...here]),
    killedOn: nonEmpty(outcome.killed ? [...elsewhere, ...here] : killedOn),
  };
  const again = failed.failures! <= policy.retries && (outcome.retryable || policy.triesAgain?.(failed));
  return { ...failed, phase: again ? 'Pending' : 'Failed' };
}

function nonEmpty(items: string[] = []): string[] | undefined {
  return items.length > 0 ? items : undefined;
}

export function total(tasks: Task[], field: 'rows' | 'bytes' | 'uploadedBytes' | 'replacedRows'): number {
  return tasks.reduce((sum, task) => sum + (task[field] ?? 0), 0);
}

/** The error of the first failed task, or else of the first task that has one. */
export function firstError(tasks: Task[], noun = 'shard'): string | undefined {
  const task = tasks.find(({ phase }) => phase === 'Failed') ?? tasks.find(({ error }) => error);
  return task && `${noun} ${task.name}: ${task.error}`;
}

export function describeProgress(tasks: Task[], noun = 'shard'): string {
  const done = tasks.filter(({ phase }) => phase === 'Completed').length;
  return firstError(tasks, noun) ?? `${done} of ${tasks.length} ${noun}s done`;
}

export function timingSince(startTime = timestamp()): { completionTime: string; durationSeconds: number } {
  const completionTime = timestamp();
  return { completionTime, durationSeconds: (Date.parse(completionTime) - Date.parse(startTime)) / 1000 };
}
