// Where each Replicated database of a restore lives in ZooKeeper, and what is there.
import type { SchemaObject } from '../../../clickhouse/ddl/order.ts';
import { replicaAddress, type ReplicaAddress } from '../../../clickhouse/ddl/replication.ts';
import { databaseUuid, readSharedSchema, type SharedTable } from '../../../clickhouse/shared-schema.ts';
import { childrenOf } from '../../../clickhouse/zookeeper.ts';
import { expand } from './replica-set.ts';
import type { HostState } from '../host-state.ts';

export interface ReplicatedDatabase {
  object: SchemaObject;
  /** Only where its path is made from it. */
  uuid?: string;
  /** With its macros. It is the server's, if the server has the database. */
  template: ReplicaAddress;
  own: ReplicaAddress;
  /** False if the path has a macro with no value here, or lies in another ZooKeeper. */
  readable: boolean;
  /** The names at its path, each as `shard|replica`. */
  replicas: string[];
  tables: SharedTable[];
  /** The server has the database and ZooKeeper has lost its replica, so it takes no write and no DDL. */
  orphaned: boolean;
}

/** `uuidOf` is asked only about a database that neither this server nor a peer has. */
export async function readReplicatedDatabases(
  databases: SchemaObject[],
  { local, peers }: { local: HostState; peers: HostState[] },
  uuidOf: (database: SchemaObject) => string,
): Promise<ReplicatedDatabase[]> {
  const { catalog } = local;
  const found: ReplicatedDatabase[] = [];
  for (const object of databases) {
    const { name } = object;
    const engine = local.databases.get(name);
    if (engine !== undefined && engine !== 'Replicated') continue;
    const template = replicaAddress(engine ? await catalog.databaseQuery(name) : object.query);
    if (!template) continue;
    const holder = [local, ...peers].find((host) => host.databases.get(name) === 'Replicated');
    const uuid = template.path.includes('{uuid}')
      ? ((holder && (await databaseUuid(holder.catalog, name))) ?? uuidOf(object))
      : undefined;
    const own = expand(template, { database: name, ...(uuid && { uuid }), ...(await catalog.macros()) });
    const readable = /^\/[^{]*$/.test(own.path);
    const replicas = readable ? await childrenOf(catalog, `${own.path}/replicas`) : [];
    const tables = readable ? await readSharedSchema(catalog, name, own.path) : [];
    const orphaned =
      Boolean(engine) && readable && !own.replica.includes('{') && !replicas.includes(own.replica);
    found.push({ object, uuid, template, own, readable, replicas, tables, orphaned });
  }
  return found;
}
