// Finds the dependencies between schema objects, and sorts them into the order of creation.
import { displayTable, quoteName } from '../quote.ts';
import { referencesOf } from './references.ts';
import { Statement } from './statement.ts';
import { isIdentifier } from './tokens.ts';
import { definerOf, isConsumer, isRefreshable, isTrigger } from './traits.ts';

const ACCESS_KINDS = ['settings profile', 'role', 'user', 'quota', 'row policy'] as const;
/**
 * The kinds of object, in the order of creation where no dependency says otherwise. Views and dictionaries are of the
 * kind `table`.
 */
export const OBJECT_KINDS = ['named collection', 'function', ...ACCESS_KINDS, 'database', 'table'] as const;
export type ObjectKind = (typeof OBJECT_KINDS)[number];

export interface SchemaObject {
  kind: ObjectKind;
  /** Empty unless it is a table. */
  database: string;
  name: string;
  query: string;
  /** Grants and assignments, to be run once all access entities exist. Each can be run twice. */
  followUps?: string[];
}

type Identity = Pick<SchemaObject, 'kind' | 'database' | 'name'>;

export function objectKey({ kind, database, name }: Identity): string {
  return JSON.stringify([kind, database, name]);
}

export function displayObject({ kind, database, name }: Identity): string {
  if (kind === 'row policy') return `${kind} ${name}`;
  return `${kind} ${kind === 'table' ? displayTable({ database, table: name }) : quoteName(name)}`;
}

export function isAccessKind(kind: ObjectKind): boolean {
  return ACCESS_KINDS.some((access) => access === kind);
}

/** For each object, those of the others that its definition names. */
export function dependenciesOf<Item extends SchemaObject>(objects: Item[]): Map<Item, Item[]> {
  const byKey = new Map(objects.map((object) => [objectKey(object), object]));
  return new Map(
    objects.map((object) => {
      const found = new Set(namedBy(object).flatMap((identity) => byKey.get(objectKey(identity)) ?? []));
      found.delete(object);
      return [object, [...found]];
    }),
  );
}

/**
 * The order in which to create objects; reversed, the order in which to drop them. A view that starts
 * to move rows by itself comes as late as it can, so that the views behind it miss none.
 */
export function inDependencyOrder<Item extends SchemaObject>(objects: Item[]): Item[] {
  const dependencies = dependenciesOf(objects);
  const ranks = new Map(objects.map((object) => [object, rank(object, dependencies.get(object) ?? [])]));
  const seen = new Set<Item>();
  const ordered: Item[] = [];
  const visit = (object: Item): void => {
    if (seen.has(object)) return;
    seen.add(object);
    dependencies.get(object)?.forEach(visit);
    ordered.push(object);
  };
  objects.toSorted((a, b) => (ranks.get(a) ?? 0) - (ranks.get(b) ?? 0)).forEach(visit);
  return ordered;
}

/** `roots`, and all that `next` leads to from them. */
export function reachable<Item>(roots: Item[], next: (item: Item) => Item[]): Set<Item> {
  const found = new Set(roots);
  for (const item of found) for (const other of next(item)) found.add(other);
  return found;
}

/**
 * Whether a view starts to write rows as soon as it exists, because it refreshes or reads from a queue such as Kafka.
 */
export function startsByItself(object: SchemaObject, dependencies: SchemaObject[]): boolean {
  if (object.kind !== 'table') return false;
  const statement = new Statement(object.query);
  const readsQueue = ({ kind, query }: SchemaObject): boolean =>
    kind === 'table' && isConsumer(new Statement(query));
  return isRefreshable(statement) || (isTrigger(statement) && dependencies.some(readsQueue));
}

function rank(object: SchemaObject, dependencies: SchemaObject[]): number {
  const base = OBJECT_KINDS.indexOf(object.kind);
  if (object.kind !== 'table') return base;
  if (startsByItself(object, dependencies)) return base + 2;
  return new Statement(object.query).header().type === 'TABLE' ? base : base + 1;
}

function namedBy({ kind, database, query }: SchemaObject): Identity[] {
  const statement = new Statement(query);
  const global = (other: ObjectKind, name: string): Identity => ({ kind: other, database: '', name });
  if (isAccessKind(kind)) {
    return statement.tokens.flatMap(({ value }, index) => {
      const isProfile = statement.at(index - 1, 'PROFILE') || statement.at(index - 1, 'INHERIT');
      if (isProfile) return [global('settings profile', value)];
      return kind === 'settings profile' ? [] : [global('role', value), global('user', value)];
    });
  }
  const named = [
    ...statement.calls().map(({ name }) => global('function', name)),
    ...statement.tokens
      .filter(
        (token, index) =>
          (isIdentifier(token) && statement.at(index - 1, '(')) || statement.at(index - 1, 'NAME'),
      )
      .map(({ value }) => global('named collection', value)),
  ];
  if (kind !== 'table') return named;
  const definer = definerOf(statement);
  return [
    ...named,
    global('database', database),
    ...(definer === undefined ? [] : [global('user', definer)]),
    ...referencesOf(statement, database).map((to): Identity => ({
      kind,
      database: to.database,
      name: to.table,
    })),
  ];
}
