// Clears the way in ZooKeeper, before anything is created.
import { displayObject } from '../../../clickhouse/ddl/order.ts';
import { quoteIdentifier } from '../../../clickhouse/quote.ts';
import { dropOrphanedDatabase } from '../../../clickhouse/shared-schema.ts';
import { childrenOf, forgetReplica } from '../../../clickhouse/zookeeper.ts';
import { within } from '../../errors.ts';
import type { Plan } from '../plan/plan.ts';
import type { Target } from '../target.ts';

export async function repairDatabases(
  { operation, host: { catalog } }: Target,
  { remadeDatabases, deadInDatabases, laggingDatabases }: Plan,
): Promise<void> {
  for (const object of remadeDatabases) {
    await within(displayObject(object), () => dropOrphanedDatabase(catalog, object.name));
    operation.warn(`${displayObject(object)} was lost from ZooKeeper, and is made anew`);
  }
  for (const { object, path, replica } of deadInDatabases) {
    const nodes = await childrenOf(catalog, `${path}/replicas/${replica}`);
    // It may have been in the making when it was seen.
    if (nodes.length === 0 || nodes.includes('is_active')) continue;
    await within(displayObject(object), () => forgetReplica(catalog, object, { path, replica }));
    operation.warn(`${displayObject(object)}: the dead replica "${replica}" was removed from ${path}`);
  }
  for (const object of laggingDatabases)
    await within(displayObject(object), () =>
      catalog.sql.command(`SYSTEM SYNC DATABASE REPLICA ${quoteIdentifier(object.name)}`),
    );
}

/** A staged table that is Replicated needs its entry, so this comes before the stage. */
export async function removeDeadReplicas({ operation, host }: Target, { deadReplicas }: Plan): Promise<void> {
  for (const { object, ...dead } of deadReplicas) {
    await within(displayObject(object), () => forgetReplica(host.catalog, object, dead));
    operation.warn(
      `${displayObject(object)}: the dead replica "${dead.replica}" was removed from ${dead.path}`,
    );
  }
}
