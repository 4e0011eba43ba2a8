// Classifies a table, view or database by its definition: how it stores rows, and whether it reaches other systems.
import type { TableName } from '../quote.ts';
import { dictionarySource, tablePositions } from './references.ts';
import { Statement } from './statement.ts';
import { tokenize } from './tokens.ts';

/** How a table keeps its rows, which decides how they are saved. */
export type Storage =
  | 'parts' // the MergeTree family
  | 'rows' // read with SELECT
  | 'blocks' // Set and Join, which keep each inserted block as a file
  | 'none';

const KEEP_ROWS = ['Log', 'TinyLog', 'StripeLog', 'Memory', 'EmbeddedRocksDB'];
export const CONSUMERS = ['Kafka', 'RabbitMQ', 'NATS', 'S3Queue', 'AzureQueue', 'FileLog'];
const LOCAL_ENGINES = ['Null', 'Merge', 'Buffer', 'Dictionary', 'GenerateRandom', 'Alias', 'TimeSeries'];
const LOCAL_TABLE_FUNCTIONS =
  /^(numbers(_mt)?|zeros(_mt)?|values|view|merge|dictionary|null|format|generateRandom|generate_?series|SELECT|WITH)$/i;

/** Database engines whose tables have definitions of their own, and are not a view of another system. */
export function holdsOwnTables(databaseEngine: string): boolean {
  return ['Atomic', 'Ordinary', 'Lazy', 'Memory', 'Replicated'].includes(databaseEngine);
}

export function storageOf(statement: Statement): Storage {
  const engine = statement.header().type === 'TABLE' ? statement.engine() : undefined;
  if (!engine) return 'none';
  if (engine.name.endsWith('MergeTree')) return 'parts';
  if (engine.name === 'Set' || engine.name === 'Join') return 'blocks';
  // A read-only RocksDB is another program's.
  if (engine.name === 'EmbeddedRocksDB' && /^(1|true)$/.test(statement.single(engine.args[2])?.value ?? ''))
    return 'none';
  // With a path, a File table reads a file that is not its own.
  return KEEP_ROWS.includes(engine.name) || (engine.name === 'File' && engine.args.length === 1)
    ? 'rows'
    : 'none';
}

/** The folder that an EmbeddedRocksDB table was given. A DROP leaves its rows there. */
export function fixedFolderOf(statement: Statement): string | undefined {
  const engine = statement.engine();
  return (engine?.name === 'EmbeddedRocksDB' && statement.single(engine.args[1])?.value) || undefined;
}

export function hasCheck(statement: Statement): boolean {
  return statement.tokens.some(
    (_, index) => statement.at(index, 'CONSTRAINT') && statement.at(index + 2, 'CHECK'),
  );
}

export function isReplicated(statement: Statement): boolean {
  return statement.engine()?.name.startsWith('Replicated') ?? false;
}

/** Whether the table takes messages from a queue as soon as a view reads from it. */
export function isConsumer(statement: Statement): boolean {
  return CONSUMERS.includes(statement.engine()?.name ?? '');
}

/** Whether the object is a materialized or window view, which writes rows by itself. */
export function isTrigger(statement: Statement): boolean {
  return ['MATERIALIZED VIEW', 'WINDOW VIEW'].includes(statement.header().type);
}

/** The table that a materialized view writes into, unless that is its inner table. */
export function targetOf(statement: Statement): TableName | undefined {
  const clause = isTrigger(statement) ? statement.clause('TO') : undefined;
  if (clause === undefined || !statement.at(clause + 2, '.')) return undefined;
  const [database, , table] = statement.tokens.slice(clause + 1, clause + 4);
  return database && table && { database: database.value, table: table.value };
}

export function isRefreshable(statement: Statement): boolean {
  return isTrigger(statement) && statement.at(statement.clauses().from, 'REFRESH');
}

/** Whether a database, table, view or dictionary talks to another system. What is not known counts as doing so. */
export function reachesOutside(statement: Statement): boolean {
  const { type } = statement.header();
  const engine = statement.engine()?.name;
  if (type === 'DATABASE') return !holdsOwnTables(engine ?? 'Atomic');
  if (type === 'DICTIONARY') {
    const source = dictionarySource(statement);
    // A query's text may call any table function.
    return !source?.local || /\b(from|join)\s+\w+\s*\(/i.test(source.setting('QUERY')?.value ?? '');
  }
  if (type === 'TABLE' && engine !== undefined)
    return storageOf(statement) === 'none' && !LOCAL_ENGINES.includes(engine);
  return tablePositions(statement).some((index) => {
    const token = statement.tokens[index];
    return token?.kind === 'word' && statement.at(index + 1, '(') && !LOCAL_TABLE_FUNCTIONS.test(token.value);
  });
}

export function definerOf(statement: Statement): string | undefined {
  const clause = statement.clause('DEFINER =');
  return clause === undefined ? undefined : statement.tokens[clause + 2]?.value;
}

/** Whether the server has left a secret out of a definition, which then cannot be used to make the object again. */
export function isMasked(query: string): boolean {
  if (query.startsWith('CREATE USER ')) {
    const statement = new Statement(query);
    return statement.tokens.some(
      ({ kind, value }, index) =>
        kind === 'word' &&
        value.endsWith('_password') &&
        value !== 'no_password' &&
        (statement.at(index - 1, 'WITH') || statement.at(index - 1, ',')) &&
        !statement.at(index + 1, 'BY'),
    );
  }
  return (
    query.includes('[HIDDEN]') &&
    tokenize(query).some(({ kind, value }) => kind !== 'name' && value.includes('[HIDDEN]'))
  );
}

/** Whether the texts in a statement must be kept out of messages. */
export function mayHoldSecrets(query: string): boolean {
  if (/^ALTER USER |^CREATE (USER|NAMED COLLECTION|DICTIONARY) |crypt\w*\(|hmac\(|\bdisk ?\(/i.test(query))
    return true;
  return /^(CREATE|ATTACH) (\w+ )?(TABLE|VIEW|DATABASE) /.test(query) && reachesOutside(new Statement(query));
}
