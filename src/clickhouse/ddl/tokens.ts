// A tokeniser for ClickHouse SQL, and edits that leave the rest of a statement's text untouched.

export interface Token {
  /** A `name` is in backticks or double quotes. Numbers are words. */
  kind: 'word' | 'name' | 'string' | 'symbol';
  /** The text, less its quotes and escapes. */
  value: string;
  start: number;
  end: number;
  /** How many brackets are open around it. A bracket is outside itself. */
  depth: number;
}

/** Replaces the characters from `start` up to `end`. */
export interface Edit {
  start: number;
  end: number;
  text: string;
}

const QUOTES: Record<string, Token['kind']> = { "'": 'string', '`': 'name', '"': 'name' };
const ESCAPES: Record<string, string> = {
  0: '\0',
  a: '\x07',
  b: '\b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
};

export function tokenize(sql: string): Token[] {
  const next = /(\s+|--[^\n]*|\/\*.*?\*\/)|([\w$\u0080-\uffff]+)|./sy;
  const tokens: Token[] = [];
  let depth = 0;
  for (let match; (match = next.exec(sql));) {
    const [text, gap, word] = match;
    if (gap !== undefined) continue;
    const start = match.index;
    const quoted = word === undefined ? QUOTES[text] : undefined;
    if (quoted) next.lastIndex = endOfQuoted(sql, start);
    if (text === ')' || text === ']') depth--;
    const end = next.lastIndex;
    const value = quoted ? unquote(sql.slice(start + 1, end - 1), text) : text;
    tokens.push({ kind: quoted ?? (word === undefined ? 'symbol' : 'word'), value, start, end, depth });
    if (text === '(' || text === '[') depth++;
  }
  return tokens;
}

function endOfQuoted(sql: string, start: number): number {
  for (let at = start + 1; at < sql.length; at++) {
    if (sql[at] === '\\') at++;
    else if (sql[at] === sql[start] && sql[++at] !== sql[start]) return at;
  }
  // The text is not repeated, because it may hold a password.
  throw new Error(`the quote at character ${start + 1} is never closed`);
}

function unquote(body: string, mark: string): string {
  return body.replace(
    new RegExp(`\\\\x([0-9A-Fa-f]{2})|\\\\(.)|${mark}${mark}`, 'gs'),
    (_, hex?: string, char?: string) =>
      hex ? String.fromCharCode(parseInt(hex, 16)) : char ? (ESCAPES[char] ?? char) : mark,
  );
}

export function isIdentifier(token: Token | undefined): token is Token & { kind: 'word' | 'name' } {
  return token?.kind === 'word' || token?.kind === 'name';
}

/** The edits must not overlap. All other characters stay as they are. */
export function applyEdits(sql: string, edits: Edit[]): string {
  return edits
    .toSorted((a, b) => b.start - a.start)
    .reduce((edited, { start, end, text }) => edited.slice(0, start) + text + edited.slice(end), sql);
}

/** Whether two statements differ only in spacing and in how names are quoted. */
export function sameTokens(a: string, b: string): boolean {
  const essence = (sql: string): string =>
    JSON.stringify(tokenize(sql).map(({ kind, value }) => (kind === 'string' ? [value] : value)));
  return a === b || essence(a) === essence(b);
}
