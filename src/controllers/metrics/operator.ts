// The Prometheus series about the operator's own process and its work queues.
import type { QueueStats, WorkQueue } from '../../kube/queue.ts';
import { counter, gauge, type Metric, type Samples } from './samples.ts';

export interface OperatorState {
  version: string;
  queues: WorkQueue[];
  isLeading: () => boolean;
}

const BUILD = gauge('granule_build_info', 'Always 1, with the version of Granule.');
const LEADER = gauge('granule_leader', 'Whether this replica leads.');
const CPU = counter('process_cpu_seconds_total', 'CPU time used.');
const MEMORY = gauge('process_resident_memory_bytes', 'Resident memory.');
const START = gauge('process_start_time_seconds', 'When the process started.');

const QUEUE: Record<keyof QueueStats, Metric> = {
  runs: counter('granule_reconciles_total', 'Reconciles that have ended.'),
  errors: counter('granule_reconcile_errors_total', 'Reconciles that ended in an error.'),
  seconds: counter('granule_reconcile_seconds_total', 'Time spent in reconciles.'),
  waiting: gauge('granule_queue_waiting', 'Resources that wait for a reconcile.'),
  running: gauge('granule_queue_running', 'Reconciles under way.'),
  retrying: gauge('granule_queue_retrying', 'Resources whose last reconcile ended in an error.'),
};

/** Adds the series that every replica of the operator reports, whether or not it leads. */
export function addProcess(samples: Samples, { version, isLeading }: OperatorState): void {
  const { user, system } = process.cpuUsage();
  samples.add(BUILD, { version }, 1);
  samples.add(LEADER, {}, isLeading());
  samples.add(CPU, {}, (user + system) / 1e6);
  samples.add(MEMORY, {}, process.memoryUsage.rss());
  samples.add(START, {}, Math.round(performance.timeOrigin / 1000));
}

export function addQueues(samples: Samples, queues: WorkQueue[]): void {
  for (const { name, stats } of queues) {
    for (const [field, metric] of Object.entries(QUEUE)) {
      samples.add(metric, { kind: name }, stats[field as keyof QueueStats]);
    }
  }
}
