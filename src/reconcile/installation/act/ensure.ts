// Applies an object unless it is already up to date, and refuses one that another installation owns.
import { refuse } from '../../../crds/problems.ts';
import { applyOver } from '../../../kube/drift.ts';
import type { Resource } from '../../../kube/resource.ts';
import type { KubeObject } from '../../../kube/types.ts';
import { LABEL } from '../../../render/objects/labels.ts';
import { isCurrent, noteApplied } from '../observe/up-to-date.ts';

/** Two installations can arrive at one name, as `a-b` with cluster `c` and `a` with cluster `b-c` do. */
export function refuseIfOwnedByOther(live: KubeObject | undefined, wanted: KubeObject): void {
  const owner = live?.metadata.labels?.[LABEL.installation];
  if (owner !== undefined && owner !== wanted.metadata.labels?.[LABEL.installation]) {
    refuse(
      [],
      `${wanted.kind} "${wanted.metadata.name}" belongs to the installation "${owner}"`,
      'NameTaken',
    );
  }
}

export async function apply<Item extends KubeObject>(resource: Resource<Item>, wanted: Item): Promise<void> {
  refuseIfOwnedByOther(resource.get(wanted.metadata), wanted);
  const { resourceVersion } = (await applyOver(resource, wanted)).metadata;
  const stored = resource.get(wanted.metadata);
  if (stored?.metadata.resourceVersion === resourceVersion) noteApplied(stored);
}

/** Applies `wanted` unless it is already there. */
export async function ensure<Item extends KubeObject>(resource: Resource<Item>, wanted: Item): Promise<void> {
  if (!isCurrent(resource.get(wanted.metadata), wanted)) await apply(resource, wanted);
}
