// ClickHouse changes one entity at a time, and a state between the old and the new may hide fewer rows than
// either. A guard is a restrictive row policy that makes a query fail until that state has passed.
import { randomUUID } from 'node:crypto';
import { granteesIn, type Grantees } from '../../../clickhouse/access/clauses.ts';
import { changeAccess } from '../../../clickhouse/access/statements.ts';
import { TEMPORARY_PREFIX } from '../../../clickhouse/access/storages.ts';
import type { Catalog } from '../../../clickhouse/catalog.ts';
import { Statement } from '../../../clickhouse/ddl/statement.ts';
import { quoteIdentifier, quoteString } from '../../../clickhouse/quote.ts';
import type { Change } from './changes.ts';

export interface Guard {
  /** Each is `database.table` or `database.*`, in SQL. */
  tables: string[];
  readers: Grantees;
}

const REFUSAL = 'Access entities are being restored. Try again; if this lasts, run the restore again';
const FILTER_SETTINGS = ['additional_table_filters', 'additional_result_filter'];
const READING_PRIVILEGES = ['SELECT', 'ALL'];

/** Covers each table that has a filter before or after, for the users whose filters may change. */
export async function guardOfFilters(catalog: Catalog, changes: Change[]): Promise<Guard> {
  const ofKind = (...kinds: string[]): Change[] =>
    changes.filter(({ entity }) => kinds.includes(entity.kind));
  const lists = ofKind('row policy').flatMap(({ live, wanted }) =>
    [live, wanted].map(({ clauses }) => granteesIn(clauses, 'TO')),
  );
  // A policy's condition may read a setting, which a profile can pass on to anyone.
  const all =
    lists.some((list) => list.all) || ofKind('settings profile').some(({ clauses }) => clauses.length > 0);
  const names = [
    ...lists.flatMap((list) => list.names),
    ...ofKind('user', 'role').map(({ entity }) => entity.name),
  ];
  const readers = { all, names: all ? [] : [...new Set(names)] };

  const settings = await catalog.sql.query(
    `SELECT 1 FROM system.settings_profile_elements
     WHERE setting_name IN (${FILTER_SETTINGS.map(quoteString).join(', ')})`,
  );
  const setsFilter = ({ entity }: Change): boolean =>
    FILTER_SETTINGS.some((name) => entity.query.includes(name));
  if (settings.length > 0 || changes.some(setsFilter)) return { tables: await everyTable(catalog), readers };
  const policies = await catalog.sql.query<{ name: string }>('SELECT name FROM system.row_policies');
  const tables = [...policies, ...ofKind('row policy').map(({ entity }) => entity)].map(({ name }) =>
    new Statement(name).source({ from: 2, to: 5 }),
  );
  return { tables, readers };
}

/** Covers what a partial revoke takes, which the wider GRANT before it gives for a moment. */
export async function guardOfRevokes(catalog: Catalog, { entity, wanted }: Change): Promise<Guard> {
  const targets = wanted.grants.privileges
    .filter(({ name, revoked, grantOption }) => revoked && !grantOption && READING_PRIVILEGES.includes(name))
    .map(({ target }) => new Statement(target));
  const tables: string[] = [];
  for (const target of targets) {
    // A policy cannot name a prefix, such as `db.events*` or `shop*.*`.
    if (target.tokens.length === 3) tables.push(target.text);
    else if (target.at(1, '.')) tables.push(`${target.source({ from: 0, to: 1 })}.*`);
    else tables.push(...(await everyTable(catalog)));
  }
  return { tables, readers: { all: false, names: [entity.name] } };
}

async function everyTable(catalog: Catalog): Promise<string[]> {
  return (await catalog.databases()).map(({ name }) => `${quoteIdentifier(name)}.*`);
}

/** If `task` fails the guard stays, because the state that it hides stays too. */
export async function guarded(
  catalog: Catalog,
  { tables, readers }: Guard,
  task: () => Promise<void>,
): Promise<void> {
  if (tables.length === 0 || (!readers.all && readers.names.length === 0)) return task();
  const name = quoteIdentifier(TEMPORARY_PREFIX + randomUUID());
  const policies = [...new Set(tables.map(canonical))].map((table) => `${name} ON ${table}`).join(', ');
  const to = readers.all ? 'ALL EXCEPT CURRENT_USER' : readers.names.map(quoteIdentifier).join(', ');
  await changeAccess(
    catalog,
    `CREATE ROW POLICY ${policies} AS RESTRICTIVE FOR SELECT USING throwIf(1, ${quoteString(REFUSAL)}) TO ${to}`,
  );
  await task();
  await changeAccess(catalog, `DROP ROW POLICY ${policies}`);
}

/** The same table may come with and without quotes. */
function canonical(table: string): string {
  const { tokens } = new Statement(table);
  return tokens.map(({ kind, value }) => (kind === 'symbol' ? value : quoteIdentifier(value))).join('');
}

/** The guards that an interrupted restore has left, by their names in SQL. */
export async function leftoverGuards({ sql }: Catalog): Promise<string[]> {
  const rows = await sql.query<{ name: string }>(
    `SELECT name FROM system.row_policies WHERE startsWith(short_name, ${quoteString(TEMPORARY_PREFIX)})`,
  );
  return rows.map(({ name }) => name);
}
