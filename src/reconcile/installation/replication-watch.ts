import { replicationFaults } from './plan/replication.ts';
import type { InstallationState } from './plan/state.ts';

export const NOT_REPLICATING = 'NotReplicating';

/** Longer than a server's answer is reused, so that a peer's older answer is never taken for a difference. */
const GRACE_SECONDS = 40;

export interface ReplicationReport {
  /** What is wrong with each host that does not count as ready, by its name. */
  faults: Map<string, string>;
  /** One of those has lasted. */
  hasLasted: boolean;
  /** A fault may yet pass, so the next look should come soon. */
  isUndecided: boolean;
}

/** Keeps an installation from flapping: a fault ends `Ready` only once it has lasted, but never lets it begin. */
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
