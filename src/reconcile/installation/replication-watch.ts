// Tracks how long replication faults have lasted, so that a brief one does not make an installation unready.
import { replicationFaults } from './plan/replication.ts';
import type { InstallationState } from './plan/state.ts';

export const NOT_REPLICATING = 'NotReplicating';

/** This is longer than a server's answer is cached, so that a peer's older answer is never taken for a difference. */
const GRACE_SECONDS = 40;

export interface ReplicationReport {
  /** What is wrong with each host that does not count as ready, by its name. */
  faults: Map<string, string>;
  /** True if one of the faults has outlasted the grace period. */
  hasLasted: boolean;
  /** True if a fault may still clear by itself, so that the next reconcile should come soon. */
  isUndecided: boolean;
}

/**
 * A fault makes a ready installation unready only once it has lasted, but any fault keeps an unready one from
 * becoming ready.
 */
export class ReplicationWatch {
  /** When each host was first seen with a fault. Undefined before the first look. */
  private since: Map<string, number> | undefined;

  /** `reason` is the one in the status, from which a new leader learns that the faults are not new. */
  look(state: InstallationState, reason?: string): ReplicationReport {
    const faults = replicationFaults(state);
    const start = !this.since && reason === NOT_REPLICATING ? -Infinity : state.now;
    const since = new Map<string, number>();
    for (const { name, server } of state.hosts) {
      const before = this.since?.get(name);
      if (faults.has(name)) since.set(name, before ?? start);
      // A server that does not answer has not shown that it has recovered.
      else if (!server && before !== undefined) since.set(name, before);
    }
    this.since = since;
    const lasting = new Map([...faults].filter(([name]) => state.now - since.get(name)! >= GRACE_SECONDS));
    return {
      faults: reason === 'Ready' || lasting.size > 0 ? lasting : faults,
      hasLasted: lasting.size > 0,
      isUndecided: lasting.size < faults.size,
    };
  }
}
