// Lists and watches one kind of Kubernetes object, to keep its cache current.
import { setTimeout as sleep } from 'node:timers/promises';
import { type Api, ApiError, hasStatus } from './api.ts';
import { backoffMs } from './backoff.ts';
import type { Store } from './store.ts';
import { type Kind, type KubeObject, keyOf, type Logger } from './types.ts';

export interface Source {
  kind: Kind;
  /** All namespaces when absent. */
  namespace?: string;
  labelSelector?: string;
  /** Ask for names and versions only, so that the objects' content never reaches this process. */
  metadataOnly?: boolean;
}

interface Page<Item> {
  metadata: { resourceVersion: string; continue?: string };
  items: Item[] | null;
}

type WatchEvent<Item> =
  | { type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK'; object: Item }
  | { type: 'ERROR'; object: { code: number; message: string } };

const PAGE_SIZE = '250';
const WATCH_SECONDS = 240;

function accept(source: Source, shape: string): string | undefined {
  return source.metadataOnly ? `application/json;as=${shape};g=meta.k8s.io;v=v1` : undefined;
}

/** Makes the store match the cluster once. Resolves to the version from which to watch. */
export async function list<Item extends KubeObject>(
  api: Api,
  source: Source,
  store: Store<Item>,
  signal?: AbortSignal,
): Promise<string> {
  const { kind, namespace, labelSelector } = source;
  const listed = new Set<string>();
  for (let next: string | undefined; ;) {
    const page: Page<Item> = await api.json({
      kind,
      namespace,
      signal,
      accept: accept(source, 'PartialObjectMetadataList'),
      query: { labelSelector, limit: PAGE_SIZE, continue: next },
    });
    for (const item of page.items ?? []) {
      listed.add(keyOf(item.metadata));
      store.put({ ...item, apiVersion: kind.apiVersion, kind: kind.kind });
    }
    next = page.metadata.continue;
    if (!next) {
      store.keepOnly(listed, page.metadata.resourceVersion, namespace);
      return page.metadata.resourceVersion;
    }
  }
}

/** Keeps the store current until `signal` aborts. Resolves once the store is first complete. */
export function watch<Item extends KubeObject>(
  api: Api,
  source: Source,
  store: Store<Item>,
  { signal, log }: { signal: AbortSignal; log: Logger },
): Promise<void> {
  const { kind, namespace, labelSelector } = source;
  let version: string | undefined;
  let failures = 0;

  async function follow(): Promise<void> {
    const lines = api.lines({
      kind,
      namespace,
      signal,
      accept: accept(source, 'PartialObjectMetadata'),
      // The server ends the watch first; our own limit catches a connection that died in silence.
      timeoutMs: (WATCH_SECONDS + 15) * 1000,
      query: {
        watch: 'true',
        allowWatchBookmarks: 'true',
        timeoutSeconds: String(WATCH_SECONDS),
        resourceVersion: version,
        labelSelector,
      },
    });
    for await (const line of lines) {
      const event = JSON.parse(line) as WatchEvent<Item>;
      if (event.type === 'ERROR') throw new ApiError(event.object.code, event.object.message);
      if (event.type === 'DELETED') store.remove(event.object);
      else if (event.type !== 'BOOKMARK') store.put(event.object);
      version = event.object.metadata.resourceVersion;
      failures = 0;
    }
  }

  async function keepInSync(synced: () => void): Promise<void> {
    while (!signal.aborted) {
      try {
        version ??= await list(api, source, store, signal);
        synced();
        await follow();
        failures = 0;
      } catch (error) {
        if (signal.aborted) return;
        if (hasStatus(error, 404, 410, 504)) version = undefined;
        const level = hasStatus(error, 410) ? 'debug' : 'warn';
        log[level]({ kind: kind.kind, namespace, error: (error as Error).message }, 'watch broke; resuming');
        failures += 1;
      }
      await sleep(backoffMs(failures, 15_000), undefined, { signal }).catch(() => undefined);
    }
  }

  return new Promise((resolve) => void keepInSync(resolve).then(resolve));
}
