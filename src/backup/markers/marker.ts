// Reads markers: the lock objects that say which process is writing, reading or pruning in a repository.
import * as z from 'zod/mini';
import type { Repository } from '../repository/repository.ts';

export const MARKER_TTL_MS = 60_000;
/** When a marker with no heartbeat, such as clickhouse-backup's, counts as abandoned. */
const ABANDON_AFTER_MS = 7 * 24 * 3_600_000;

/** `clear` holds a dead process's marker for a moment, in order to remove it. */
export type Action = 'create' | 'delete' | 'read' | 'prune' | 'clear';

export interface Marker {
  key: string;
  version: string;
  /** The backup that it is about; none for the prune marker. */
  backup: string | undefined;
  action: string;
  host: string;
  startedAt: string;
  /** The time since the marker was last written, by the store's clock. */
  ageMs: number;
  hasHeartbeat: boolean;
  /** True if the marker has outlived its TTL, so that its owner counts as dead. */
  lapsed: boolean;
}

const bodySchema = z.partial(
  z.object({
    host: z.string(),
    started_at: z.string(),
    tool: z.string(),
    granule: z.partial(z.object({ run_id: z.string(), action: z.string(), ttl_ms: z.number() })),
  }),
);

/** A marker that cannot be understood still counts, as one without a heartbeat. */
export function parseMarker(body: Buffer): z.infer<typeof bodySchema> {
  try {
    return bodySchema.parse(JSON.parse(body.toString()));
  } catch {
    return {};
  }
}

export async function readMarker(
  repository: Repository,
  key: string,
  abandonAfterMs = ABANDON_AFTER_MS,
): Promise<Marker | undefined> {
  const { store, layout } = repository;
  const stored = await store.get(key);
  if (!stored) return undefined;
  const { host = 'unknown', started_at = 'unknown', tool, granule } = parseMarker(stored.body);
  const ageMs = Math.max(0, (await store.now(layout.root)).getTime() - stored.modified.getTime());
  const isPrune = key === layout.pruneMarker;
  return {
    key,
    version: stored.version,
    backup: isPrune ? undefined : /([^/@]*)(@[^/]*)?\.marker$/.exec(key)?.[1],
    action: granule?.action ?? (isPrune ? 'prune' : tool === 'cas-delete' ? 'delete' : 'create'),
    host,
    startedAt: started_at,
    ageMs,
    hasHeartbeat: granule?.ttl_ms !== undefined,
    lapsed: ageMs >= (granule?.ttl_ms ?? abandonAfterMs),
  };
}

export async function readMarkers(
  repository: Repository,
  folder: string,
  abandonAfterMs?: number,
): Promise<Marker[]> {
  const markers: Marker[] = [];
  for await (const { key } of repository.store.list(folder)) {
    const marker = key.endsWith('.marker') && (await readMarker(repository, key, abandonAfterMs));
    if (marker) markers.push(marker);
  }
  return markers;
}

export function describeOwner({ host, startedAt }: Marker): string {
  return `host ${host}, since ${startedAt}`;
}
