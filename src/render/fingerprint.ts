// A stable hash of a JSON value, for detecting changes.
import farmhash from 'farmhash';

/** JSON with sorted keys: the API server and a file may give the same map in different orders. */
function canonical(value: unknown): string {
  return JSON.stringify(value, (_, item: unknown) =>
    item && typeof item === 'object' && !Array.isArray(item)
      ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1)))
      : item,
  );
}

/** Sixteen hex digits that change when `value` does. Not for secrets. */
export function fingerprint(value: unknown): string {
  return farmhash
    .fingerprint64(canonical(value ?? null))
    .toString(16)
    .padStart(16, '0');
}
