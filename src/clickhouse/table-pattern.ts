// Matches table names against patterns such as `db.events_*`.
import type { TableName } from './quote.ts';

/** `*` and `?` are wildcards, and backticks are ignored. */
export function tablePattern(text: string): (name: TableName) => boolean {
  const body = text
    .replaceAll('`', '')
    .replace(
      /[^\w]/gu,
      (char) => ({ '*': '.*', '?': '.' })[char] ?? `\\u{${char.codePointAt(0)?.toString(16)}}`,
    );
  const pattern = new RegExp(`^${body}$`, 'su');
  return ({ database, table }) => pattern.test(`${database}.${table}`);
}
