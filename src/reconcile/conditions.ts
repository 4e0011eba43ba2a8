// Turns a resource's readiness into its status conditions, and writes the status.
import { isDeepStrictEqual } from 'node:util';
import type { Condition } from '../crds/common.ts';
import type { Resource } from '../kube/resource.ts';
import type { CustomObject } from './cluster-cache.ts';

/** The state of a resource: done, in progress, stuck until a person acts, or deliberately idle. */
export interface Readiness {
  state: 'ready' | 'reconciling' | 'stalled' | 'idle';
  reason: string;
  message: string;
}

const MAX_MESSAGE = 2000;

export function timestamp(ms = Date.now()): string {
  return new Date(ms).toISOString().replace(/\.\d+Z$/, 'Z');
}

type Conditioned = CustomObject<{ conditions?: Condition[] }>;

export function conditionOf(
  { metadata, status }: Conditioned,
  type: string,
  value: Condition['status'],
  { reason, message }: Readiness,
): Condition {
  const before = status?.conditions?.find((old) => old.type === type && old.status === value);
  return {
    type,
    status: value,
    reason,
    message: message.length > MAX_MESSAGE ? `${message.slice(0, MAX_MESSAGE)}…` : message,
    lastTransitionTime: before?.lastTransitionTime ?? timestamp(),
    observedGeneration: metadata.generation,
  };
}

/** Conditions as kstatus reads them: `Reconciling` and `Stalled` are present only while they hold. */
export function conditionsFor(resource: Conditioned, readiness: Readiness): Condition[] {
  const { state } = readiness;
  // A false `Ready` would keep Flux and Helm waiting for ever, and a true one would promise servers.
  if (state === 'idle') return [conditionOf(resource, 'Idle', 'True', readiness)];
  return [
    conditionOf(resource, 'Ready', state === 'ready' ? 'True' : 'False', readiness),
    ...(state === 'reconciling' ? [conditionOf(resource, 'Reconciling', 'True', readiness)] : []),
    ...(state === 'stalled' ? [conditionOf(resource, 'Stalled', 'True', readiness)] : []),
  ];
}

/** Writes the status if it differs. Resolves to whether it did. */
export async function writeStatus(
  resource: Resource<CustomObject>,
  item: CustomObject,
  status: object,
): Promise<boolean> {
  if (isDeepStrictEqual(JSON.parse(JSON.stringify(status)), item.status)) return false;
  await resource.setStatus(item, status);
  return true;
}
