// Helpers that merge and clean plain JSON values.

export function isMap(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Removes nulls. The API server drops one only where it knows the field, which it does not in a pod's spec. */
export function withoutNulls(value: unknown): unknown {
  if (Array.isArray(value)) return value.filter((item) => item !== null).map(withoutNulls);
  if (!isMap(value)) return value;
  const entries = Object.entries(value).filter(([, item]) => item !== null);
  return Object.fromEntries(entries.map(([key, item]) => [key, withoutNulls(item)]));
}

export function isEmpty(value: unknown): boolean {
  return value === undefined || value === '' || (Array.isArray(value) && value.length === 0);
}

/** The keys of both maps, each with what `merge` makes of its two values. */
export function mergeMaps<Value extends object>(
  first: Value,
  second: Value,
  merge: (first: unknown, second: unknown, key: string) => unknown,
): Value {
  const [a, b] = [new Map(Object.entries(first)), new Map(Object.entries(second))];
  const keys = [...new Set([...a.keys(), ...b.keys()])];
  return Object.fromEntries(keys.map((key) => [key, merge(a.get(key), b.get(key), key)])) as Value;
}

/** `base` with each value of `top` that is not empty. Maps are merged, and lists replaced. */
export function overlay<Value>(base: Value, top: unknown): Value {
  if (isMap(base) && isMap(top)) return mergeMaps<object>(base, top, overlay) as Value;
  return isEmpty(top) ? base : (top as Value);
}
