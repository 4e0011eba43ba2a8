// Dropping and creating objects under their own names.
import type { TableInfo } from '../../../clickhouse/catalog.ts';
import { createTable } from '../../../clickhouse/create-table.ts';
import { withEmpty } from '../../../clickhouse/ddl/empty-view.ts';
import type { SchemaObject } from '../../../clickhouse/ddl/order.ts';
import { withHeader } from '../../../clickhouse/ddl/rename.ts';
import { replicaAddress } from '../../../clickhouse/ddl/replication.ts';
import { Statement } from '../../../clickhouse/ddl/statement.ts';
import { isRefreshable, isTrigger, targetOf } from '../../../clickhouse/ddl/traits.ts';
import { define } from '../../../clickhouse/define.ts';
import { dropTable } from '../../../clickhouse/drop-table.ts';
import { quoteIdentifier } from '../../../clickhouse/quote.ts';
import { within } from '../../errors.ts';
import { cleanUp } from '../../operation.ts';
import type { HostState } from '../host-state.ts';
import type { PlannedTable } from '../plan/contents.ts';
import { isTable } from '../plan/wanted.ts';
import { copiesOnPeers } from '../plan/zookeeper.ts';
import { readOnlySetting } from '../stage/read-only.ts';
import type { Work } from '../stage/stage.ts';
import { holdTtl } from '../stage/ttl.ts';
import { defineTable, lacksSource } from './broken-views.ts';
import { keepFullestCopy } from './keep-replaced.ts';

function holdersOf({ plan }: Work, table: PlannedTable): HostState[] {
  return replicaAddress(table.query) ? copiesOnPeers(table, plan.peers).map(({ peer }) => peer) : [];
}

/** Drops a table that cannot be exchanged. An inner table goes with its view. */
export async function dropReplaced(work: Work, table: PlannedTable): Promise<void> {
  // Peers go first: a peer that cannot be reached must not find this server's table already gone.
  const hosts = [...holdersOf(work, table), work.plan.local].filter((host) => host.find(table));
  if (work.target.options.keepReplaced) await keepFullestCopy(work, table, hosts);
  for (const host of hosts)
    for (const old of [table.inner && host.find(table.inner.owner), host.find(table)])
      if (old) await within(`on ${host.label}`, () => dropTable(host.catalog, old));
}

/**
 * Creates a dropped table again on the peers at once, so that they do not lack it until their own restores. An inner
 * table is left out, because it comes back with its view.
 */
export async function recreateOnPeers(work: Work, table: PlannedTable): Promise<void> {
  for (const peer of table.inner ? [] : holdersOf(work, table))
    await within(`on ${peer.label}`, async () => {
      await createTable(peer.catalog, table, withHeader(table.query, table, { uuid: table.uuid }));
      await holdTtl(work.target, work.plan, table, peer, table);
    });
}

/** Creates an object, and only then notes it in the journal, because a rerun trusts the definition of what is noted. */
export async function createObject(work: Work, object: SchemaObject): Promise<void> {
  const { target, plan, journal } = work;
  const { catalog } = target.host;
  if (plan.stepOf(object).action === 'keep') return;
  // A read-only table is noted first, because a rerun would refuse to fill one that the journal does not name.
  if (isTable(object) && object.scope && readOnlySetting(object.query)) {
    journal.note(object);
    await journal.save();
  }
  if (isTable(object)) await createTableOrView(work, object);
  else if (object.kind === 'database') {
    const uuid = plan.databaseUuids.get(object.name);
    await define(catalog, withHeader(object.query, object.name, { ifNotExists: true, uuid }));
    if (replicaAddress(object.query))
      await catalog.sql.command(`SYSTEM SYNC DATABASE REPLICA ${quoteIdentifier(object.name)}`);
  } else await createGlobal(work, object);
  journal.note(object);
  journal.saveSoon();
}

async function createTableOrView(work: Work, table: PlannedTable): Promise<void> {
  const { target, plan } = work;
  const { catalog } = target.host;
  const statement = new Statement(table.query);
  // CREATE would make the inner table, which is there already, with its rows.
  const verb = plan.tables.some(({ inner }) => inner?.owner === table) ? 'ATTACH' : 'CREATE';
  // Without EMPTY it would refresh at once, over the restored rows.
  const query = withHeader(isRefreshable(statement) ? withEmpty(statement) : table.query, table, {
    verb,
    uuid: table.uuid,
    ifNotExists: plan.shared.has(table.database),
  });
  if (table.storage !== 'none') return createTable(catalog, table, query);
  // A view that is replaced may have gone with its inner table, and one with an inner table goes with the view.
  const owner = table.inner?.owner;
  const goesWithView = owner && plan.stepOf(owner).action === 'replace';
  const [old] =
    plan.stepOf(table).action === 'replace'
      ? await catalog.tables([table.database], (goesWithView ? owner : table).table)
      : [];
  if (old && !goesWithView && isReplaceable(work, old, statement)) {
    const replacement = query.replace(/^CREATE /, 'CREATE OR REPLACE ');
    const refusal = await define(catalog, replacement, catalog.forceDropSettings()).catch(
      (error: Error) => error,
    );
    if (!refusal) return;
    // Only ATTACH takes a view whose source is gone, and ATTACH needs the name.
    if (!(await lacksSource(target, table, refusal))) throw refusal;
  }
  if (old) await dropTable(catalog, old);
  await defineTable(target, table, query).catch(async (error: unknown) => {
    const previous = plan.existing.get(table)?.query;
    if (old && previous && targetOf(new Statement(previous)))
      await cleanUp(target.operation, 'put the previous view back', () => define(catalog, previous));
    throw error;
  });
}

/** Whether CREATE OR REPLACE can change it in one step. */
function isReplaceable({ plan }: Work, old: TableInfo, next: Statement): boolean {
  const isSameType = new Statement(old.query).header().type === next.header().type;
  return plan.engines.get(old.database) === 'Atomic' && isSameType && !isTrigger(next);
}

/** A function or a named collection. */
async function createGlobal({ target, plan }: Work, object: SchemaObject): Promise<void> {
  const { catalog } = target.host;
  const kind = object.kind.toUpperCase();
  const withWords = (words: string): string => object.query.replace(`CREATE ${kind} `, `CREATE ${words} `);
  // Servers may share these through ZooKeeper, and be restored at the same time.
  if (plan.stepOf(object).action === 'create') return define(catalog, withWords(`${kind} IF NOT EXISTS`));
  if (object.kind === 'function') return define(catalog, withWords(`OR REPLACE ${kind}`));
  await catalog.sql.command(
    `DROP ${kind} IF EXISTS ${quoteIdentifier(object.name)}`,
    catalog.known({ check_named_collection_dependencies: 0 }),
  );
  await define(catalog, object.query);
}
