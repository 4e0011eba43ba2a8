// Rewrites a CREATE statement to give its object another name, or to refer to renamed tables.
import { displayTable, quoteName, quoteString, type TableName } from '../quote.ts';
import { aliasesFor } from './column-names.ts';
import { referencesOf, type Reference } from './references.ts';
import { Statement } from './statement.ts';

interface NewHeader {
  verb?: 'CREATE' | 'ATTACH';
  uuid?: string;
  ifNotExists?: boolean;
}

/** Gives a definition a name, which is a database's if it is a string. It keeps no UUID but the given one. */
export function withHeader(query: string, name: TableName | string, header: NewHeader = {}): string {
  const statement = new Statement(query);
  const { type, name: old } = statement.header();
  const words = [
    header.verb ?? 'CREATE',
    type,
    header.ifNotExists && 'IF NOT EXISTS',
    typeof name === 'string' ? quoteName(name) : displayTable(name),
    header.uuid && `UUID ${quoteString(header.uuid)}`,
  ];
  const edits = [statement.replace({ from: 0, to: old.to }, words.filter(Boolean).join(' '))];
  const inner = statement.clause('TO INNER UUID');
  if (inner !== undefined) edits.push(statement.replace({ from: inner, to: inner + 4 }, ''));
  return statement.edited(edits);
}

export function withReferences(
  query: string,
  database: string,
  rename: (reference: Reference) => TableName,
): string {
  const statement = new Statement(query);
  const edits = referencesOf(statement, database).flatMap((reference) => {
    const to = rename(reference);
    return to.database === reference.database && to.table === reference.table ? [] : reference.rename(to);
  });
  return statement.edited([...edits, ...aliasesFor(statement, edits)]);
}
