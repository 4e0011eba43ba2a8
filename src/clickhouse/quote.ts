// Quotes strings, names and tables for SQL and for messages.

const ESCAPES: Record<string, string> = { '\0': '\\0', '\n': '\\n', '\r': '\\r', '\t': '\\t' };

function quote(text: string, mark: string): string {
  let body = '';
  for (const char of text) body += char === mark || char === '\\' ? `\\${char}` : (ESCAPES[char] ?? char);
  return mark + body + mark;
}

export function quoteString(text: string): string {
  return quote(text, "'");
}

export function quoteIdentifier(name: string): string {
  return quote(name, '`');
}

export interface TableName {
  database: string;
  table: string;
}

export function quoteTable({ database, table }: TableName): string {
  return `${quoteIdentifier(database)}.${quoteIdentifier(table)}`;
}

const KEYWORDS = /^(all|distinct|from|null|select|table|values|true|false|nan|inf|infinity|with|if|not)$/i;

/** A name as the server prints it: quoted only where it must be. */
export function quoteName(name: string): string {
  return /^[A-Za-z_]\w*$/.test(name) && !KEYWORDS.test(name) ? name : quoteIdentifier(name);
}

/** A table's name as the server prints it, which is also how people read it. */
export function displayTable({ database, table }: TableName): string {
  return `${quoteName(database)}.${quoteName(table)}`;
}

/** The first few names, and how many more there are. */
export function listNames(names: string[], most = 3): string {
  const more = names.length - most;
  return names.slice(0, most).join(', ') + (more > 0 ? ` and ${more} more` : '');
}
