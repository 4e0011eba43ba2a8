// Rebuilds the CREATE statements of named collections on 24.8, which shows their keys and values, but neither their
// statements nor where they are kept.
import { readFile } from 'node:fs/promises';
import type { Catalog } from './catalog.ts';
import type { SchemaObject } from './ddl/order.ts';
import { SqlError } from './errors.ts';
import { quoteIdentifier, quoteString } from './quote.ts';

/**
 * Statements for the collections of a server that shows none, also for those from configuration files.
 * Values are masked unless the server and the account allow secrets to be shown: check with `isMasked`.
 */
export async function rebuildNamedCollections(catalog: Catalog): Promise<SchemaObject[]> {
  const { has } = catalog.capabilities;
  if (has('named_collections', 'create_query') || !has('named_collections', 'collection')) return [];
  const rows = await catalog.sql.query<{ name: string; collection: Record<string, string> }>(
    'SELECT name, collection FROM system.named_collections ORDER BY name',
    catalog.showSecretsSettings(),
  );
  const collections: SchemaObject[] = [];
  for (const { name, collection } of rows) {
    const fixed = await fixedKeys(catalog, name, Object.keys(collection));
    const pairs = Object.entries(collection).map(
      ([key, value]) =>
        `${quoteIdentifier(key)} = ${quoteString(value)}${fixed.includes(key) ? ' NOT OVERRIDABLE' : ''}`,
    );
    const query = `CREATE NAMED COLLECTION ${quoteIdentifier(name)} AS ${pairs.join(', ')}`;
    collections.push({ kind: 'named collection', database: '', name, query });
  }
  return collections;
}

/**
 * The collections that are kept in ZooKeeper, and so have no file under `dataPath`. Only the server's configuration
 * tells which they are.
 */
export async function collectionsInZooKeeper(catalog: Catalog, dataPath: string): Promise<SchemaObject[]> {
  if (catalog.capabilities.has('named_collections', 'create_query')) return [];
  const text = await readFile(`${dataPath}/preprocessed_configs/config.xml`, 'utf8').catch(() => '');
  const config = text.replace(/<!--.*?-->/gs, '');
  const section = (name: string): string =>
    new RegExp(`<${name}[\\s>].*</${name}>`, 's').exec(config)?.[0] ?? '';
  if (!/<type[^>]*>\s*(zoo)?keeper/.test(section('named_collections_storage'))) return [];
  const configured = section('named_collections');
  return (await rebuildNamedCollections(catalog)).filter(({ name }) => !declares(configured, name));
}

/** Whether an element has a child of this name. A key of a collection lies one level deeper. */
function declares(element: string, name: string): boolean {
  let depth = 0;
  for (const [tag, closing, own] of element.matchAll(/<(\/?)([^\s/>]+)[^>]*>/g)) {
    if (!closing && depth === 1 && own === name) return true;
    depth += closing ? -1 : tag.endsWith('/>') ? 0 : 1;
  }
  return false;
}

/**
 * The keys that are NOT OVERRIDABLE, which keeps a query from sending the password to another host. The server tells
 * only by refusing an override. It rejects the unknown key next, so it never connects anywhere.
 */
async function fixedKeys(catalog: Catalog, name: string, keys: string[]): Promise<string[]> {
  const overrides = [...keys, 'granule_unknown_key'].map((key) => `${quoteIdentifier(key)} = ''`);
  const refusal = await catalog.sql
    .query(
      `DESCRIBE url(${quoteIdentifier(name)}, ${overrides.join(', ')})`,
      catalog.known({ allow_named_collection_override_by_default: 1 }),
    )
    .then(
      () => '',
      (error: unknown) => {
        if (!(error instanceof SqlError) || error.kind !== 'server' || error.retryable) throw error;
        return error.message;
      },
    );
  const fixed = keys.find((key) => refusal.includes(`Override not allowed for '${key}'`));
  if (fixed === undefined) return [];
  const others = keys.filter((key) => key !== fixed);
  return [fixed, ...(await fixedKeys(catalog, name, others))];
}
