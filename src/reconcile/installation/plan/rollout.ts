// Planning rules for a rolling restart: which hosts may restart now, and in which order.
import { mustLoadFirst } from './config.ts';
import { dataLossBlocker, handOverBlocker } from './data-risk.ts';
import { applyHost } from './joining.ts';
import {
  awaitsPeerRestart,
  describeUnhealthy,
  isDrained,
  isHealthy,
  isServing,
  isUp,
  mayDrain,
  failoverPeer,
} from './rules.ts';
import { type Blocker, type HostState, type Step, waiting } from './state.ts';
import type { View } from './view.ts';

export function needsRestart(host: HostState): boolean {
  return host.wanted && host.restartReasons.length > 0 && host.phase.name !== 'retired';
}

function isBack(host: HostState): boolean {
  return host.policy.restartedHostsCatchUp ? isHealthy(host) : isServing(host) && host.server !== undefined;
}

/** Decides which hosts may begin their restart. */
export class Rollout {
  private readonly view: View;
  /** The hosts that were drained for a restart and are not healthy again yet. */
  private readonly underWay: HostState[];
  /** True once one host has come back healthy with the change. */
  private readonly proved: boolean;
  /** A host whose server rejects the current files. */
  private readonly rejecting: HostState | undefined;

  constructor(view: View) {
    const wanted = view.hosts.filter((host) => host.wanted && host.phase.rollout);
    const restarted = (host: HostState): boolean =>
      host.phase.rollout === view.rollout && !needsRestart(host);
    const isAway = (host: HostState): boolean =>
      !isBack(host) && !awaitsPeerRestart(host, view.shardOf(host));
    this.view = view;
    this.rejecting = view.hosts.find((host) => host.config?.rejection);
    this.underWay = wanted.filter((host) => host.phase.name === 'out' || (restarted(host) && isAway(host)));
    this.proved = wanted.some((host) => restarted(host) && isBack(host));
  }

  /** The next step for a host that needs a restart. Hosts that are down must be asked for first. */
  step(host: HostState): Step {
    const { view } = this;
    const isOurs = host.phase.name === 'new' || this.underWay.includes(host);
    const blocker = this.unsafe(host) ?? (isOurs ? undefined : this.orderBlocker(host));
    if (blocker) return blocker;
    if (mustLoadFirst(host)) {
      if (!isOurs) this.underWay.push(host);
      return waiting(host, 'it restarts once its server has tried the configuration');
    }

    const { name, restartReasons, statefulSet, pod } = host;
    const reliesOn = failoverPeer(host, view.shardOf(host))?.name;
    if (host.phase.name === 'serving' || !isOurs) {
      this.underWay.push(host);
      const phase = { name: 'out', since: view.now, rollout: view.rollout } as const;
      return {
        type: 'drain',
        host: name,
        phase,
        reliesOn,
        reason: `it must restart for ${restartReasons.join(', ')}`,
      };
    }
    if (!isDrained(host, view.now)) return waiting(host, 'it is being drained for a restart');
    const handOver = host.volume.lostOnRestart && handOverBlocker(host, view.survivorsOf(host), view.now);
    if (handOver) return handOver;
    const phase = host.phase.name === 'new' ? host.phase : { ...host.phase, rollout: view.rollout };
    if (!statefulSet!.current) return applyHost(host, view, phase);
    if (phase.rollout !== host.phase.rollout) return { type: 'setPhase', host: name, phase };
    if (!pod || pod.terminating || !statefulSet!.observed) return waiting(host, 'it is restarting');
    return { type: 'restart', host: name, reasons: restartReasons, reliesOn };
  }

  /** Why the host may not restart, even if it is its turn. */
  unsafe(host: HostState): Blocker | undefined {
    const shard = this.view.shardOf(host);
    const change = 'its next pod would start without its present volume, so a restart';
    const loss = host.volume.lostOnRestart && dataLossBlocker(host, this.view.survivorsOf(host), change);
    if (loss) return loss;
    // A server that rejects its files keeps running with the earlier ones, but would not start again.
    if (this.rejecting)
      return waiting(host, `it restarts once ${this.rejecting.name} accepts the configuration`);
    if (host.busy) return waiting(host, 'a backup or restore must end before it restarts');
    if (mayDrain(host, shard)) return undefined;
    const peer = shard.find((other) => other !== host)!;
    const why = peer.wanted ? describeUnhealthy(peer) : 'it is being removed';
    return waiting(host, `it cannot restart until ${peer.name} can take over its traffic, but ${why}`);
  }

  private orderBlocker(host: HostState): Blocker | undefined {
    const after = (other: HostState | undefined): Blocker | undefined =>
      other && waiting(host, `it restarts after ${other.name}`);
    const { underWay, view } = this;
    // A host that is down has nothing to lose, once another has shown that the change can start.
    if (!isUp(host)) {
      const starting = underWay.find((other) => !isUp(other) || needsRestart(other));
      return this.proved ? undefined : after(starting);
    }
    const limit = this.proved ? host.policy.shardsAtOnce : 1;
    const isReturning = (peer: HostState): boolean =>
      peer !== host &&
      (peer.phase.name === 'out' || view.now - peer.phase.since < peer.policy.includeSeconds);
    return (
      after(underWay.find((other) => other.problem || other.shard === host.shard)) ??
      after(underWay[limit - 1]) ??
      after(view.shardOf(host).find((peer) => peer.wanted && isReturning(peer)))
    );
  }
}
