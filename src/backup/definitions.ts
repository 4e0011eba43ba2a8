// Reads CREATE statements with their secrets. Where the server masks a secret, it is read from the server's own
// files.
import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { readAccessStorages, readFromZooKeeper } from '../clickhouse/access/storages.ts';
import type { Catalog, TableInfo } from '../clickhouse/catalog.ts';
import type { SchemaObject } from '../clickhouse/ddl/order.ts';
import { withHeader } from '../clickhouse/ddl/rename.ts';
import { Statement, type Span } from '../clickhouse/ddl/statement.ts';
import { isMasked } from '../clickhouse/ddl/traits.ts';
import { exactSql } from '../clickhouse/exact-text.ts';
import {
  plainCreate,
  readAccessEntities,
  readFunctions,
  readNamedCollections,
} from '../clickhouse/global-objects.ts';
import { collectionsInZooKeeper } from '../clickhouse/named-collections.ts';
import type { DataVolume } from './data-volume.ts';
import { encodeName } from './repository/layout.ts';
import { entriesOf } from './workspace.ts';

export interface Definition extends SchemaObject {
  /** True if the server masks a secret in the definition, and no file has it. */
  masked?: boolean;
}

const AFTER_AUTHENTICATION = ['HOST', 'DEFAULT', 'SETTINGS', 'GRANTEES', ';'];

export class DefinitionReader {
  private readonly catalog: Catalog;
  private readonly root: string;

  constructor(catalog: Catalog, volume: DataVolume) {
    this.catalog = catalog;
    this.root = volume.main.path;
  }

  table(table: TableInfo): Promise<Definition> {
    const object = {
      kind: 'table',
      database: table.database,
      name: table.table,
      query: table.query,
    } as const;
    return this.unmask(object, table.metadataPath, (file) => withHeader(file, table));
  }

  async database(name: string): Promise<Definition> {
    const query = await this.catalog.databaseQuery(name);
    const object = { kind: 'database', database: '', name, query } as const;
    return this.unmask(object, `metadata/${encodeName(name)}.sql`, (file) => withHeader(file, name));
  }

  /** Functions and named collections. */
  async functionsAndCollections(): Promise<Definition[]> {
    const [functions, collections] = await Promise.all([
      readFunctions(this.catalog),
      readNamedCollections(this.catalog),
    ]);
    collections.push(...(await collectionsInZooKeeper(this.catalog, this.root)));
    // An account is shown only the collections that it has a grant for.
    for (const file of await entriesOf(`${this.root}/named_collections`)) {
      const name = file.endsWith('.sql') ? decodeURIComponent(file.slice(0, -4)) : undefined;
      if (name !== undefined && !collections.some((known) => known.name === name))
        collections.push({ kind: 'named collection', database: '', name, query: "'[HIDDEN]'" });
    }
    const unmasked = collections.map((object) =>
      this.unmask(object, `named_collections/${encodeName(object.name)}.sql`, plainCreate),
    );
    return [...functions, ...(await Promise.all(unmasked))];
  }

  async access(): Promise<Definition[]> {
    const { sql } = this.catalog;
    const entities = await readAccessEntities(this.catalog);
    const storages = entities.some(({ query }) => isMasked(query)) ? await readAccessStorages(sql) : [];
    const definitions: Definition[] = [];
    for (const { id, storage, ...object } of entities) {
      const { type = storage, path = 'access' } = storages.find(({ name }) => name === storage) ?? {};
      const fromZooKeeper = async (): Promise<string> =>
        readFromZooKeeper(sql, await this.read('preprocessed_configs/config.xml'), id);
      const stored = type === 'replicated' ? fromZooKeeper : `${path}/${id}.sql`;
      definitions.push(await this.unmask(object, stored, (file) => withAuthenticationOf(file, object.query)));
    }
    return definitions;
  }

  private read(path: string): Promise<string> {
    return readFile(resolve(this.root, path)).then(exactSql, () => '');
  }

  /** `stored` is the path of the server's own copy, or reads that copy. */
  private async unmask(
    object: SchemaObject,
    stored: string | (() => Promise<string>),
    use: (file: string) => string,
  ): Promise<Definition> {
    if (!isMasked(object.query)) return object;
    const file = await (typeof stored === 'string' ? this.read(stored) : stored());
    return /^(ATTACH|CREATE) /.test(file)
      ? { ...object, query: use(file.trim()) }
      : { ...object, masked: true };
  }
}

/**
 * Copies the IDENTIFIED clause of a user's file into `query`. The rest of the file is of no use, because it names
 * roles by id.
 */
export function withAuthenticationOf(file: string, query: string): string {
  const clause = (statement: Statement): Span => {
    const end = statement.tokens.length;
    const from = statement.find(['IDENTIFIED'], { from: 3, to: end });
    return { from, to: statement.find(AFTER_AUTHENTICATION, { from, to: end }) };
  };
  const [stored, shown] = [new Statement(file), new Statement(query)];
  const secret = stored.source(clause(stored));
  if (secret === '')
    throw new Error("a user's file has no IDENTIFIED clause, though the user has a password");
  return shown.edited([shown.replace(clause(shown), secret)]);
}
