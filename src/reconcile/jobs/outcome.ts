// Reads the outcome of a backup or restore Job from its pod: running, succeeded or failed.
import type { RunSummary, Task } from '../../crds/backup-job.ts';
import { POD } from '../../kube/kinds.ts';
import { formatBytes } from '../../kube/quantity.ts';
import { JOB_CONTAINER } from '../../render/jobs/job.ts';
import { LABEL } from '../../render/objects/labels.ts';
import { parseJson } from '../installation/observe/live-host.ts';
import { podProblem, podRefusal } from '../installation/observe/pod-problem.ts';
import { groupOf, type Job, type Pod, type ClusterCache } from '../cluster-cache.ts';

/** What the engine writes as its termination message. */
export interface JobResult extends Pick<
  Task,
  | 'tables'
  | 'rows'
  | 'bytes'
  | 'uploadedBytes'
  | 'uploadedBlobs'
  | 'after'
  | 'warnings'
  | 'replacedRows'
  | 'keptTables'
> {
  ok: boolean;
  error?: string;
  retryable?: boolean;
  kind?: string;
  run?: RunSummary;
}

export type Outcome =
  | { state: 'running'; progress?: string; problem?: string }
  | { state: 'succeeded'; result: JobResult }
  /** `killed` means that the Job may have begun its work, and had no chance to clean up. */
  | { state: 'failed'; error: string; retryable: boolean; killed: boolean; damaged?: boolean };

const START_LIMIT_MS = 10 * 60_000;
/** A pod on a lost node never reports its end. */
const LOST_AFTER_MS = 60_000;
const PROGRESS_EVERY_MS = 4000;

export const lost = (error: string): Outcome => ({ state: 'failed', error, retryable: true, killed: true });

const since = (time: string | undefined): number => Date.now() - Date.parse(time ?? '');

/** A Job has succeeded only if the engine itself has said so in its termination message. */
export async function jobOutcome(cache: ClusterCache, job: Job): Promise<Outcome> {
  const pod = cache.jobPods
    .group(groupOf(job)!)
    .find(({ metadata }) => metadata.ownerReferences?.some(({ uid }) => uid === job.metadata.uid));
  // The container is found by name, because a webhook may have added others.
  const container = pod?.status?.containerStatuses?.find(({ name }) => name === JOB_CONTAINER);
  const { running, terminated } = container?.state ?? {};
  const conditions = job.status?.conditions ?? [];
  const overdue = conditions.some(({ reason }) => reason === 'DeadlineExceeded')
    ? `the Job passed its deadline of ${job.spec?.activeDeadlineSeconds} s`
    : undefined;

  if (terminated) {
    const result = parseJson<JobResult>(terminated.message);
    if (terminated.exitCode === 0 && result?.ok) return { state: 'succeeded', result };
    if (result?.error) {
      return {
        state: 'failed',
        error: overdue ?? result.error,
        retryable: result.retryable ?? false,
        damaged: isFaultOfBackup(job, result) || undefined,
        killed: false,
      };
    }
    const said = pod?.status?.message ?? logTail(terminated.message);
    return lost(
      overdue ??
        `the Job ended with code ${terminated.exitCode} (${terminated.reason})${said && `: ${said}`}`,
    );
  }
  const hasEnded = conditions.some(({ type }) => type === 'Failed' || type === 'Complete');
  if (
    (hasEnded && !pod) ||
    pod?.status?.phase === 'Failed' ||
    since(pod?.metadata.deletionTimestamp) > LOST_AFTER_MS
  ) {
    return lost(overdue ?? pod?.status?.message ?? "the Job's pod is gone, and its result with it");
  }
  if (pod && running) return { state: 'running', progress: await progressOf(cache, pod) };

  const problem = pod ? await podProblem(cache, pod) : await podRefusal(cache, job);
  if (since(job.metadata.creationTimestamp) < START_LIMIT_MS) return { state: 'running', problem };
  const error = `the Job did not start in ${START_LIMIT_MS / 60_000} minutes${problem ? `: ${problem}` : ''}`;
  return { state: 'failed', error, retryable: true, killed: false };
}

/** Whether the failure means that the backup is damaged or gone. A search that finds nothing does not. */
function isFaultOfBackup({ metadata }: Job, { kind }: JobResult): boolean {
  return kind === 'damaged' || (kind === 'missing' && metadata.labels?.[LABEL.jobKind] !== 'find');
}

/** The end of a log, without the lines of progress. */
function logTail(log = ''): string {
  const lines = log.split('\n').filter((line) => line.trim() !== '' && !line.includes('"progress"'));
  return lines.slice(-5).join(' ').slice(-600);
}

const progressRead = new WeakMap<Pod, { at: number; progress: string | undefined }>();

async function progressOf(cache: ClusterCache, pod: Pod): Promise<string | undefined> {
  const known = progressRead.get(pod);
  if (known && Date.now() - known.at < PROGRESS_EVERY_MS) return known.progress;
  const { namespace, name } = pod.metadata;
  const query = { container: JOB_CONTAINER, tailLines: '5' };
  const log = await cache.api
    .text({ kind: POD, namespace, name, subresource: 'log', query, timeoutMs: 3000 })
    .catch(() => '');
  const last = log
    .split('\n')
    .map(parseJson<{ msg: string; phase: string; doneBytes: number; totalBytes: number }>)
    .findLast((line) => line?.msg === 'progress');
  const progress = last && `${last.phase}: ${formatBytes(last.doneBytes)} of ${formatBytes(last.totalBytes)}`;
  progressRead.set(pod, { at: Date.now(), progress });
  return progress;
}
