// Runs the tasks of a backup or restore as Kubernetes Jobs, one Job for each attempt.
import { mapConcurrently } from '../../concurrency/limiter.ts';
import type { RunSummary, Task } from '../../crds/backup-job.ts';
import { hasStatus, ignoring } from '../../kube/api.ts';
import { type JobOwner, type JobWork, renderJob } from '../../render/jobs/job.ts';
import { shorten } from '../../render/model/names.ts';
import { LABEL } from '../../render/objects/labels.ts';
import { timestamp } from '../conditions.ts';
import { groupKey, type Job } from '../cluster-cache.ts';
import type { Context } from '../context.ts';
import { jobOutcome, lost } from './outcome.ts';
import { afterOutcome, allEnded, hasEnded, mayRetryNow, type TaskRetries } from './task.ts';
import { Wait } from './wait.ts';

export interface Step extends Partial<TaskRetries> {
  /** Becomes part of the Jobs' names, so it has at most nine characters. */
  id: string;
  /** Describes the Job for a task's next attempt, or returns a Wait if none can start yet. */
  work(task: Task): JobWork | Wait | Promise<JobWork | Wait>;
  /** How long a task may wait before it fails. */
  waitLimitMs?: number;
  atOnce?: number;
  /** The tasks that must complete before this one starts. */
  after?(task: Task): string[];
}

const DEFAULT_RETRIES = 3;
const DEFAULT_WAIT_LIMIT_MS = 10 * 60_000;
const REQUESTS_AT_ONCE = 16;

/**
 * Runs the tasks of one resource as Jobs, for one reconcile. A Job's name follows from the status,
 * so one that was made just before a crash is found again, and never made twice.
 */
export class JobRunner {
  /** The finished run that a Job has reported during this reconcile. */
  reportedRun: RunSummary | undefined;
  private readonly context: Context;
  private readonly owner: JobOwner;
  private readonly wanted = new Set<string>();

  constructor(context: Context, owner: JobOwner) {
    this.context = context;
    this.owner = owner;
  }

  /** Takes the next step of each task: starts its Job, or reads that Job's outcome. */
  advance(step: Step, tasks: Task[]): Promise<Task[]> {
    const earlier = (task: Task): Task[] => tasks.filter(({ name }) => step.after?.(task).includes(name));
    const admitted = new Set(
      tasks.filter((task) => !hasEnded(task) && allEnded(earlier(task))).slice(0, step.atOnce),
    );
    return mapConcurrently([...tasks.entries()], REQUESTS_AT_ONCE, async ([index, task]) => {
      if (!admitted.has(task)) return task;
      const failed = earlier(task).find(({ phase }) => phase === 'Failed');
      if (failed)
        return { ...task, phase: 'Failed' as const, error: `it needs ${failed.name}, which failed` };
      const next = await this.advanceOne(step, task, this.jobName(step, index, task));
      if (next.job) this.wanted.add(next.job);
      return next;
    });
  }

  /** Gives up on the Jobs that are under way. */
  abandon(): void {
    this.wanted.clear();
  }

  /**
   * Deletes the Jobs that no task needs, because a finished pod would keep its volumes from being deleted. Call it
   * after the status is written.
   */
  async deleteOtherJobs(): Promise<void> {
    const { jobs } = this.context.cache;
    const others = this.own(jobs.group(this.group())).filter(
      ({ metadata }) => !this.wanted.has(metadata.name),
    );
    await mapConcurrently(others, REQUESTS_AT_ONCE, (job) => jobs.delete(job));
  }

  /** Whether no pod of a Job that was given up can still be at work. */
  isQuiet(): boolean {
    const { jobs, jobPods } = this.context.cache;
    const mayRun = this.own(jobPods.group(this.group())).filter(
      ({ status, metadata: { deletionTimestamp = '' } }) =>
        status?.phase !== 'Succeeded' &&
        status?.phase !== 'Failed' &&
        !(Date.now() > Date.parse(deletionTimestamp) + 60_000),
    );
    return mayRun.length + this.own(jobs.group(this.group())).length === 0;
  }

  private async advanceOne(step: Step, task: Task, name: string): Promise<Task> {
    const { cache } = this.context;
    const where = { namespace: this.owner.metadata.namespace, name };
    const policy = { retries: this.owner.spec.job?.retries ?? DEFAULT_RETRIES, ...step };
    const job = cache.jobs.get(where) ?? (task.job ? await cache.jobs.fetch(where) : undefined);
    if (!job)
      return task.job
        ? afterOutcome(task, lost('the Job was deleted'), policy)
        : this.start(step, task, name);
    const outcome = await jobOutcome(cache, job);
    if (outcome.state === 'succeeded') this.reportedRun ??= outcome.result.run;
    return afterOutcome(task.job ? task : running(task, job), outcome, policy);
  }

  private async start(step: Step, task: Task, name: string): Promise<Task> {
    if (!mayRetryNow(task, Date.now())) return task;
    const work = await step.work(task);
    if (work instanceof Wait) {
      // The wait limit counts from now, not from when the task was queued.
      if (!task.error) return { ...task, since: timestamp(), error: work.message };
      const isOverdue =
        Date.now() - Date.parse(task.since ?? '') > (step.waitLimitMs ?? DEFAULT_WAIT_LIMIT_MS);
      return { ...task, phase: isOverdue ? 'Failed' : 'Pending', error: work.message };
    }
    const job = renderJob(name, this.owner, this.context.image, work);
    try {
      await ignoring([409], this.context.cache.jobs.create(job));
      return running(task, job);
    } catch (error) {
      if (!hasStatus(error, 400, 403, 422)) throw error;
      // A quota may have room later; an invalid Job stays invalid.
      const refusal = {
        state: 'failed',
        error: error.message,
        retryable: error.status === 403,
        killed: false,
      } as const;
      return afterOutcome(task, refusal, { retries: DEFAULT_RETRIES, ...step });
    }
  }

  private jobName({ id }: Step, index: number, { failures = 0 }: Task): string {
    const { name, uid = '' } = this.owner.metadata;
    return `${shorten(name.replaceAll('.', '-'), 34)}-${uid.slice(0, 5)}-${id}-${index}-${failures}`;
  }

  private group(): string {
    return groupKey({ namespace: this.owner.metadata.namespace, name: this.owner.spec.installation });
  }

  private own<Item extends { metadata: { labels?: Record<string, string> } }>(items: Item[]): Item[] {
    return items.filter(({ metadata }) => metadata.labels?.[LABEL.jobOwner] === this.owner.metadata.uid);
  }
}

function running(task: Task, { metadata: { name, labels } }: Job): Task {
  return {
    ...task,
    phase: 'Running',
    job: name,
    host: labels?.[LABEL.jobHost],
    since: timestamp(),
    error: undefined,
  };
}
