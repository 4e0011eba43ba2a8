// A tokenised SQL statement, with methods that find its clauses and edit its text.
import { applyEdits, isIdentifier, tokenize, type Edit, type Token } from './tokens.ts';

/** The tokens from index `from` up to `to`. */
export interface Span {
  from: number;
  to: number;
}

export interface Engine extends Span {
  name: string;
  args: Span[];
}

export interface StatementHeader {
  /** Such as TABLE, MATERIALIZED VIEW or DATABASE. */
  type: string;
  /** The name, and any UUIDs after it. */
  name: Span;
}

const TYPES = ['TABLE', 'VIEW', 'MATERIALIZED VIEW', 'WINDOW VIEW', 'LIVE VIEW', 'DICTIONARY', 'DATABASE'];

const TABLE_CLAUSES = [
  'PARTITION BY',
  'PRIMARY KEY',
  'ORDER BY',
  'UNIQUE KEY',
  'SAMPLE BY',
  'TTL',
  'SETTINGS',
  'COMMENT',
  'DEFINER',
  'SQL SECURITY',
];

/** A statement as the server prints it, with its keywords in upper case. */
export class Statement {
  readonly text: string;
  readonly tokens: Token[];

  constructor(text: string) {
    this.text = text;
    this.tokens = tokenize(text);
  }

  /** Whether these keywords or symbols, separated by spaces, begin at `index`. */
  at(index: number, words: string): boolean {
    return words.split(' ').every((word, offset) => {
      const token = this.tokens[index + offset];
      return token?.value === word && (token.kind === 'word' || token.kind === 'symbol');
    });
  }

  /** The first place outside brackets where one of the phrases begins, or else the end of `within`. */
  find(phrases: string[], within: Span = { from: 0, to: this.tokens.length }): number {
    for (let index = within.from; index < within.to; index++) {
      if (this.tokens[index]?.depth === 0 && phrases.some((words) => this.at(index, words))) return index;
    }
    return within.to;
  }

  header(): StatementHeader {
    const start = this.at(1, 'OR REPLACE') ? 3 : 1;
    const type = TYPES.find((words) => this.at(start, words));
    if (type === undefined || !(this.at(0, 'CREATE') || this.at(0, 'ATTACH'))) {
      throw new Error('its definition is not a CREATE statement');
    }
    let from = start + type.split(' ').length;
    if (this.at(from, 'IF NOT EXISTS')) from += 3;
    let to = from + (this.at(from + 1, '.') ? 3 : 1);
    if (this.at(to, 'UUID')) to += 2;
    if (to > this.tokens.length) throw new Error('its definition is cut short');
    return { type, name: { from, to } };
  }

  /** What lies between the name and a view's `AS SELECT`. */
  clauses(): Span {
    const from = this.header().name.to;
    return { from, to: this.find(['AS'], { from, to: this.tokens.length }) };
  }

  /** Where a clause begins, if the statement has it. */
  clause(words: string): number | undefined {
    const clauses = this.clauses();
    const index = this.find([words], clauses);
    return index < clauses.to ? index : undefined;
  }

  /** From the engine's name to the end of its arguments. */
  engine(): Engine | undefined {
    const clause = this.clause('ENGINE =');
    if (clause === undefined) return undefined;
    const from = clause + 2;
    const name = this.tokens[from]?.value ?? '';
    if (!this.at(from + 1, '(')) return { name, args: [], from, to: from + 1 };
    return { name, args: this.arguments(from + 1), from, to: this.closing(from + 1) + 1 };
  }

  /** From a clause's keyword up to the next clause of a table. */
  tableClause(words: string): Span | undefined {
    const from = this.clause(words);
    if (from === undefined) return undefined;
    return { from, to: this.find(TABLE_CLAUSES, { from: from + 1, to: this.clauses().to }) };
  }

  /** One `name = value` of the SETTINGS clause. `value` is its value's first token. */
  setting(name: string): (Span & { value: Token }) | undefined {
    const clause = this.tableClause('SETTINGS');
    const item =
      clause &&
      this.items({ ...clause, from: clause.from + 1 }).find(({ from }) => this.at(from, `${name} =`));
    const value = item && this.tokens[item.from + 2];
    return item && value && { ...item, value };
  }

  closing(open: number): number {
    const depth = this.tokens[open]?.depth ?? 0;
    let index = open + 1;
    while ((this.tokens[index]?.depth ?? depth) > depth) index++;
    return index;
  }

  arguments(open: number): Span[] {
    return this.items({ from: open + 1, to: this.closing(open) });
  }

  /** Splits a list at its own commas. */
  items({ from, to }: Span): Span[] {
    const depth = this.tokens[from]?.depth;
    const items: Span[] = [];
    for (let start = from, index = from; index <= to && from < to; index++) {
      if (index < to && !(this.at(index, ',') && this.tokens[index]?.depth === depth)) continue;
      items.push({ from: start, to: index });
      start = index + 1;
    }
    return items;
  }

  /** The token of a span that has just one. */
  single(span: Span | undefined): Token | undefined {
    return span && span.to === span.from + 1 ? this.tokens[span.from] : undefined;
  }

  /** Each name that is followed by a bracket: functions, engines and types. */
  calls(): { name: string; index: number }[] {
    return this.tokens.flatMap((token, index) =>
      isIdentifier(token) && this.at(index + 1, '(') ? [{ name: token.value, index }] : [],
    );
  }

  source({ from, to }: Span): string {
    return from < to ? this.text.slice(this.tokens[from]?.start, this.tokens[to - 1]?.end) : '';
  }

  replace({ from, to }: Span, text: string): Edit {
    const start = this.tokens[from]?.start ?? this.text.length;
    return { start, end: from < to ? (this.tokens[to - 1]?.end ?? this.text.length) : start, text };
  }

  edited(edits: Edit[]): string {
    return applyEdits(this.text, edits);
  }
}
