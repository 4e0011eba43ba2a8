// The objects under `runs/<source>/<name>/`, which tie the backups of several shards into one run.
import { createHash } from 'node:crypto';
import * as z from 'zod/mini';
import { topologyOf, type Topology } from '../../clickhouse/topology.ts';
import type { ObjectInfo, ObjectStore } from '../../storage/store.ts';
import { BackupError, damaged } from '../errors.ts';
import { checkName, isValidName } from '../repository/layout.ts';
import { encodeRecord } from '../repository/records.ts';
import { Repository } from '../repository/repository.ts';

const RUN_FORMAT = 1;

const plannedShard = z.object({ shard: z.string(), cluster_id: z.string() });
const planSchema = z.object({ format: z.literal(RUN_FORMAT), shards: z.array(plannedShard) });
const manifestSchema = z.object({
  format: z.literal(RUN_FORMAT),
  name: z.string(),
  source: z.string(),
  tags: z.array(z.string()),
  partial: z.optional(z.boolean()),
  time: z.iso.datetime(),
  freeze_spread_ms: z.number(),
  shards: z.array(
    z.extend(plannedShard, {
      frozen_at: z.string(),
      tables: z.number(),
      rows: z.number(),
      bytes: z.number(),
    }),
  ),
});

export type PlannedShard = z.infer<typeof plannedShard>;
export type Manifest = z.infer<typeof manifestSchema>;

/** A summary of a manifest that fits a container's termination message, however many shards there are. */
export interface RunSummary {
  name: string;
  source: string;
  time: string;
  freezeSpreadMs: number;
  clusters: Topology;
}

export function summaryOf({
  name,
  source,
  time,
  freeze_spread_ms: freezeSpreadMs,
  shards,
}: Manifest): RunSummary {
  return { name, source, time, freezeSpreadMs, clusters: topologyOf(shards.map(({ shard }) => shard)) };
}

/** Each shard has a repository of its own, so no prune sees the files of another shard or source. */
export function planShards(source: string, shards: string[]): PlannedShard[] {
  if (new Set(shards).size < shards.length) throw new BackupError('a shard is named twice');
  return shards.map((shard) => {
    if (!/^[\w-]+\/[\w-]+$/.test(shard))
      throw new BackupError(`"${shard}" does not name a shard as cluster/shard`);
    const id = `${source}.${shard.replace('/', '.')}`;
    const hash = createHash('sha256').update(id).digest('hex').slice(0, 16);
    return { shard, cluster_id: id.length <= 128 ? id : `${id.slice(0, 111)}-${hash}` };
  });
}

const sourcePrefix = (source: string): string => `runs/${checkName('source', source)}`;

/** What the shards of one run share in the store. docs/backup-format.md describes it. */
export class StoredRun {
  readonly store: ObjectStore;
  readonly source: string;
  readonly name: string;
  private readonly root: string;

  constructor(store: ObjectStore, source: string, name: string) {
    this.store = store;
    this.source = source;
    this.name = name;
    this.root = `${sourcePrefix(source)}/${checkName('run name', name)}`;
  }

  /** All the runs of a source, finished or not. */
  static async all(store: ObjectStore, source: string): Promise<StoredRun[]> {
    const runs: StoredRun[] = [];
    for await (const name of store.listPrefixes(sourcePrefix(source)))
      if (isValidName(name)) runs.push(new StoredRun(store, source, name));
    return runs;
  }

  repositoryOf(shard: PlannedShard): Repository {
    return new Repository(this.store, shard.cluster_id);
  }

  /**
   * Writes the run's plan. The plan is written first and deleted last, so that whatever a run has left can be found.
   */
  async announce(shards: PlannedShard[]): Promise<void> {
    const body = encodeRecord({ format: RUN_FORMAT, shards });
    if (!(await this.repositoryOf(shards[0]!).putFirst(this.key('plan.json'), body)))
      throw new BackupError(`run "${this.name}" was begun with other shards; choose another name`);
  }

  async plan(): Promise<PlannedShard[]> {
    return (await this.read('plan.json', planSchema))?.shards ?? [];
  }

  manifest(): Promise<Manifest | undefined> {
    return this.read('manifest.json', manifestSchema);
  }

  async finishedManifest(): Promise<Manifest> {
    const manifest = await this.manifest();
    if (manifest) return manifest;
    const state = (await this.plan()).length > 0 ? 'never finished, so it cannot be used' : 'does not exist';
    throw new BackupError(`run "${this.name}" of ${this.source} ${state} (${this.store.location})`, {
      kind: 'missing',
    });
  }

  /** Writes the manifest, which marks the run as finished. Shards that finish together write the same bytes. */
  async commit(content: Omit<Manifest, 'format' | 'name' | 'source'>): Promise<Manifest> {
    await this.store.put(
      this.key('manifest.json'),
      encodeRecord({ format: RUN_FORMAT, name: this.name, source: this.source, ...content }),
    );
    return this.finishedManifest();
  }

  async revoke(): Promise<void> {
    await this.store.delete(this.key('manifest.json'));
  }

  async mark(stage: string, shard: PlannedShard): Promise<void> {
    await this.store.put(
      this.key(`${stage}/${shard.cluster_id}`),
      encodeRecord({ at: new Date().toISOString() }),
    );
  }

  async objects(stage?: string): Promise<ObjectInfo[]> {
    const objects: ObjectInfo[] = [];
    for await (const object of this.store.list(stage ? this.key(stage) : this.root)) objects.push(object);
    return objects;
  }

  async erase(): Promise<void> {
    const plan = this.key('plan.json');
    for (const { key } of await this.objects()) if (key !== plan) await this.store.delete(key);
    await this.store.delete(plan);
  }

  now(): Promise<Date> {
    return this.store.now(this.root);
  }

  private key(name: string): string {
    return `${this.root}/${name}`;
  }

  private async read<Parsed>(name: string, schema: z.ZodMiniType<Parsed>): Promise<Parsed | undefined> {
    const stored = await this.store.get(this.key(name));
    try {
      return stored && schema.parse(JSON.parse(stored.body.toString()));
    } catch {
      throw damaged(`${this.store.location}/${this.key(name)} is damaged, or from a newer Granule`);
    }
  }
}
