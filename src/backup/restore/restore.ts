import { Catalog } from '../../clickhouse/catalog.ts';
import { withServer } from '../connections.ts';
import { openDataVolume } from '../data-volume.ts';
import { BackupError } from '../errors.ts';
import { cleanUp, type Run } from '../run.ts';
import { sum } from '../sum.ts';
import type { Downloader } from '../transfer/downloader.ts';
import { readBackup } from '../transfer/read-backup.ts';
import { withWarnings, type Warned } from '../warnings.ts';
import { Workspace } from '../workspace.ts';
import { assess, type Assessment } from './assess.ts';
import { configsToWrite, stageConfigs, type ConfigFile } from './configs.ts';
import { execute } from './execute.ts';
import { syncKeptReplicas } from './follow.ts';
import { Journal } from './journal.ts';
import { checkOptions, type RestoreOptions } from './options.ts';
import { lackOfSpace } from './placement.ts';
import { makePlan, observe, refuse, spareTablesWithRows, type Plan, type Target } from './plan.ts';
import { describeSteps } from './preview.ts';
import type { Host } from './server.ts';
import { downloadsOf, stageAll } from './staging.ts';
import { awaitEarlierStatements } from './statements.ts';

interface Outcome {
  /** With views and dictionaries. */
  tables: number;
  rows: number;
  bytes: number;
  /** Only from a dry run: a line for each step. */
  plan?: string[];
}

export type RestoreResult = Outcome & Warned;

const EARLIER_STATEMENT_WAIT_MS = 60_000;

/** Restores a backup. Nothing on the server changes until all data is downloaded and verified. */
export function restoreBackup(run: Run, options: RestoreOptions = {}): Promise<RestoreResult> {
  return withWarnings(run, async (job) => {
    checkOptions(options);
    const host = { label: 'this server', catalog: await Catalog.open(job.sql) };
    return withPeers(options.peers ?? [], (peers) =>
      readBackup(job, async (held, backup, downloader) => {
        const target = {
          run: held,
          options,
          backup,
          host,
          peers,
          volume: await openDataVolume(host.catalog),
        };
        return options.dryRun ? preview(target) : restoreAlone(target, downloader);
      }),
    );
  });
}

function withPeers<Result>(
  [first, ...rest]: NonNullable<RestoreOptions['peers']>,
  task: (peers: Host[]) => Promise<Result>,
): Promise<Result> {
  if (!first) return task([]);
  return withServer(first, async (sql) => {
    const peer = { label: new URL(first.url).origin, catalog: await Catalog.open(sql) };
    return withPeers(rest, (others) => task([peer, ...others]));
  });
}

async function prepare(
  target: Target,
  journal: Journal,
): Promise<{ plan: Plan; first: Assessment; configs: ConfigFile[] }> {
  const { owner } = target.volume;
  if (![0, owner.uid].includes(process.getuid?.() ?? owner.uid))
    throw new BackupError(`the server's files belong to user ${owner.uid}; restore as that user or as root`);
  const seen = await observe(target);
  const plan = await makePlan(target, seen);
  const first = await assess(target, plan, journal, seen);
  refuse(await lackOfSpace(target.volume, downloadsOf(target, first.loads)));
  return { plan, first, configs: await configsToWrite(target, plan.configs) };
}

function totals({ tables }: Plan): Outcome {
  return {
    tables: tables.length,
    rows: sum(tables, ({ rows }) => rows ?? 0),
    bytes: sum(tables, ({ bytes }) => bytes),
  };
}

async function preview(target: Target): Promise<Outcome> {
  const { plan, first, configs } = await prepare(target, await Journal.read(target));
  return { ...totals(plan), plan: describeSteps(plan, first, configs) };
}

/** Holds the server against other restores, and clears up after earlier ones and after itself. */
async function restoreAlone(target: Target, downloader: Downloader): Promise<Outcome> {
  const { run } = target;
  const workspace = await Workspace.open(target.volume, 'restore');
  // Until the journal has noted them, staged parts are the only proof of what was not attached.
  let keepFiles = false;
  try {
    if ((await workspace.others()).living.length > 0)
      throw new BackupError('another restore is running on this server', { retryable: true });
    await awaitEarlierStatements(run.sql, EARLIER_STATEMENT_WAIT_MS);
    const journal = await Journal.read(target);
    await journal.clearUnattached();
    await workspace.sweep();
    try {
      return await restore(target, workspace, downloader, journal);
    } catch (error) {
      keepFiles = journal.hasStagedParts();
      if (!keepFiles) throw error;
      await cleanUp(run, 'remove the downloaded parts; the next restore will', async () => {
        await awaitEarlierStatements(run.sql, 0);
        await journal.clearUnattached();
        keepFiles = false;
      });
      throw error;
    }
  } finally {
    await cleanUp(run, 'remove the downloaded parts', () => workspace.close({ keepFiles }));
  }
}

async function restore(
  target: Target,
  workspace: Workspace,
  downloader: Downloader,
  journal: Journal,
): Promise<Outcome> {
  const { plan, first, configs } = await prepare(target, journal);
  const staged = await stageAll(target, workspace, downloader, first.loads);
  const writeConfigs = await stageConfigs(target, workspace, downloader, configs);

  // The download may have taken hours, and a follower may still show the rows that the lead has replaced.
  await syncKeptReplicas(target, first);
  const seen = await observe(target);
  await spareTablesWithRows(target.options, plan.tables, seen);
  const assessment = await assess(target, plan, journal, seen);
  target.run.signal.throwIfAborted();

  const rows = await execute(target, plan, journal, assessment, staged);
  await writeConfigs();
  if (target.options.restoreId === undefined) await journal.forget(plan.objects);
  return { ...totals(plan), rows };
}
