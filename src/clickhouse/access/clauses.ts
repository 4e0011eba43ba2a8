// Parses and compares the clauses of a user, role, settings profile, quota or row policy, as the server prints them.
import type { SchemaObject } from '../ddl/order.ts';
import { Statement } from '../ddl/statement.ts';
import { isIdentifier, sameTokens } from '../ddl/tokens.ts';
import { quoteIdentifier } from '../quote.ts';

/** Each clause's whole text, by the words that begin it. */
export type Clauses = Map<string, string>;

/** What each clause means where a definition leaves it out. */
const DEFAULTS: Record<string, Record<string, string>> = {
  user: {
    IDENTIFIED: 'IDENTIFIED WITH no_password',
    HOST: 'HOST ANY',
    'DEFAULT DATABASE': 'DEFAULT DATABASE NONE',
    'DEFAULT ROLE': 'DEFAULT ROLE ALL',
    SETTINGS: 'SETTINGS NONE',
    GRANTEES: 'GRANTEES ANY',
  },
  role: { SETTINGS: 'SETTINGS NONE' },
  'settings profile': { SETTINGS: 'SETTINGS NONE', TO: 'TO NONE' },
  quota: { 'KEYED BY': 'NOT KEYED', FOR: '', TO: 'TO NONE' },
  'row policy': { AS: 'AS permissive', 'FOR SELECT': 'FOR SELECT USING NONE', TO: 'TO NONE' },
};

// The server does not quote a name that is also a keyword. In a user's definition, a name follows these.
const BEFORE_A_NAME = [',', '.', 'ROLE', 'DATABASE', 'EXCEPT', 'GRANTEES', 'PROFILE'];

/** The entity's name in SQL. A row policy's is stored that way, with its table. */
export function sqlName({ kind, name }: Pick<SchemaObject, 'kind' | 'name'>): string {
  return kind === 'row policy' ? name : quoteIdentifier(name);
}

/** Every clause of the entity's kind, with the default for each that the definition leaves out. */
export function clausesOf({ kind, query, followUps = [] }: SchemaObject): Clauses {
  const defaults = DEFAULTS[kind] ?? {};
  const clauses: Clauses = new Map(Object.entries(defaults));
  // A profile's TO is stored as an ALTER of its own.
  for (const text of kind === 'settings profile' ? [query, ...followUps] : [query]) {
    const statement = new Statement(text);
    const end = statement.tokens.length;
    const nameEnd = kind.split(' ').length + (kind === 'row policy' ? 6 : 2);
    const remaining = new Set(Object.keys(defaults));
    const starts: { keyword: string; from: number }[] = [];
    for (let from = nameEnd; from < end; from++) {
      const isName =
        kind === 'user' && from > nameEnd && BEFORE_A_NAME.some((word) => statement.at(from - 1, word));
      if (statement.tokens[from]?.depth !== 0 || isName) continue;
      const keyword = [...remaining].find((words) => statement.at(from, words));
      if (keyword === undefined) continue;
      remaining.delete(keyword);
      starts.push({ keyword, from });
    }
    starts.forEach(({ keyword, from }, index) =>
      clauses.set(keyword, statement.source({ from, to: starts[index + 1]?.from ?? end })),
    );
    // Before 24.9 a user without a password has no IDENTIFIED clause for its VALID UNTIL to follow.
    if (statement.at(nameEnd, 'VALID UNTIL'))
      clauses.set(
        'IDENTIFIED',
        `${defaults.IDENTIFIED} ${statement.source({ from: nameEnd, to: starts[0]?.from ?? end })}`,
      );
  }
  return clauses;
}

/** The keywords of the clauses in which two entities of one kind differ. */
export function differingClauses(a: Clauses, b: Clauses): string[] {
  const comparable = (clauses: Clauses, keyword: string): string =>
    (keyword === 'SETTINGS' ? profilesFirst : String)(clauses.get(keyword) ?? '');
  return [...a.keys()].filter((keyword) => !sameTokens(comparable(a, keyword), comparable(b, keyword)));
}

/** Sorts the profiles to the front of a SETTINGS clause, as newer servers do. */
function profilesFirst(clause: string): string {
  const statement = new Statement(clause);
  const items = statement.items({ from: 1, to: statement.tokens.length });
  const rank = ({ from }: { from: number }): number =>
    statement.at(from, 'PROFILE') || statement.at(from, 'INHERIT') ? 0 : 1;
  return items
    .toSorted((a, b) => rank(a) - rank(b))
    .map((item) => statement.source(item))
    .join(', ');
}

/** One statement that changes these clauses from `live` to `wanted`. The entity keeps its id. */
export function alterStatement(
  entity: SchemaObject,
  keywords: string[],
  live: Clauses,
  wanted: Clauses,
): string {
  const texts = keywords.map((keyword) => {
    const [from, to] = [live.get(keyword) ?? '', wanted.get(keyword) ?? ''];
    if (keyword === 'FOR') return [...withoutLimits(from), to].filter(Boolean).join(', ');
    // Before 24.9 a new password keeps the old one's expiry.
    const keepsExpiry = keyword === 'IDENTIFIED' && expires(from) && !expires(to);
    return keepsExpiry ? `${to} VALID UNTIL 'infinity'` : to;
  });
  return `ALTER ${entity.kind.toUpperCase()} ${sqlName(entity)} ${texts.join(' ')}`;
}

function expires(clause: string): boolean {
  const statement = new Statement(clause);
  return statement.find(['VALID UNTIL']) < statement.tokens.length;
}

/**
 * Clauses that remove a quota's intervals. They are needed because ALTER QUOTA keeps each interval that it does not
 * name.
 */
function withoutLimits(intervals: string): string[] {
  const statement = new Statement(intervals);
  return statement.tokens.flatMap((_, from) =>
    statement.at(from, 'INTERVAL') ? [`FOR ${statement.source({ from, to: from + 3 })} NO LIMITS`] : [],
  );
}

/** A list of users and roles. With `all`, `names` are the exceptions. */
export interface Grantees {
  all: boolean;
  names: string[];
}

/** Reads a TO, GRANTEES or DEFAULT ROLE clause. */
export function granteesIn(clauses: Clauses, keyword: string): Grantees {
  const statement = new Statement(clauses.get(keyword) ?? '');
  const start = keyword.split(' ').length;
  const all = statement.at(start, 'ALL') || statement.at(start, 'ANY');
  const isEmpty = statement.at(start, 'NONE') && statement.tokens.length === start + 1;
  const list = isEmpty ? [] : statement.tokens.slice(all ? start + 2 : start);
  return { all, names: list.filter(isIdentifier).map(({ value }) => value) };
}

export function profilesIn(clauses: Clauses): string[] {
  const statement = new Statement(clauses.get('SETTINGS') ?? '');
  return statement.tokens
    .filter((_, index) => statement.at(index - 1, 'PROFILE') || statement.at(index - 1, 'INHERIT'))
    .map(({ value }) => value);
}
