// Keeps the column names of a view when the tables in its query are renamed. A column without an alias is named after
// its expression, including any table name in it.
import { quoteName } from '../quote.ts';
import type { Span, Statement } from './statement.ts';
import type { Edit } from './tokens.ts';

const ENDS_THE_LIST = /^(FROM|WHERE|GROUP|ORDER|LIMIT|SETTINGS|UNION|INTERSECT)$/;

/** The aliases that keep the columns' names when `edits` change their expressions. */
export function aliasesFor(statement: Statement, edits: Edit[]): Edit[] {
  const clauses = statement.clauses();
  const open = statement.find(['('], clauses);
  if (edits.length === 0 || open === clauses.to) return [];
  const oldNames = edits.map(({ start, end }) => statement.text.slice(start, end));
  const columns = statement
    .arguments(open)
    .map(({ from }) => statement.tokens[from]?.value ?? '')
    .filter((column) => column.includes('(') && oldNames.some((name) => column.includes(name)));
  return selectLists(statement, clauses.to).flatMap((items) => {
    const changed = items.filter((item) => {
      const { start, end } = statement.replace(item, '');
      return takesAlias(statement, item) && edits.some((edit) => edit.start >= start && edit.end <= end);
    });
    const texts = changed.map((item) => statement.source(item));
    // A name spells operators as functions, so such items are paired with the remaining names in order.
    const unnamed = texts.filter((text) => !columns.includes(text));
    const unclaimed = columns.filter((column) => !texts.includes(column));
    return changed.flatMap((item, index) => {
      const text = texts[index] ?? '';
      const paired = unnamed.length === unclaimed.length ? unclaimed[unnamed.indexOf(text)] : undefined;
      const name = columns.includes(text) ? text : paired;
      const { end } = statement.replace(item, '');
      return name === undefined ? [] : [{ start: end, end, text: ` AS ${quoteName(name)}` }];
    });
  });
}

function takesAlias(statement: Statement, { from, to }: Span): boolean {
  return (
    !statement.at(to - 2, 'AS') &&
    !statement.at(from, '*') &&
    !statement.tokens.slice(from, to).some((_, offset) => statement.at(from + offset, 'APPLY'))
  );
}

function selectLists(statement: Statement, start: number): Span[][] {
  const { tokens } = statement;
  return tokens.flatMap(({ depth }, index) => {
    if (index < start || !statement.at(index, 'SELECT')) return [];
    const from = index + (statement.at(index + 1, 'DISTINCT') ? 2 : 1);
    const end = tokens.findIndex((token, at) => {
      const isClause =
        token.kind === 'word' && ENDS_THE_LIST.test(token.value) && !statement.at(at - 1, 'DISTINCT');
      return at >= from && (token.depth < depth || (token.depth === depth && isClause));
    });
    return [statement.items({ from, to: end < 0 ? tokens.length : end })];
  });
}
