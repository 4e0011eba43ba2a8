import type { ServerHealth } from '../../../clickhouse/health.ts';
import type { LocalTable } from '../../../clickhouse/local-tables.ts';
import type { RolloutPolicy } from '../../../render/model/rollout-policy.ts';

/** Where a host stands in a change. It is kept on the StatefulSet, so it survives the operator. */
export interface Phase {
  /**
   * `new` has never had traffic, and no other server knows of it. `out` gets no traffic for now.
   * `retired` is being removed, which can no longer be undone.
   */
  name: 'serving' | 'new' | 'out' | 'retired';
  /** Seconds since the epoch. */
  since: number;
  /** The rollout for which the host was last restarted. */
  rollout?: string;
}

export interface StatefulSetState {
  stopped: boolean;
  /** It, the host's ConfigMap and its claims are as the manifest asks. */
  current: boolean;
  /** Kubernetes has seen its latest template, so a new pod would be made from that. */
  observed: boolean;
  terminating: boolean;
}

export interface PodState {
  ready: boolean;
  terminating: boolean;
  /** It carries the label that Services select. */
  inService: boolean;
}

export interface VolumeState {
  /** It has been given its schema, or needed none. */
  initialised: boolean;
  /** That fact is on record. A volume of another operator's is initialised without a record. */
  marked: boolean;
  /** There is a claim, or else a running server, to hold the record. */
  markable: boolean;
  /** It can never have taken a row. */
  provenEmpty: boolean;
  /** The next pod would start without it. */
  lostOnRestart: boolean;
  /** It has no storage beyond the life of its pod. */
  ephemeral: boolean;
}

export interface ServerState extends Omit<ServerHealth, 'membersDigest'> {
  /** Its clusters list the hosts that they should. */
  knowsMembers: boolean;
  /** Read only where rows could be at risk. */
  localTables?: LocalTable[];
}

export interface ConfigState {
  /** How long the server has been expected to show the current files. */
  pendingSeconds: number;
  /** The server's own reason. It `persists` once files that are still on their way cannot explain it. */
  rejection?: { reason: string; persists: boolean };
  /** Why the server could not be asked, or could not finish a reload. */
  error?: string;
  /** It has read the files, and only an unreachable ZooKeeper or peer keeps its reload from finishing. */
  awaitsPeer?: boolean;
}

export interface HostState {
  /** The name of its StatefulSet. */
  name: string;
  /** Its name in ZooKeeper. */
  replica: string;
  cluster: string;
  /** Unique in the installation. */
  shard: string;
  /** False for a host that the manifest no longer has. */
  wanted: boolean;
  policy: RolloutPolicy;
  phase: Phase;
  statefulSet?: StatefulSetState;
  pod?: PodState;
  /** Why its pod does not come up, in the words of Kubernetes or of the server. */
  problem?: string;
  /** The fields that differ from what its pod, or else its StatefulSet, was made with. */
  restartReasons: string[];
  volume: VolumeState;
  /** Absent when the server was not asked or did not answer. */
  server?: ServerState;
  serverError?: string;
  /** Present while its server has not shown that it has loaded the current config and users files. */
  config?: ConfigState;
  /** A backup or restore is at work on it. */
  busy: boolean;
  /** The user has accepted the loss of its rows. */
  lossAllowed: boolean;
}

export interface InstallationState {
  /** Seconds since the epoch. */
  now: number;
  stop: boolean;
  /** Leave the StatefulSets of hosts that the manifest no longer has. */
  keepUnwanted: boolean;
  /** Identifies what all hosts are to be restarted with. */
  rollout: string;
  hosts: HostState[];
}

export type Action = {
  host: string;
  /** The host whose state this action relies on. It is read afresh first, since the cache may lag. */
  reliesOn?: string;
} & (
  | { type: 'apply'; phase: Phase; /** New claims need no schema. */ initialised: boolean }
  | { type: 'drain'; phase: Phase; reason: string }
  | { type: 'restart'; reasons: string[] }
  | { type: 'setPhase'; phase: Phase }
  | { type: 'undrain'; phase: Phase; copyFrom?: SchemaSource }
  | { type: 'label'; inService: boolean }
  | { type: 'mark' }
  | { type: 'copySchema'; from: SchemaSource; phase: Phase }
  | { type: 'retire'; phase: Phase }
  | { type: 'shutDown'; survivor?: string }
  | { type: 'startUp' }
  | { type: 'remove'; survivor?: string }
);

export interface SchemaSource {
  host: string;
  scope: 'replica' | 'shard' | 'distributed';
}

/** Why a host is not yet as the manifest asks. */
export interface Blocker {
  host: string;
  /** `waiting` passes by itself; the others need a person. `rejected` is about the configuration. */
  kind: 'waiting' | 'failed' | 'blocked' | 'rejected';
  message: string;
}

export type Step = Action | Blocker;

export interface Plan {
  /** At most one for each host. */
  actions: Action[];
  blockers: Blocker[];
  /** The layout that the servers know must stay as it is for now. */
  keepLayout: boolean;
}

export const waiting = (host: HostState, message: string): Blocker => ({
  host: host.name,
  kind: 'waiting',
  message,
});
