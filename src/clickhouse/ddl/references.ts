// Finds the places where a definition names other tables. Text that only looks like a name, as in a default or a
// comment, is skipped.
import { displayTable, quoteName, quoteString, type TableName } from '../quote.ts';
import type { Span, Statement } from './statement.ts';
import { isIdentifier, type Edit, type Token } from './tokens.ts';

/** `table` is empty where only a database is named. */
export interface Reference extends TableName {
  /** True if the name could also be a column of an alias. */
  doubtful?: boolean;
  rename(to: TableName): Edit[];
}

// Which argument of an engine or a table function names a database. The next one names a table.
const DATABASE_ARGUMENT = new Map([
  ['Distributed', 1],
  ['cluster', 1],
  ['clusterAllReplicas', 1],
  ['Buffer', 0],
  ['Alias', 0],
  ['loop', 0],
  ['mergeTreeIndex', 0],
]);
const TAKES_A_NAME = /^(dict(Get\w*|Has|IsIn)|joinGet(OrNull)?|[Dd]ictionary)$/;
const ENDS_A_TABLE_LIST =
  /^(SELECT|WHERE|PREWHERE|GROUP|ORDER|HAVING|LIMIT|WINDOW|QUALIFY|SETTINGS|ARRAY|USING|UNION|TO|APPEND)$/;
const LOCAL_HOSTS = ['localhost', '127.0.0.1', '::1'];

/** `database` is the statement's own, which unqualified names are in. */
export function referencesOf(statement: Statement, database: string): Reference[] {
  const { tokens } = statement;
  const positions = new Set(tablePositions(statement));
  const references: Reference[] = [];
  const start = statement.header().name.to;
  for (let index = start; index < tokens.length; index++) {
    const token = tokens[index] as Token;
    if (!isIdentifier(token) || statement.at(index - 1, '.')) continue;
    if (positions.has(index) && statement.at(index + 1, '(') && token.value.includes('.'))
      references.push(parameterisedView(token));
    else if (statement.at(index + 1, '(')) references.push(...inArguments(statement, index, database));
    else if (positions.has(index)) references.push(...qualified(statement, index, { alias: true }));
    else if (statement.at(index + 3, '.') || statement.at(index - 1, 'IN') || statement.at(index - 2, 'IN ('))
      references.push(...qualified(statement, index).map((found) => ({ ...found, doubtful: true })));
  }
  return [...references, ...dictionaryTable(statement, database)];
}

/** The indexes at which a table or a table function must stand. */
export function tablePositions(statement: Statement): number[] {
  const positions: number[] = [];
  const clauses = statement.clauses();
  const inList: boolean[] = [];
  const selects: boolean[] = [];
  statement.tokens.forEach(({ kind, value, depth }, index) => {
    inList.length = selects.length = Math.max(0, depth + 1);
    if (kind !== 'word' && kind !== 'symbol') return;
    if (value === 'SELECT') selects[depth] = true;
    const inClauses = depth === 0 && index >= clauses.from && index <= clauses.to;
    // EXTRACT and TRIM have a FROM too.
    const opensList =
      (value === 'FROM' && selects[depth] && !statement.at(index - 1, 'DISTINCT')) ||
      (value === 'JOIN' && !statement.at(index - 1, 'ARRAY')) ||
      (inClauses && statement.at(index - 1, 'DEPENDS ON'));
    if (opensList) inList[depth] = true;
    else if (ENDS_A_TABLE_LIST.test(value) || (inClauses && value === '(')) inList[depth] = false;
    const isTarget = inClauses && (value === 'TO' || value === 'AS');
    if (opensList || isTarget || (value === ',' && inList[depth])) positions.push(index + 1);
  });
  return positions;
}

function qualified(statement: Statement, index: number, { alias = false } = {}): Reference[] {
  const [database, , table] = statement.tokens.slice(index, index + 3);
  if (!isIdentifier(database) || !statement.at(index + 1, '.') || !isIdentifier(table)) return [];
  const rename = (to: TableName): Edit[] => {
    // Columns written as `table.column` keep working through an alias.
    const needsAlias =
      alias &&
      to.table !== table.value &&
      index > statement.clauses().to &&
      !statement.at(index + 3, 'AS') &&
      statement.tokens.some(
        ({ value }, at) => value === table.value && statement.at(at + 1, '.') && !statement.at(at - 1, '.'),
      );
    const text = displayTable(to) + (needsAlias ? ` AS ${quoteName(table.value)}` : '');
    return [statement.replace({ from: index, to: index + 3 }, text)];
  };
  return [{ database: database.value, table: table.value, rename }];
}

/** A reference to a parameterised view, whose database and name the server prints as one identifier. */
function parameterisedView(token: Token): Reference {
  const dot = token.value.indexOf('.');
  return {
    database: token.value.slice(0, dot),
    table: token.value.slice(dot + 1),
    rename: (to) => [{ ...token, text: quoteName(`${to.database}.${to.table}`) }],
  };
}

function inArguments(statement: Statement, index: number, ownDatabase: string): Reference[] {
  const name = statement.tokens[index]?.value ?? '';
  const isMerge = name === 'Merge' || name === 'merge';
  const position = isMerge || TAKES_A_NAME.test(name) ? 0 : DATABASE_ARGUMENT.get(name);
  if (position === undefined) return [];
  const [first, second] = statement.arguments(index + 1).slice(position);
  const [database, table] = [statement.single(first), statement.single(second)];
  if (isMerge) return database && second ? [pair(database, undefined, ownDatabase)] : [];
  if (database && table && !TAKES_A_NAME.test(name)) return [pair(database, table, ownDatabase)];
  return first ? wholeName(statement, first, ownDatabase) : [];
}

/** One argument that is `db.table`, `'db.table'` or a table's name alone. */
function wholeName(statement: Statement, span: Span, ownDatabase: string): Reference[] {
  const token = statement.single(span);
  if (!token) return span.to === span.from + 3 ? qualified(statement, span.from) : [];
  const dot = token.kind === 'string' ? token.value.indexOf('.') : -1;
  const text = (to: TableName): string =>
    token.kind === 'string' ? quoteString(`${to.database}.${to.table}`) : displayTable(to);
  const database = dot < 0 ? ownDatabase : token.value.slice(0, dot);
  return [
    {
      database,
      table: token.value.slice(dot + 1),
      doubtful: dot < 0,
      rename: (to) => [{ ...token, text: text(to) }],
    },
  ];
}

function pair(database: Token | undefined, table: Token | undefined, ownDatabase: string): Reference {
  const set = (token: Token | undefined, name: string): Edit[] =>
    token?.value ? [{ ...token, text: token.kind === 'string' ? quoteString(name) : quoteName(name) }] : [];
  return {
    database: database?.value || ownDatabase,
    table: table?.value ?? '',
    rename: (to) => [...set(database, to.database), ...set(table, to.table)],
  };
}

export interface DictionarySource extends Span {
  /** Whether it reads nothing but this server. */
  local: boolean;
  setting(key: string): Token | undefined;
}

/** What stands inside a dictionary's `SOURCE(…)`. */
export function dictionarySource(statement: Statement): DictionarySource | undefined {
  const clause = statement.header().type === 'DICTIONARY' ? statement.clause('SOURCE (') : undefined;
  if (clause === undefined) return undefined;
  const [from, to] = [clause + 2, statement.closing(clause + 1)];
  const setting = (key: string): Token | undefined => {
    for (let index = from + 2; index < to; index++)
      if (statement.at(index, key)) return statement.tokens[index + 1];
    return undefined;
  };
  const isOwnServer = !setting('NAME') && LOCAL_HOSTS.includes(setting('HOST')?.value ?? 'localhost');
  const local = statement.at(from, 'NULL') || (statement.at(from, 'CLICKHOUSE') && isOwnServer);
  return { from, to, local, setting };
}

function dictionaryTable(statement: Statement, ownDatabase: string): Reference[] {
  const source = dictionarySource(statement);
  const table = source?.local ? source.setting('TABLE') : undefined;
  return table ? [pair(source?.setting('DB'), table, ownDatabase)] : [];
}
