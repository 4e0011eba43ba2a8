// Writes the status and the Events of a ClickHouseBackup or a ClickHouseRestore.
import type { Task } from '../../crds/backup-job.ts';
import type { Condition } from '../../crds/common.ts';
import { ManifestError } from '../../crds/problems.ts';
import type { Resource } from '../../kube/resource.ts';
import { conditionsFor, type Readiness, writeStatus } from '../conditions.ts';
import type { CustomObject } from '../cluster-cache.ts';
import type { Context } from '../context.ts';

/** The result of a reconcile: the resource's readiness, and the fields of its status that change. */
export interface Report<Status> {
  readiness: Readiness;
  changes?: Status;
  /** Conditions other than `Ready`, `Reconciling` and `Stalled`. */
  conditions?: Condition[];
}

export const reconciling = (reason: string, message: string): Readiness => ({
  state: 'reconciling',
  reason,
  message,
});
export const stalled = (reason: string, message: string): Readiness => ({
  state: 'stalled',
  reason,
  message,
});

/** The readiness for an error in a manifest. Any other error is rethrown. */
export function refusal(error: unknown): Readiness {
  if (error instanceof ManifestError) return stalled(error.reason, error.message);
  throw error;
}

/** Writes the status, and records an Event when the resource becomes ready or stalled. */
export async function publish<Status extends { conditions?: Condition[] }>(
  { events }: Context,
  resources: Resource<CustomObject>,
  resource: CustomObject<Status>,
  { readiness, changes, conditions = [] }: Report<Status>,
): Promise<void> {
  const before = resource.status?.conditions?.[0];
  await writeStatus(resources, resource, {
    ...resource.status,
    ...changes,
    observedGeneration: resource.metadata.generation,
    conditions: [...conditionsFor(resource, readiness), ...conditions],
  });
  if (readiness.state !== 'reconciling' && before?.reason !== readiness.reason) {
    await events.record(resource, {
      ...readiness,
      type: readiness.state === 'stalled' ? 'Warning' : 'Normal',
    });
  }
}

export async function recordWarnings({ events }: Context, about: CustomObject, tasks: Task[]): Promise<void> {
  for (const { name, warnings = [] } of tasks) {
    for (const warning of warnings) {
      await events.record(about, { type: 'Warning', reason: 'JobWarning', message: `${name}: ${warning}` });
    }
  }
}
