// Finds where a server keeps the access entities that were made by SQL, and reads those in ZooKeeper.
import { noneIfDenied } from '../errors.ts';
import { exactSql } from '../exact-text.ts';
import { quoteString } from '../quote.ts';
import type { Sql } from '../sql.ts';

/** Begins the names of the entities that a restore makes for its own use. */
export const TEMPORARY_PREFIX = 'granule_restore_';

export interface AccessStorage {
  /** The same as the type, unless the configuration gives another. */
  name: string;
  /** Several servers share a `replicated` storage through ZooKeeper. */
  type: string;
  /** The folder of a `local_directory`; otherwise empty. */
  path: string;
}

/** Lists the server's access storages. The list is empty for an account that may not read it. */
export function readAccessStorages(sql: Sql): Promise<AccessStorage[]> {
  return sql
    .query<AccessStorage>(
      "SELECT name, type, JSONExtractString(params, 'path') AS path FROM system.user_directories",
    )
    .catch(noneIfDenied);
}

/**
 * An entity as ZooKeeper holds it, with its password hashes. Empty if the account may not read it.
 * No system table has the storage's path, so it is taken from `config`, the server's merged configuration.
 */
export async function readFromZooKeeper(sql: Sql, config: string, id: string): Promise<string> {
  const directories = /<user_directories[\s>].*<\/user_directories>/s.exec(
    config.replace(/<!--.*?-->/gs, ''),
  );
  const root = /<zookeeper_path[^>]*>\s*\/?(.*?)\/?\s*</s.exec(directories?.[0] ?? '')?.[1];
  if (!root) return '';
  const [node] = await sql
    .query<{ hex: string }>(
      `SELECT hex(value) AS hex FROM system.zookeeper
       WHERE path = ${quoteString(`/${root}/uuid`)} AND name = ${quoteString(id)}`,
    )
    .catch(noneIfDenied);
  return exactSql(Buffer.from(node?.hex ?? '', 'hex'));
}
