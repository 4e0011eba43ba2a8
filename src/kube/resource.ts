// A client for one kind of Kubernetes object, which keeps its cache in step with its own writes.
import { type Api, ApiError, type ApiRequest, hasStatus, ignoring } from './api.ts';
import { Store, type StoreOptions } from './store.ts';
import type { Kind, KubeObject, ObjectName } from './types.ts';

export const FIELD_MANAGER = 'granule';

export type JsonPatch = { op: 'add' | 'replace' | 'test' | 'remove'; path: string; value?: unknown }[];

/** One kind of object: reads come from its store, and each write's answer goes into it. */
export class Resource<Item extends KubeObject = KubeObject> extends Store<Item> {
  readonly api: Api;
  readonly kind: Kind;

  constructor(api: Api, kind: Kind, options?: StoreOptions<Item>) {
    super(options);
    this.api = api;
    this.kind = kind;
  }

  /** Reads from the API server, and leaves the store alone. */
  fetch({ namespace, name }: ObjectName): Promise<Item | undefined> {
    return ignoring([404], this.api.json<Item>({ kind: this.kind, namespace, name }));
  }

  /** Throws a conflict, and corrects the store, unless `item` is the API server's latest version. */
  async confirm(item: Item): Promise<void> {
    const fresh = await this.fetch(item.metadata);
    if (fresh?.metadata.resourceVersion === item.metadata.resourceVersion) return;
    if (fresh) this.put(fresh);
    else this.tombstone(item);
    throw new ApiError(409, `${this.kind.kind} ${item.metadata.name} has changed`);
  }

  create(item: Item): Promise<Item> {
    return this.write({ method: 'POST', namespace: item.metadata.namespace, body: item });
  }

  /** Throws what creating `item` would throw if its name were free. Nothing is stored. */
  async checkCreate(body: Item): Promise<void> {
    const { namespace } = body.metadata;
    await ignoring(
      [409],
      this.api.json({ method: 'POST', kind: this.kind, namespace, body, query: { dryRun: 'All' } }),
    );
  }

  /** Server-side apply. */
  apply(item: Item, { force = true } = {}): Promise<Item> {
    const { namespace, name } = item.metadata;
    const query = { force: String(force) };
    return this.write({
      method: 'PATCH',
      namespace,
      name,
      query,
      body: item,
      contentType: 'application/apply-patch+yaml',
    });
  }

  /** A JSON merge patch, where null removes a field; or a JSON patch, if it is a list. */
  patch({ namespace, name }: ObjectName, body: object | JsonPatch, subresource?: string): Promise<Item> {
    const contentType = `application/${Array.isArray(body) ? 'json' : 'merge'}-patch+json`;
    return this.write({ method: 'PATCH', namespace, name, subresource, body, contentType });
  }

  /** Replaces the status of this very object, never that of a later one with its name. */
  async setStatus(item: KubeObject, status: object): Promise<void> {
    const patch: JsonPatch = [
      { op: 'test', path: '/metadata/uid', value: item.metadata.uid },
      { op: 'add', path: '/status', value: status },
    ];
    await this.patch(item.metadata, patch, 'status');
  }

  /** Deletes this very object. With `ifUnchanged`, a newer version of it is a conflict. */
  async delete(item: Item, options: { orphan?: boolean; ifUnchanged?: boolean } = {}): Promise<void> {
    const { namespace, name, uid, resourceVersion } = item.metadata;
    const body = {
      propagationPolicy: options.orphan ? 'Orphan' : 'Background',
      preconditions: { uid, resourceVersion: options.ifUnchanged ? resourceVersion : undefined },
    };
    try {
      const answer = await this.api.json<Item>({ method: 'DELETE', kind: this.kind, namespace, name, body });
      if (answer.kind !== 'Status' && answer.metadata.deletionTimestamp && !isGone(answer)) this.put(answer);
      else this.tombstone(item);
    } catch (error) {
      if (!hasStatus(error, 404) && (options.ifUnchanged || !hasStatus(error, 409))) throw error;
      this.tombstone(item);
    }
  }

  private async write(request: Omit<ApiRequest, 'kind'>): Promise<Item> {
    const query = { ...request.query, fieldManager: FIELD_MANAGER };
    const answer = await this.api.jsonLimited<Item>({ ...request, kind: this.kind, query });
    if (isGone(answer)) this.tombstone(answer);
    else this.put(answer);
    return answer;
  }
}

// The answer to the write that ends an object's life can arrive after the watch has reported its end.
function isGone({ metadata }: KubeObject): boolean {
  const grace = (metadata as { deletionGracePeriodSeconds?: number }).deletionGracePeriodSeconds;
  return metadata.deletionTimestamp !== undefined && !metadata.finalizers?.length && !grace;
}
