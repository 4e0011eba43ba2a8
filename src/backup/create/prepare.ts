// The checks and the reading of the schema that come before a backup's first FREEZE. A dry run makes them too.
import { DEFAULT_CONFIG_DIR, refuseUnmatched } from '../selection.ts';
import { refuseUnlistedParts } from '../unlisted-parts.ts';
import { listConfigs } from './configs.ts';
import { refuseIncompleteReplica } from './incomplete-replica.ts';
import { warnOfUnsavedRows } from './unsaved-rows.ts';
import { omission, whenReady, type Source } from './readiness.ts';
import { chosenParts } from './save-table.ts';
import { readSchema, type Schema } from './schema.ts';
import { takeInventory, type Inventory } from './inventory.ts';

export interface Prepared {
  inventory: Inventory;
  schema: Schema;
  configs?: string[];
}

/** Makes every check that needs no FREEZE. */
export async function prepare(source: Source): Promise<Prepared> {
  const { options, catalog, partitions } = source;
  await refuseIncompleteReplica(source);
  const first = await takeInventory(catalog, source.tables);
  for (const table of first.tables) {
    if (table.storage === 'parts') chosenParts(partitions, table, table.parts);
    else if (table.storage !== 'none') partitions.takes(table, { id: 'all' });
  }
  refuseUnmatched([...first.unmatched, ...partitions.unmatched()]);
  for (const message of first.unusedExclusions) source.operation.warn(message);
  const configs = options.configs ? await listConfigs(options.configDir ?? DEFAULT_CONFIG_DIR) : undefined;
  await refuseUnlistedParts(
    catalog,
    first.tables.filter((table) => !omission(source, table)),
  );
  const inventory = await whenReady(source, first);
  const schema = await readSchema(source, inventory);
  await warnOfUnsavedRows(source, inventory.tables);
  return { inventory, schema, configs };
}
