// The plain data that the planner takes and returns: the state of each host, actions, and blockers.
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
  /** The StatefulSet, the host's ConfigMap and its PVCs are as the manifest asks. */
  current: boolean;
  /** Kubernetes has seen the latest pod template, so a new pod would be made from that. */
  observed: boolean;
  terminating: boolean;
}

export interface PodState {
  ready: boolean;
  terminating: boolean;
  /** The pod carries the label that Services select. */
  inService: boolean;
}

export interface VolumeState {
  /** The volume has been given its schema, or needed none. */
  initialised: boolean;
  /**
   * An annotation records that the volume is initialised. A volume made by another operator is initialised without
   * one.
   */
  marked: boolean;
  /** There is a PVC, or else a running server's pod, to carry that annotation. */
  markable: boolean;
  /** The volume can never have taken a row. */
  provenEmpty: boolean;
  /** The next pod would start without this volume. */
  lostOnRestart: boolean;
  /** The host has no storage that outlives its pod. */
  ephemeral: boolean;
}

export interface ServerState extends Omit<ServerHealth, 'membersDigest'> {
  /** The server's clusters list the hosts that they should. */
  knowsMembers: boolean;
  /** The tables with rows on this server. They are read only when a change could lose them. */
  localTables?: LocalTable[];
}

export interface ConfigState {
  /** How long the server has been expected to show the current files. */
  pendingSeconds: number;
  /** The server's own reason. It `persists` once files that are still on their way cannot explain it. */
  rejection?: { reason: string; persists: boolean };
  /** Why the server could not be asked, or could not finish a reload. */
  error?: string;
  /** The server has read the files, and only an unreachable ZooKeeper or peer keeps its reload from finishing. */
  awaitsPeer?: boolean;
}

export interface HostState {
  /** The name of its StatefulSet. */
  name: string;
  /** Its name in ZooKeeper. */
  replica: string;
  cluster: string;
  /** The shard as `cluster/shard`, which is unique in the installation. */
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
  /** A backup or restore is using the host. */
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
  | { type: 'apply'; phase: Phase; /** New PVCs need no schema. */ initialised: boolean }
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
  /**
   * `waiting` ends by itself; the other kinds need a person. `rejected` means that the server refuses the
   * configuration.
   */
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
