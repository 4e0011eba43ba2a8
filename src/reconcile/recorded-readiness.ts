// Reads a resource's readiness back from its status conditions, for metrics and `granule status`.
import type { Condition } from '../crds/common.ts';
import type { Readiness } from './conditions.ts';
import type { CustomObject } from './cluster-cache.ts';

const NOT_YET_RECONCILED: Readiness = {
  state: 'reconciling',
  reason: 'Unseen',
  message: 'no operator has handled the present spec yet',
};

export function recordedReadiness({
  metadata,
  status,
}: CustomObject<{ conditions?: Condition[] }>): Readiness {
  const conditions = status?.conditions ?? [];
  const ready = conditions.find(({ type }) => type === 'Ready' || type === 'Idle');
  if (!ready || ready.observedGeneration !== metadata.generation) return NOT_YET_RECONCILED;
  const holds = (wanted: string): boolean =>
    conditions.some(({ type, status }) => type === wanted && status === 'True');
  const state = holds('Ready')
    ? 'ready'
    : holds('Stalled')
      ? 'stalled'
      : holds('Reconciling')
        ? 'reconciling'
        : 'idle';
  return { state, reason: ready.reason, message: ready.message };
}
