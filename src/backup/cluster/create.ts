// Backs up one shard of a run, which is one backup of several shards. The shards freeze together, and the last to
// finish writes the run's manifest.
import { setTimeout as sleep } from 'node:timers/promises';
import { forEachConcurrently } from '../../concurrency/limiter.ts';
import { createBackup } from '../create/create.ts';
import type { CreateOptions } from '../create/options.ts';
import type { CreateResult } from '../create/result.ts';
import { BackupError, kindOf } from '../errors.ts';
import type { ServerOperation } from '../operation.ts';
import type { BackupRecord } from '../repository/records.ts';
import { describeFilter } from '../selection.ts';
import {
  planShards,
  summaryOf,
  type Manifest,
  type PlannedShard,
  type StoredRun,
  type RunSummary,
} from './stored-run.ts';

export interface ShardOptions extends CreateOptions {
  /** Every shard of the run, as `cluster/shard`. */
  shards: string[];
  shard: string;
  /** Further names by which the run can be found. */
  tags?: string[];
  /** How long to wait for the other shards, before the freeze and after it. */
  waitForShardsMs?: number;
}

/** `run` is present only once every shard has finished. */
export type ShardResult = CreateResult & { run?: RunSummary };

type ShardOperation = Omit<ServerOperation, 'name' | 'repository'>;

const WAIT_FOR_SHARDS_MS = 120_000;
const POLL_MS = 50;
const RECORDS_AT_ONCE = 16;

/** Saves one shard of a run. It can be run again, on any replica of that shard. */
export async function saveShard(
  storedRun: StoredRun,
  operation: ShardOperation,
  options: ShardOptions,
): Promise<ShardResult> {
  const plan = planShards(storedRun.source, options.shards);
  const own = plan.find(({ shard }) => shard === options.shard);
  if (!own) throw new BackupError(`shard "${options.shard}" is not among ${options.shards.join(', ')}`);
  const run = { ...operation, name: storedRun.name, repository: storedRun.repositoryOf(own) };
  if (options.dryRun) return createBackup(run, options);

  await storedRun.announce(plan);
  const meet = async (stage: string): Promise<void> => {
    operation.progress?.begin('wait for shards');
    await storedRun.mark(stage, own);
    // A late shard makes the freezes lie further apart, but does not fail the run.
    const giveUpAt = performance.now() + (options.waitForShardsMs ?? WAIT_FOR_SHARDS_MS);
    while (
      plan.length > 1 &&
      (await storedRun.objects(stage)).length < plan.length &&
      performance.now() < giveUpAt
    ) {
      operation.signal.throwIfAborted();
      await sleep(POLL_MS);
    }
  };
  const hooks = { beforeFreeze: () => meet('ready'), afterFreeze: () => meet('frozen') };
  const result = await createBackup(run, { ...options, ...hooks }).catch(async (error: unknown) => {
    // An earlier attempt has finished, and its report was lost.
    const record = kindOf(error) === 'exists' && (await run.repository.readBackup(storedRun.name));
    if (!record) throw error;
    const contents = contentsOf(record);
    const warnings = [
      `an earlier attempt saved this shard, at ${record.creation_date}; its warnings are in its own log`,
    ];
    return { ...contents, uploadedBytes: 0, uploadedBlobs: 0, reusedBytes: contents.bytes, warnings };
  });
  const manifest = await commitIfWhole(storedRun, plan, options, operation.signal);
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
  storedRun: StoredRun,
  plan: PlannedShard[],
  options: ShardOptions,
  signal: AbortSignal,
): Promise<Manifest | undefined> {
  const shards: Manifest['shards'] = [];
  let found = 0;
  await forEachConcurrently(plan.entries(), RECORDS_AT_ONCE, signal, async ([index, shard]) => {
    const record = await storedRun.repositoryOf(shard).readBackup(storedRun.name);
    if (!record) return;
    shards[index] = { ...shard, frozen_at: record.creation_date, ...contentsOf(record) };
    found++;
  });
  if (found < plan.length) return undefined;
  const times = shards.map((shard) => Date.parse(shard.frozen_at));
  const first = Math.min(...times);
  return storedRun.commit({
    tags: options.tags ?? [],
    partial: describeFilter(options) === undefined ? undefined : true,
    time: new Date(first).toISOString(),
    freeze_spread_ms: Math.max(...times) - first,
    shards,
  });
}
