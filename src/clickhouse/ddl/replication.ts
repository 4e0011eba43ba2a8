// Reads and rewrites the ZooKeeper path and the replica name in the definition of a Replicated table or database.
import { quoteString } from '../quote.ts';
import { Statement, type Engine } from './statement.ts';

export interface ReplicaAddress {
  path: string;
  /** The replica's name. For a database it is `shard|replica`. */
  replica: string;
}

const SERVER_DEFAULT: ReplicaAddress = { path: '/clickhouse/tables/{uuid}/{shard}', replica: '{replica}' };

/** The leading arguments that are texts. */
function texts(statement: Statement, engine: Engine): string[] {
  const tokens = engine.args.map((arg) => statement.single(arg));
  const end = tokens.findIndex((token) => token?.kind !== 'string');
  return tokens.slice(0, end < 0 ? undefined : end).map((token) => token?.value ?? '');
}

/** The path and replica name in a definition, with their macros unexpanded. Undefined if it is not replicated. */
export function replicaAddress(query: string): ReplicaAddress | undefined {
  const statement = new Statement(query);
  const engine = statement.engine();
  if (!engine?.name.startsWith('Replicated')) return undefined;
  const [path, second, third] = texts(statement, engine);
  if (engine.name !== 'Replicated') return path && second ? { path, replica: second } : SERVER_DEFAULT;
  return path ? { path, replica: `${second ?? '{shard}'}|${third ?? '{replica}'}` } : undefined;
}

/** Sets the path, and the replica's name if one is given. */
export function withReplicaAddress(query: string, ...values: [string, string?]): string {
  const statement = new Statement(query);
  const engine = statement.engine();
  const args = engine?.args.slice(0, texts(statement, engine).length) ?? [];
  return statement.edited(
    args.flatMap((arg, index) => {
      const value = values[index];
      return value === undefined ? [] : [statement.replace(arg, quoteString(value))];
    }),
  );
}

export function withoutReplication(query: string): string {
  const statement = new Statement(query);
  const engine = statement.engine();
  if (!engine?.name.startsWith('Replicated')) return query;
  if (engine.name === 'Replicated')
    return statement.edited([statement.replace({ ...engine, to: statement.tokens.length }, 'Atomic')]);
  const rest = engine.args
    .slice(texts(statement, engine).length >= 2 ? 2 : 0)
    .map((arg) => statement.source(arg));
  const name = engine.name.slice('Replicated'.length);
  return statement.edited([
    statement.replace(engine, rest.length > 0 ? `${name}(${rest.join(', ')})` : name),
  ]);
}

/** Macros may hold macros. One that is unknown stays as it is. */
export function expandMacros(text: string, macros: Record<string, string>): string {
  for (let depth = 0; depth < 10; depth++)
    text = text.replace(/\{([^{}]+)\}/g, (macro, name: string) =>
      Object.hasOwn(macros, name) ? (macros[name] ?? '') : macro,
    );
  return text;
}
