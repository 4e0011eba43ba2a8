// Reads and rewrites the clauses that say where a table keeps its parts: its disk, its storage policy and its TTL
// rules.
import { quoteString } from '../quote.ts';
import { Statement } from './statement.ts';

/** Rebuilds a clause that is a list, and leaves it out once it is empty. */
function withItems(query: string, keyword: string, change: (items: Statement[]) => string[]): string {
  const statement = new Statement(query);
  const clause = statement.tableClause(keyword);
  if (!clause) return query;
  const items = statement
    .items({ ...clause, from: clause.from + 1 })
    .map((item) => new Statement(statement.source(item)));
  const changed = change(items);
  return statement.edited([
    statement.replace(clause, changed.length > 0 ? `${keyword} ${changed.join(', ')}` : ''),
  ]);
}

/** Replaces the `disk` or `storage_policy` setting. Without `setting`, the server's default policy applies. */
export function withStorage(query: string, setting?: ['disk' | 'storage_policy', string]): string {
  const moving = withItems(query, 'SETTINGS', (items) => [
    ...(setting ? [`${setting[0]} = ${quoteString(setting[1])}`] : []),
    ...items
      .filter((item) => !['disk', 'storage_policy', 'table_disk'].some((name) => item.at(0, name)))
      .map(({ text }) => text),
  ]);
  // These rules name the disks and volumes of the old policy.
  const stays = (item: Statement): boolean => item.find(['TO DISK', 'TO VOLUME']) === item.tokens.length;
  return withItems(moving, 'TTL', (items) => items.filter(stays).map(({ text }) => text));
}

export function withTtlDisks(query: string, rename: (disk: string) => string): string {
  const statement = new Statement(query);
  return statement.edited(
    statement.tokens.flatMap((token, index) =>
      token.kind === 'string' && statement.at(index - 2, 'TO DISK')
        ? [{ ...token, text: quoteString(rename(token.value)) }]
        : [],
    ),
  );
}

/** Whether the table, or any of its columns, has a TTL. */
export function hasTtl(statement: Statement): boolean {
  return statement.tokens.some((_, index) => statement.at(index, 'TTL'));
}

/** The TTL rules of the columns and of the table, as one text. */
export function ttlRules(query: string): string {
  const statement = new Statement(query);
  const ofColumns = statement.arguments(statement.clauses().from).flatMap((span) => {
    const column = new Statement(statement.source(span));
    const [from, to] = [column.find(['TTL']), column.tokens.length];
    return from < to ? [column.source({ from: 0, to: 1 }), column.source({ from, to })] : [];
  });
  return [...ofColumns, statement.source(statement.tableClause('TTL') ?? { from: 0, to: 0 })].join(' ');
}
