import { setTimeout as sleep } from 'node:timers/promises';
import { forEachConcurrently } from '../../concurrency/limiter.ts';
import { createBackup } from '../create/create.ts';
import type { CreateOptions } from '../create/options.ts';
import type { CreateResult } from '../create/result.ts';
import { BackupError, kindOf } from '../errors.ts';
import type { BackupRecord } from '../repository/records.ts';
import type { Run } from '../run.ts';
import { describeFilter } from '../selection.ts';
import {
  planShards,
  summaryOf,
  type Manifest,
  type PlannedShard,
  type RunFolder,
  type RunSummary,
} from './run-folder.ts';

export interface ShardOptions extends CreateOptions {
  /** Every shard of the run, as `cluster/shard`. */
  shards: string[];
  shard: string;
  /** Further names by which the run can be found. */
  tags?: string[];
  /** How long to wait for the other shards, before the freeze and after it. */
  waitForShardsMs?: number;
}

/** `run` is there if every shard has finished. */
export type ShardResult = CreateResult & { run?: RunSummary };

type ShardJob = Omit<Run, 'name' | 'repository'>;

const WAIT_FOR_SHARDS_MS = 120_000;
const POLL_MS = 50;
const RECORDS_AT_ONCE = 16;

/** Saves one shard of a run. It can be run again, on any replica of that shard. */
export async function saveShard(
  folder: RunFolder,
  job: ShardJob,
  options: ShardOptions,
): Promise<ShardResult> {
  const plan = planShards(folder.source, options.shards);
  const own = plan.find(({ shard }) => shard === options.shard);
  if (!own) throw new BackupError(`shard "${options.shard}" is not among ${options.shards.join(', ')}`);
  const run = { ...job, name: folder.name, repository: folder.repositoryOf(own) };
  if (options.dryRun) return createBackup(run, options);

  await folder.announce(plan);
  const meet = async (stage: string): Promise<void> => {
    job.progress?.begin('wait for shards');
    await folder.mark(stage, own);
    // A late shard widens the spread, but does not fail the run.
    const giveUpAt = performance.now() + (options.waitForShardsMs ?? WAIT_FOR_SHARDS_MS);
    while (
      plan.length > 1 &&
      (await folder.objects(stage)).length < plan.length &&
      performance.now() < giveUpAt
    ) {
      job.signal.throwIfAborted();
      await sleep(POLL_MS);
    }
  };
  const hooks = { beforeFreeze: () => meet('ready'), afterFreeze: () => meet('frozen') };
  const result = await createBackup(run, { ...options, ...hooks }).catch(async (error: unknown) => {
    // An earlier attempt has finished, and its report was lost.
    const record = kindOf(error) === 'exists' && (await run.repository.readBackup(folder.name));
    if (!record) throw error;
    const contents = contentsOf(record);
    const warnings = [
      `an earlier attempt saved this shard, at ${record.creation_date}; its warnings are in its own log`,
    ];
    return { ...contents, uploadedBytes: 0, uploadedBlobs: 0, reusedBytes: contents.bytes, warnings };
  });
  const manifest = await commitIfWhole(folder, plan, options, job.signal);
  return { ...result, run: manifest && summaryOf(manifest) };
}

function contentsOf({
  tables,
  granule,
  data_size: bytes = 0,
}: BackupRecord): Pick<CreateResult, 'tables' | 'rows' | 'bytes'> {
  return { tables: tables?.length ?? 0, rows: granule?.rows ?? 0, bytes };
}

/** Each shard commits its own backup and then looks for the others, so the last of them sees all. */
async function commitIfWhole(
  folder: RunFolder,
  plan: PlannedShard[],
  options: ShardOptions,
  signal: AbortSignal,
): Promise<Manifest | undefined> {
  const shards: Manifest['shards'] = [];
  let found = 0;
  await forEachConcurrently(plan.entries(), RECORDS_AT_ONCE, signal, async ([index, shard]) => {
    const record = await folder.repositoryOf(shard).readBackup(folder.name);
    if (!record) return;
    shards[index] = { ...shard, frozen_at: record.creation_date, ...contentsOf(record) };
    found++;
  });
  if (found < plan.length) return undefined;
  const times = shards.map((shard) => Date.parse(shard.frozen_at));
  const first = Math.min(...times);
  return folder.commit({
    tags: options.tags ?? [],
    partial: describeFilter(options) === undefined ? undefined : true,
    time: new Date(first).toISOString(),
    freeze_spread_ms: Math.max(...times) - first,
    shards,
  });
}
