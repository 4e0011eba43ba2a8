// The in-memory cache of the objects of one Kubernetes kind.
import { type KubeObject, keyOf, type ObjectName } from './types.ts';

export type Listener<Item> = (item: Item, previous: Item | undefined, deleted: boolean) => void;

export interface StoreOptions<Item> {
  /** The key under which `group()` finds an object. */
  groupOf?: (item: Item) => string | undefined;
  /** Drops what is not needed before an object is kept. */
  trim?: (item: Item) => Item;
}

const REMEMBER_REMOVED_MS = 600_000;
const FOR_EVER = 1n << 128n;

function versionOf(item: KubeObject): bigint {
  return BigInt(item.metadata.resourceVersion ?? 0);
}

/**
 * The known objects of one kind. Both the watch and the answers to our own writes go in, and an
 * older version never replaces a newer, so a reconcile always sees what the one before it wrote.
 */
export class Store<Item extends KubeObject> {
  private readonly items = new Map<string, Item>();
  private readonly groups = new Map<string, Map<string, Item>>();
  /** Removed objects by uid, so that a late event or answer cannot bring them back. */
  private readonly removed = new Map<string, { version: bigint; at: number }>();
  private readonly listeners: Listener<Item>[] = [];
  private readonly options: StoreOptions<Item>;

  constructor(options: StoreOptions<Item> = {}) {
    this.options = options;
  }

  get(name: ObjectName): Item | undefined {
    return this.items.get(keyOf(name));
  }

  all(): Item[] {
    return [...this.items.values()];
  }

  group(key: string): Item[] {
    return [...(this.groups.get(key)?.values() ?? [])];
  }

  onChange(listener: Listener<Item>): void {
    this.listeners.push(listener);
  }

  put(incoming: Item): void {
    const previous = this.get(incoming.metadata);
    if (previous && versionOf(previous) >= versionOf(incoming)) return;
    const removed = this.removed.get(incoming.metadata.uid ?? '');
    if (removed && removed.version >= versionOf(incoming)) return;
    const item = this.options.trim?.(incoming) ?? incoming;
    if (previous) this.unlink(previous);
    const key = keyOf(item.metadata);
    this.items.set(key, item);
    const group = this.options.groupOf?.(item);
    if (group !== undefined) this.groups.set(group, (this.groups.get(group) ?? new Map()).set(key, item));
    for (const listener of this.listeners) listener(item, previous, false);
  }

  /** Removes an object that left the watch at this version. A change of its labels can bring it back. */
  remove(item: Item, version = versionOf(item)): void {
    const now = Date.now();
    for (const [uid, { at }] of this.removed) {
      if (now - at < REMEMBER_REMOVED_MS) break;
      this.removed.delete(uid);
    }
    const { uid = '' } = item.metadata;
    if (version > (this.removed.get(uid)?.version ?? -1n)) this.removed.set(uid, { version, at: now });
    const known = this.get(item.metadata);
    if (!known || known.metadata.uid !== uid || versionOf(known) > version) return;
    this.unlink(known);
    for (const listener of this.listeners) listener(known, known, true);
  }

  /** Removes an object that no longer exists, so that no later event can bring it back. */
  tombstone(item: Item): void {
    this.remove(item, FOR_EVER);
  }

  /** Removes what a listing at `version` lacks, in one namespace or in all. */
  keepOnly(listed: Set<string>, version: string, namespace?: string): void {
    for (const [key, item] of this.items) {
      const inScope = namespace === undefined || item.metadata.namespace === namespace;
      if (inScope && !listed.has(key) && versionOf(item) <= BigInt(version))
        this.remove(item, BigInt(version));
    }
  }

  private unlink(item: Item): void {
    const key = keyOf(item.metadata);
    this.items.delete(key);
    const group = this.options.groupOf?.(item);
    if (group === undefined) return;
    const members = this.groups.get(group);
    members?.delete(key);
    if (members?.size === 0) this.groups.delete(group);
  }
}
