// Expands macros such as `{chi}` and `{shard}` in names and templates.
import { createHash } from 'node:crypto';

export type Macros = Readonly<Record<string, string>>;

export function cut(value: string, length: number): string {
  return value.slice(0, length).replace(/^[-_.]+|[-_.]+$/g, '');
}

/** `{name}` and `{nameID}`, the second a short hash for names that would grow too long. */
export function nameMacros(macro: string, value: string, length: number): Macros {
  const id = createHash('sha1').update(value).digest('hex').slice(-8);
  return { [macro]: cut(value, length), [`${macro}ID`]: id };
}

/** Replaces the macros that are defined, and leaves any other braces alone. */
export function expand(text: string, macros: Macros): string {
  return text.replace(/\{(\w+)\}/g, (whole, name: string) =>
    Object.hasOwn(macros, name) ? macros[name]! : whole,
  );
}

/** Expands in every key and string of a JSON value. */
export function expandDeep<Value>(value: Value, macros: Macros): Value {
  if (typeof value === 'string') return expand(value, macros) as Value;
  if (Array.isArray(value)) return value.map((item: unknown) => expandDeep(item, macros)) as Value;
  if (!value || typeof value !== 'object') return value;
  const entries = Object.entries(value).map(([key, item]) => [expand(key, macros), expandDeep(item, macros)]);
  return Object.fromEntries(entries) as Value;
}
