// All that a restore must bring back, read without any of the product's code.
import type { ClickHouseServer } from '../bed/clickhouse.ts';
import { showAccess } from './access-state.ts';

/** By the object's kind and name, so that a difference names it. */
export type ServerState = Record<string, string | string[]>;

const OURS = "lower(database) NOT IN ('system', 'information_schema')";
const READING = `SETTINGS asterisk_include_materialized_columns = 1, asterisk_include_alias_columns = 1,
  engine_file_empty_if_not_exists = 1, max_threads = 1`;

const quoted = (name: string) => `\`${name.replace(/[\\`]/g, '\\$&')}\``;

function hashQueries(table: string, engine: string): string[] {
  if (engine === 'Set') return [`SELECT count(), sum(number) FROM numbers(3000) WHERE number IN ${table}`];
  const hash = (from: string) =>
    `SELECT count(), sum(cityHash64(formatRow('TSV', *))) FROM ${from} ${READING}`;
  // Only FINAL shows which of two parts counts as the later.
  return /(Replacing|Collapsing)MergeTree/.test(engine)
    ? [hash(table), hash(`${table} FINAL`)]
    : [hash(table)];
}

/** The count and the hash of each table's rows. A view that no longer works has its error's code. */
export async function readRows(server: ClickHouseServer): Promise<ServerState> {
  const tables = await server.rows<{ database: string; name: string; engine: string }>(
    `SELECT database, name, engine FROM system.tables WHERE ${OURS} AND NOT startsWith(name, '.inner')`,
  );
  const state: ServerState = {};
  for (const { database, name, engine } of tables) {
    const table = `${quoted(database)}.${quoted(name)}`;
    const answers: string[] = [];
    for (const query of hashQueries(table, engine))
      answers.push(
        await server.query(query).catch((error: Error) => {
          const code = /Code: \d+/.exec(error.message)?.[0];
          if (code === undefined) throw error;
          return code;
        }),
      );
    state[`rows of ${table}`] = answers;
  }
  return state;
}

export async function readDefinitions(server: ClickHouseServer): Promise<ServerState> {
  const objects = await server.rows<{ key: string; definition: string }>(
    `SELECT concat('table ', database, '.', name) AS key, create_table_query AS definition
       FROM system.tables WHERE ${OURS} AND NOT startsWith(name, '.inner')
     UNION ALL SELECT 'inner tables', toString(count()) FROM system.tables WHERE startsWith(name, '.inner')
     UNION ALL SELECT 'database ' || name, engine_full || comment FROM system.databases
     UNION ALL SELECT 'function ' || name, replaceOne(create_query, 'OR REPLACE ', '')
       FROM system.functions WHERE origin = 'SQLUserDefined'
     UNION ALL SELECT 'named collection ' || name, toString(collection) FROM system.named_collections`,
  );
  return {
    ...Object.fromEntries(objects.map(({ key, definition }) => [key, definition])),
    access: await showAccess(server),
  };
}
