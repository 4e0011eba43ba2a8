// Copies the schema from one server to another, for a new replica or shard.
import { Catalog } from './catalog.ts';
import { joinDatabase, resumeJoin, waitForTables } from './database-copy.ts';
import { withEmpty } from './ddl/empty-view.ts';
import {
  dependenciesOf,
  displayObject,
  inDependencyOrder,
  objectKey,
  reachable,
  startsByItself,
} from './ddl/order.ts';
import { replicaAddress } from './ddl/replication.ts';
import { Statement } from './ddl/statement.ts';
import { isMasked, isRefreshable } from './ddl/traits.ts';
import { define } from './define.ts';
import { readDefinitions, type Definition } from './definitions.ts';
import { SqlError } from './errors.ts';
import { dropTableEntry } from './lost-replicas.ts';
import { listNames } from './quote.ts';
import { expandedAddress, readMacros, type Macros, type ReplicatedDatabase } from './replicated-databases.ts';
import type { Sql } from './sql.ts';

export interface CopyOptions {
  /** Copies only the Distributed tables and those that they need, besides the objects that are not tables. */
  onlyDistributed: boolean;
  /** The target's `{replica}` macro. */
  replica: string;
  /** Whether an entry in ZooKeeper from the target's lost volume may be replaced. */
  replaceLostReplicas: boolean;
  /** How long Replicated databases may take to make their tables. Another copy goes on where this one ends. */
  waitMs?: number;
}

interface Copy {
  catalog: Catalog;
  options: CopyOptions;
  macros: Macros;
  /** The source's Replicated databases, by name, with the addresses that they have on the target. */
  databases: Map<string, ReplicatedDatabase>;
  /** Those of them that have the same path on both servers, and so bring their tables along. */
  shared: Set<string>;
}

const REPLICA_ALREADY_EXISTS = 253;
const WAIT_MS = 30_000;

/** Makes on `target` whatever `source` has and it lacks. Resolves to the number of objects made. */
export async function copySchema(source: Sql, target: Sql, options: CopyOptions): Promise<number> {
  const [from, catalog] = [await Catalog.open(source), await Catalog.open(target)];
  const all = await readDefinitions(from);
  const present = await keysOn(catalog);
  const copy = await prepare(catalog, all, options);
  const wanted = inDependencyOrder(options.onlyDistributed ? distributedOnly(all, copy) : all);
  const missing = wanted.filter((object) => !present.has(objectKey(object)));
  const masked = missing.find((object) => !copy.shared.has(object.database) && isMasked(object.query));
  if (masked) throw cannotCopy(masked, new SqlError('the source hides its credentials', 'server'));

  await createAll(copy, wanted, new Set(missing));
  // Grants are repeated for the entities that already existed, because an earlier copy may have ended between a user
  // and its grants.
  for (const object of wanted) {
    if (object.inZooKeeper && !missing.includes(object)) continue;
    for (const statement of object.followUps ?? []) await target.command(statement);
  }
  if (missing.length > 0) await checkCopied(from, catalog, missing);
  return missing.length;
}

async function keysOn(catalog: Catalog): Promise<Set<string>> {
  return new Set((await readDefinitions(catalog)).map(objectKey));
}

async function prepare(catalog: Catalog, all: Definition[], options: CopyOptions): Promise<Copy> {
  const queries = all.map(({ query }) => query);
  const macros = await readMacros(catalog.sql, queries);
  const copy: Copy = { catalog, options, macros, databases: new Map(), shared: new Set() };
  for (const { name, query, replicated } of all) {
    const address =
      replicated && expandedAddress(query, { database: name, uuid: replicated.uuid, ...macros });
    if (!address) continue;
    copy.databases.set(name, { ...replicated, ...address, query });
    if (address.path === replicated.path) copy.shared.add(name);
  }
  return copy;
}

/** A Replicated database makes its own tables, which may need objects outside it, and be needed by others. */
async function createAll(copy: Copy, wanted: Definition[], missing: Set<Definition>): Promise<void> {
  const { catalog, options, databases, shared } = copy;
  const dependencies = dependenciesOf(wanted);
  const needs = (object: Definition): Definition[] => dependencies.get(object) ?? [];
  const joined = wanted.filter(({ replicated }) => replicated);
  const late = new Set(joined);
  for (const object of wanted) {
    if (startsByItself(object, needs(object)) || needs(object).some((other) => late.has(other)))
      late.add(object);
  }
  for (const object of wanted) if (missing.has(object) && !late.has(object)) await create(copy, object);

  for (const object of joined) {
    const join = missing.has(object) ? joinDatabase : resumeJoin;
    await naming(object, join(catalog, databases.get(object.name)!, { ...options, macros: copy.macros }));
  }
  const deadline = Date.now() + (options.waitMs ?? WAIT_MS);
  const awaitDatabase = (object: Definition, only?: string[]): Promise<void> =>
    naming(object, waitForTables(catalog, databases.get(object.name)!, deadline, only));
  // Where the path names the shard, a new shard's database starts empty, and its tables are made as any others.
  const unshared = joined.filter(({ name }) => !shared.has(name));
  for (const object of unshared) await awaitDatabase(object);
  const arrived = unshared.length > 0 ? await keysOn(catalog) : new Set();

  for (const [index, object] of wanted.entries()) {
    if (!late.has(object) || !missing.has(object) || arrived.has(objectKey(object))) continue;
    if (object.replicated || shared.has(object.database)) continue;
    const awaited = startsByItself(object, needs(object)) ? wanted.slice(0, index) : needs(object);
    for (const database of joined) {
      const names = awaited.filter((other) => other.database === database.name).map(({ name }) => name);
      if (names.length > 0) await awaitDatabase(database, names);
    }
    await create(copy, object);
  }
  for (const object of joined) await awaitDatabase(object);
}

/** An object that the source has dropped meanwhile is not missing. */
async function checkCopied(source: Catalog, target: Catalog, objects: Definition[]): Promise<void> {
  const made = await keysOn(target);
  const absent = objects.filter((object) => !made.has(objectKey(object)));
  if (absent.length === 0) return;
  const remaining = await keysOn(source);
  const names = absent.filter((object) => remaining.has(objectKey(object))).map(displayObject);
  if (names.length > 0)
    throw new SqlError(`after the copy, the server still lacks ${listNames(names)}`, 'server');
}

function cannotCopy(object: Definition, { message, kind, code }: SqlError): SqlError {
  return new SqlError(`cannot copy ${displayObject(object)}: ${message}`, kind, code);
}

function naming(object: Definition, work: Promise<void>): Promise<void> {
  return work.catch((error: unknown) => {
    throw error instanceof SqlError ? cannotCopy(object, error) : error;
  });
}

function create(copy: Copy, object: Definition): Promise<void> {
  return naming(object, object.inner ? createView(copy, object, object.inner) : createOne(copy, object));
}

/** The inner table is made from its own definition, which must match the one in ZooKeeper. */
async function createView(copy: Copy, view: Definition, inner: Definition): Promise<void> {
  // A Replicated database takes no ATTACH.
  if (copy.databases.has(view.database)) return createOne(copy, view);
  await createOne(copy, { ...inner, query: inner.query.replace(/^CREATE TABLE/, '$& IF NOT EXISTS') });
  await define(copy.catalog, view.query.replace(/^CREATE/, 'ATTACH'));
}

async function createOne({ catalog, options, macros }: Copy, object: Definition): Promise<void> {
  const query = object.kind === 'table' ? withoutFirstAppend(object.query) : object.query;
  try {
    await define(catalog, query);
  } catch (error) {
    const isLost =
      error instanceof SqlError && error.code === REPLICA_ALREADY_EXISTS && options.replaceLostReplicas;
    const [, path, replica] = (isLost && /(\/\S+)\/replicas\/(\S+) already exists/.exec(error.message)) || [];
    if (!path || !replica) throw error;
    // An entry whose name is not made from the target's own belongs to a peer.
    const isNamedByMacro =
      macros.replica === options.replica && replicaAddress(query)?.replica.includes('{replica}');
    if (replica !== options.replica && !isNamedByMacro) throw error;
    // An old server takes its entry back instead, and fetches the parts that it lists.
    if (!catalog.capabilities.dropReplica) return define(catalog, query.replace(/^CREATE/, 'ATTACH'));
    await dropTableEntry(catalog.sql, { path, replica });
    await define(catalog, query);
  }
}

/** A view that appends would, as soon as it is made, add rows that its peers have added already. */
function withoutFirstAppend(query: string): string {
  const statement = new Statement(query);
  return isRefreshable(statement) && statement.clause('APPEND') !== undefined ? withEmpty(statement) : query;
}

function distributedOnly(all: Definition[], { shared }: Copy): Definition[] {
  const dependencies = dependenciesOf(all);
  const roots = all.filter(
    ({ kind, engine, database }) => kind !== 'table' || engine === 'Distributed' || shared.has(database),
  );
  return [...reachable(roots, (object) => dependencies.get(object) ?? [])];
}
