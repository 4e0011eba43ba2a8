// Detects where a live object differs from the wanted one, and undoes manual edits with server-side apply.
import { parseQuantity } from './quantity.ts';
import { FIELD_MANAGER, type Resource } from './resource.ts';
import type { KubeObject, ManagedFields } from './types.ts';

const QUANTITY_FIELDS = new Set(['requests', 'limits', 'overhead', 'sizeLimit', 'divisor']);

/** Whether `live` holds all that `wanted` sets. What the API server defaults or drops is no difference. */
export function covers(live: unknown, wanted: unknown, quantities = false): boolean {
  if (wanted === undefined || wanted === null || live === wanted) return true;
  if (Array.isArray(wanted)) {
    const items: unknown[] = Array.isArray(live) ? live : [];
    return wanted.every((item, i) => covers(items[i], item) || items.some((other) => covers(other, item)));
  }
  if (typeof wanted === 'object') {
    const fields = (live ?? {}) as Record<string, unknown>;
    return Object.entries(wanted).every(([name, value]) =>
      covers(fields[name], value, quantities || QUANTITY_FIELDS.has(name)),
    );
  }
  if (live === undefined) return !wanted;
  return quantities && parseQuantity(live) === parseQuantity(wanted);
}

// Edits by hand and by an earlier operator are undone. Other controllers keep what they add.
function isDisplaced({ manager = '', subresource, fieldsV1 = {} }: ManagedFields): boolean {
  if (subresource || manager === FIELD_MANAGER) return false;
  const editsContent = 'f:spec' in fieldsV1 || 'f:data' in fieldsV1;
  // A manager is named after its binary, so a rebuilt operator or a restore tool is known by the label that it set.
  const labels = (fieldsV1['f:metadata'] as { 'f:labels'?: object } | undefined)?.['f:labels'] ?? {};
  const madeIt = manager === 'clickhouse-operator' || 'f:clickhouse.altinity.com/chi' in labels;
  return madeIt || (manager.startsWith('kubectl') && editsContent);
}

/** Whether someone has added to the object what a plain apply would leave in place. */
export function hasForeignFields(live: KubeObject): boolean {
  return live.metadata.managedFields?.some(isDisplaced) ?? false;
}

/** Drops the records of field ownership, which are most of an object's size, unless they are needed. */
export function trimManagedFields<Item extends KubeObject>(item: Item): Item {
  return hasForeignFields(item)
    ? item
    : { ...item, metadata: { ...item.metadata, managedFields: undefined } };
}

/** Applies `wanted`, and removes what a person or an earlier operator had set beside it. */
export async function applyOver<Item extends KubeObject>(
  resource: Resource<Item>,
  wanted: Item,
): Promise<Item> {
  const live = resource.get(wanted.metadata);
  if (live && hasForeignFields(live)) {
    const entries = live.metadata.managedFields ?? [];
    const isOurs = (entry: ManagedFields): boolean =>
      isDisplaced(entry) || (entry.manager === FIELD_MANAGER && entry.operation === 'Apply');
    const ours: ManagedFields = {
      manager: FIELD_MANAGER,
      operation: 'Apply',
      apiVersion: wanted.apiVersion,
      fieldsType: 'FieldsV1',
      fieldsV1: entries.flatMap((entry) => (isOurs(entry) ? [entry.fieldsV1 ?? {}] : [])).reduce(union, {}),
    };
    const { resourceVersion } = live.metadata;
    const managedFields = [ours, ...entries.filter((entry) => !isOurs(entry))];
    await resource.patch(live.metadata, { metadata: { resourceVersion, managedFields } });
  }
  // Without force, an object of that name which someone else made is a conflict rather than ours.
  return resource.apply(wanted, { force: live !== undefined });
}

function union(a: Record<string, unknown>, b: Record<string, unknown>): Record<string, unknown> {
  const result = { ...a };
  for (const [name, fields] of Object.entries(b)) {
    result[name] = union((a[name] ?? {}) as Record<string, unknown>, fields as Record<string, unknown>);
  }
  return result;
}
