// The dependencies that the operator hands to every reconciler.
import type { EventRecorder } from '../kube/events.ts';
import type { Logger } from '../kube/types.ts';
import type { Addresses } from '../render/config/users-file.ts';
import type { ResolveInputs } from '../render/model/resolve.ts';
import type { ClusterCache } from './cluster-cache.ts';

export interface Context {
  cache: ClusterCache;
  events: EventRecorder;
  log: Logger;
  version: string;
  /** The image that backup and restore Jobs run. */
  image: string;
  operatorAddresses: Omit<Addresses, 'pods'>;
  /** The operator's settings and the templates. The same object until either changes. */
  inputs(): ResolveInputs;
  /** Whether the operator's configuration lets it handle this namespace. */
  watches(namespace: string): boolean;
}
