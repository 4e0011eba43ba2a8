// Lists and searches the runs, which are backups of several shards, in a store.
import { savedShardFor, topologyMismatch, topologyOf } from '../../clickhouse/topology.ts';
import { forEachConcurrently } from '../../concurrency/limiter.ts';
import { isStorageError, type ObjectStore } from '../../storage/store.ts';
import { BackupError, kindOf, messageOf } from '../errors.ts';
import type { OperationOptions } from '../operation.ts';
import type { Repository } from '../repository/repository.ts';
import { StoredRun, type Manifest } from './stored-run.ts';
import type { SavedShard } from './shared-tables.ts';

export interface RunQuery {
  /** A run's name, or one of its tags. */
  tag?: string;
  before?: Date;
}

const MANIFESTS_AT_ONCE = 16;

/** The finished runs of a source, the newest first. */
export async function listRuns(
  store: ObjectStore,
  source: string,
  { signal, warn }: OperationOptions,
): Promise<Manifest[]> {
  const manifests: Manifest[] = [];
  await forEachConcurrently(
    await StoredRun.all(store, source),
    MANIFESTS_AT_ONCE,
    signal,
    async (storedRun) => {
      const manifest = await storedRun.manifest().catch((error: unknown) => {
        if (kindOf(error) !== 'damaged') throw error;
        warn(messageOf(error));
      });
      if (manifest) manifests.push(manifest);
    },
  );
  return manifests.sort((a, b) => Date.parse(b.time) - Date.parse(a.time));
}

/** The newest run that matches. One that holds only some tables or rows must be asked for by a tag. */
export async function findRun(
  store: ObjectStore,
  source: string,
  { tag, before }: RunQuery,
  operation: OperationOptions,
): Promise<Manifest> {
  const runs = await listRuns(store, source, operation);
  const [found, ...older] = runs.filter(
    ({ name, tags, time, partial }) =>
      (tag === undefined ? !partial : [name, ...tags].includes(tag)) && (!before || new Date(time) < before),
  );
  // After a disaster, a schedule may have backed up the new, empty installation. That run must not be picked
  // silently.
  const fuller = found && !hasRows(found) && older.find(hasRows);
  if (fuller) {
    throw new BackupError(
      `the newest run, ${found.name}, has no rows, but ${fuller.name} (${fuller.time}) has; name the one that you mean`,
      { kind: 'missing' },
    );
  }
  if (found) return found;
  const wanted = `${tag === undefined ? ' with all tables' : ` named "${tag}"`}${before ? ` from before ${before.toISOString()}` : ''}`;
  const present =
    runs.length > 0 ? runs.map(({ name, time }) => `${name} (${time})`) : await sourcesIn(store);
  const hint = `${runs.length > 0 ? 'its newest runs' : 'the sources there'}: ${present.slice(0, 5).join(', ') || 'none'}`;
  throw new BackupError(`${store.location} has no finished run of ${source}${wanted}; ${hint}`, {
    kind: 'missing',
  });
}

function hasRows({ shards }: Manifest): boolean {
  return shards.some(({ rows }) => rows > 0);
}

/** The other sources in the store. The list is empty if a bucket policy confines the account to its own source. */
export async function otherSources(store: ObjectStore, source: string): Promise<string[]> {
  return (await sourcesIn(store).catch(noneIfRefused)).filter((other) => other !== source);
}

/** The names of the runs that have a shard in this repository. */
export async function runsStoredIn({ store, clusterId }: Repository): Promise<Set<string>> {
  const names = new Set<string>();
  for (const source of await sourcesIn(store).catch(noneIfRefused)) {
    // A long cluster id keeps only the start of its source.
    if (!clusterId.startsWith(`${source}.`.slice(0, 100))) continue;
    for (const storedRun of await StoredRun.all(store, source))
      if ((await storedRun.plan()).some((shard) => shard.cluster_id === clusterId)) names.add(storedRun.name);
  }
  return names;
}

function noneIfRefused(error: unknown): never[] {
  if (isStorageError(error, 'refused')) return [];
  throw error;
}

async function sourcesIn(store: ObjectStore): Promise<string[]> {
  const sources: string[] = [];
  for await (const source of store.listPrefixes('runs')) sources.push(source);
  return sources.sort();
}

/**
 * Maps the target's `shards` to the repositories of a finished run. Without `shards`, the run's own shard names are
 * used.
 */
export async function savedShards(
  storedRun: StoredRun,
  shard: string,
  shards?: string[],
): Promise<{ own: SavedShard; all: SavedShard[] }> {
  const manifest = await storedRun.finishedManifest();
  const saved = manifest.shards.map((each) => each.shard);
  const mismatch = shards && topologyMismatch(topologyOf(saved), topologyOf(shards));
  if (mismatch) throw new BackupError(mismatch);
  const wanted = shards ?? saved;
  const targetOf = new Map(wanted.map((name) => [savedShardFor(name, saved, wanted), name]));
  const all = manifest.shards.map((each) => ({
    shard: targetOf.get(each.shard)!,
    repository: storedRun.repositoryOf(each),
  }));
  const own = all.find((each) => each.shard === shard);
  if (!own) throw new BackupError(`shard "${shard}" is not among ${wanted.join(', ')}`);
  return { own, all };
}
