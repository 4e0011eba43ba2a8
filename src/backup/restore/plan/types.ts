// The data that the steps of planning hand to each other: what is wanted, and what the servers have.
import type { TableInfo } from '../../../clickhouse/catalog.ts';
import type { SchemaObject } from '../../../clickhouse/ddl/order.ts';
import type { ReplicaAddress } from '../../../clickhouse/ddl/replication.ts';
import type { TableName } from '../../../clickhouse/quote.ts';
import type { StoredFile } from '../../repository/records.ts';
import type { HostState } from '../host-state.ts';
import type { PlannedTable } from './contents.ts';

/** What the server is to hold, in its own terms. */
export interface Wanted {
  /** In the order of creation. */
  objects: SchemaObject[];
  tables: PlannedTable[];
  dependencies: Map<SchemaObject, SchemaObject[]>;
  /** The tables with rows, and what they need. All else is created once they are in place. */
  early: Set<SchemaObject>;
  /** The engine that each database has, or will have. */
  engines: Map<string, string>;
  /** Databases of the Replicated engine. A CREATE or a DROP in one reaches every shard. */
  shared: Set<string>;
  /** Of the databases whose ZooKeeper path is made from their UUID, by name. */
  databaseUuids: Map<string, string>;
  configs: StoredFile[];
  /** What an isolated restore or a copy does not create. */
  leftOut: SchemaObject[];
}

export interface DroppedTable extends TableName {
  uuid: string;
  engine: string;
  /** Its path in ZooKeeper, if it has one and its definition could be read. */
  path?: string;
}

export interface Observation {
  local: HostState;
  peers: HostState[];
  /** Tables that were dropped without SYNC. They keep their UUID, and their place in ZooKeeper, for minutes. */
  lingering: DroppedTable[];
  /** This server's tables in the staging database. */
  staged: TableInfo[];
}

export interface Findings extends Pick<Replication, 'deadReplicas' | 'deadInDatabases'> {
  problems: string[];
  /** Problems that time solves. */
  waits: string[];
}

type DeadReplica = ReplicaAddress & { object: SchemaObject };

export interface Replication {
  /** Entries of this shard's own replicas, whose tables are gone. */
  deadReplicas: DeadReplica[];
  /** The same, of Replicated databases and their tables. */
  deadInDatabases: DeadReplica[];
  /** Replicated databases that ZooKeeper has lost, and that `--rm` drops here. */
  remadeDatabases: SchemaObject[];
  /** Replicated databases that are here, and have yet to make some of their tables. */
  laggingDatabases: SchemaObject[];
}
