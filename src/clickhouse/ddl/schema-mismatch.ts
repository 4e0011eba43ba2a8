// Compares two table definitions, to tell whether the parts of one can be attached to the other.
import { withoutReplication } from './replication.ts';
import { Statement, type Span } from './statement.ts';
import { sameTokens } from './tokens.ts';

const DEFAULT_KINDS = ['DEFAULT', 'MATERIALIZED', 'ALIAS', 'EPHEMERAL'];
const AFTER_DEFAULT = ['COMMENT', 'CODEC', 'STATISTICS', 'TTL', 'SETTINGS'];
const NOT_COLUMNS = ['INDEX', 'PROJECTION', 'CONSTRAINT', 'PRIMARY'];

/**
 * Why a table would read another's parts wrongly, if it would. ATTACH PART does not compare sorting keys.
 * Replication, settings, TTL and added columns make no difference.
 */
export function schemaMismatch(savedQuery: string, targetQuery: string): string | undefined {
  const [saved, target] = [
    new Statement(withoutReplication(savedQuery)),
    new Statement(withoutReplication(targetQuery)),
  ];
  const differs = (part: (statement: Statement) => Span | undefined): boolean => {
    const [a = '', b = ''] = [saved, target].map((statement) =>
      statement.source(part(statement) ?? { from: 0, to: 0 }),
    );
    return !sameTokens(a.replace(/\(\)$/, ''), b.replace(/\(\)$/, ''));
  };
  if (target.header().type !== 'TABLE' || differs((statement) => statement.engine())) return 'another engine';
  const key = ['PARTITION BY', 'ORDER BY', 'PRIMARY KEY', 'UNIQUE KEY'].find((words) =>
    differs((statement) => statement.tableClause(words)),
  );
  if (key !== undefined) return `another ${key}`;
  const columns = columnsOf(target);
  const column = [...columnsOf(saved)].find(([name, { type, isStored }]) => {
    const other = columns.get(name);
    return isStored && !(other?.isStored && sameTokens(type, other.type));
  });
  return column && `no stored column ${column[0]} of type ${column[1].type}`;
}

/**
 * The columns whose default differs. That matters because a part that is older than a column reads it as the table's
 * default.
 */
export function changedDefaults(savedQuery: string, targetQuery: string): string[] {
  const columns = columnsOf(new Statement(targetQuery));
  return [...columnsOf(new Statement(savedQuery))]
    .filter(([name, { expression }]) => !sameTokens(expression, columns.get(name)?.expression ?? expression))
    .map(([name]) => name);
}

function columnsOf(
  statement: Statement,
): Map<string, { type: string; expression: string; isStored: boolean }> {
  const columns = statement
    .arguments(statement.clauses().from)
    .map((span) => new Statement(statement.source(span)))
    .filter((column) => !NOT_COLUMNS.some((word) => column.at(0, word)));
  return new Map(
    columns.map((column) => {
      const end = column.tokens.length;
      const kind = column.find([...DEFAULT_KINDS, ...AFTER_DEFAULT], { from: 1, to: end });
      return [
        column.tokens[0]?.value ?? '',
        {
          type: column.source({ from: 1, to: kind }),
          expression: column.source({
            from: kind + 1,
            to: column.find(AFTER_DEFAULT, { from: kind, to: end }),
          }),
          isStored: !column.at(kind, 'ALIAS') && !column.at(kind, 'EPHEMERAL'),
        },
      ];
    }),
  );
}
