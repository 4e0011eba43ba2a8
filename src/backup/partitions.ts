// Parses `--partitions`, and decides which partitions of a table it selects.
import { Statement, type Span } from '../clickhouse/ddl/statement.ts';
import type { TableName } from '../clickhouse/quote.ts';
import { tablePattern } from '../clickhouse/table-pattern.ts';
import { optionName } from '../messages/option-names.ts';
import { BackupError } from './errors.ts';

export interface Partition {
  id: string;
  /** The partition's value as `system.parts` prints it. Backups by clickhouse-backup do not have it. */
  value?: string;
}

interface Choice {
  text: string;
  appliesTo(table: TableName): boolean;
  /** Absent when `text` is an id. */
  values?: string[];
  matched: boolean;
}

// This stands for SQL's NULL, which must differ from the text 'NULL'.
const NULL = '\\N';

/** What `--partitions` says. A table that no list applies to is taken whole. */
export class PartitionFilter {
  private readonly choices: Choice[];

  constructor(lists: string[] = []) {
    this.choices = lists.flatMap(parseList);
  }

  appliesTo(table: TableName): boolean {
    return this.choices.some((choice) => choice.appliesTo(table));
  }

  takes(table: TableName, partition: Partition): boolean {
    const applying = this.choices.filter((choice) => choice.appliesTo(table));
    const matching = applying.filter((choice) => names(choice, partition));
    for (const choice of matching) choice.matched = true;
    return applying.length === 0 || matching.length > 0;
  }

  /** The choices that no call of `takes` has matched. */
  unmatched(): string[] {
    return this.choices
      .filter(({ matched }) => !matched)
      .map(
        ({ text }) =>
          `${optionName('partitions')} ${text} matches no partition (see partition_id and partition in system.parts)`,
      );
  }
}

function names({ text, values }: Choice, { id, value }: Partition): boolean {
  if (!values) return text === id;
  // The id of a partition by numbers and dates can be told from its value.
  if (value === undefined) return values.map((one) => one.replace(/(?<=\d)-/g, '')).join('-') === id;
  // A lone value is printed without quotes or brackets.
  if (values.length === 1) return (values[0] === NULL ? 'ᴺᵁᴸᴸ' : values[0]) === value;
  return JSON.stringify(parseValues(value)) === JSON.stringify(values);
}

function parseList(list: string): Choice[] {
  const [, pattern = '*', rest = list] = /^([^'(:]+\.[^'(:]+):(.*)$/s.exec(list) ?? [];
  const statement = tryStatement(rest);
  const texts = statement
    ?.items({ from: 0, to: statement.tokens.length })
    .map((item) => statement.source(item));
  const choices = (texts ?? []).map((text) => ({
    text,
    appliesTo: tablePattern(pattern),
    values: parseValues(text),
    matched: false,
  }));
  if (choices.length === 0 || choices.some(({ text, values }) => !values && !/^[\w-]+$/.test(text))) {
    throw new BackupError(
      `${optionName('partitions')} ${JSON.stringify(list)} is not a list such as 202401,202402 or ('a'),('b') or (1,'a'),(2,'b')`,
    );
  }
  return choices;
}

/** The members of `(1, 'a')`, or the one of `'a'`. */
function parseValues(text: string): string[] | undefined {
  const statement = tryStatement(text);
  if (!statement) return undefined;
  const whole = { from: 0, to: statement.tokens.length };
  const member = (span: Span): string =>
    statement.at(span.from, 'NULL') ? NULL : (statement.single(span)?.value ?? statement.source(span));
  if (statement.single(whole)?.kind === 'string') return [member(whole)];
  const isTuple = statement.at(0, '(') && statement.closing(0) === whole.to - 1;
  return isTuple ? statement.arguments(0).map(member) : undefined;
}

function tryStatement(text: string): Statement | undefined {
  try {
    return new Statement(text);
  } catch {
    return undefined;
  }
}
