// A restore: plan, fetch, stage, swap, finish. Users see nothing before the swap.
import { Catalog } from '../../clickhouse/catalog.ts';
import { withServer } from '../connections.ts';
import { openDataVolume } from '../data-volume.ts';
import { BackupError, isRetryable, listProblems, messageOf } from '../errors.ts';
import { withGranuleBackup } from '../formats/granule.ts';
import { cleanUp, type ServerOperation } from '../operation.ts';
import { sum } from '../sum.ts';
import { withWarnings, type WithWarnings } from '../warnings.ts';
import { Workspace } from '../workspace.ts';
import { restoreAccess } from './access/apply.ts';
import { assessAccess } from './access/assess.ts';
import type { Change } from './access/changes.ts';
import { configsToWrite, fetchConfigs } from './fetch/configs.ts';
import { fetchTables, roomNeeded } from './fetch/fetch.ts';
import { finish } from './finish/finish.ts';
import type { Host } from './host-state.ts';
import { Journal } from './journal.ts';
import { checkOptions, type RestoreOptions } from './options.ts';
import type { PlannedTable } from './plan/contents.ts';
import { describePlan } from './plan/describe.ts';
import { lackOfSpace } from './plan/placement.ts';
import { makePlan, type Plan } from './plan/plan.ts';
import type { Wanted } from './plan/types.ts';
import { observe, readWanted } from './plan/wanted.ts';
import { alreadyStaged } from './stage/stage.ts';
import { mayStage, sweep } from './stage/staging-database.ts';
import { awaitEarlierStatements } from './statements.ts';
import { keepExchanged } from './swap/keep-replaced.ts';
import { pauseRefreshes } from './swap/refreshes.ts';
import { swapTables } from './swap/swap.ts';
import { dropStaged } from './finish/drop-staged.ts';
import { results, totals, type Outcome } from './outcome.ts';
import { stageAll } from './stage/stage-all.ts';
import { refuse, type Target } from './target.ts';

export interface RestoreResult extends Outcome, WithWarnings {
  /** A warning names a table whose row count is not the backup's. */
  countsDiffer?: true;
}

const EARLIER_STATEMENT_WAIT_MS = 60_000;

export function restoreBackup(
  operation: ServerOperation,
  options: RestoreOptions = {},
): Promise<RestoreResult> {
  return withWarnings(operation, async (operation) => {
    checkOptions(options);
    const host = { label: 'this server', catalog: await Catalog.open(operation.sql) };
    const flags: Pick<RestoreResult, 'countsDiffer'> = {};
    const countsDiffer = (message: string): void => {
      flags.countsDiffer = true;
      operation.warn(message);
    };
    const outcome = await withPeers(options.peers ?? [], (peers) =>
      withGranuleBackup(operation, async (held, source) => {
        const volume = await openDataVolume(host.catalog);
        if (![0, volume.owner.uid].includes(process.getuid?.() ?? volume.owner.uid))
          throw new BackupError(
            `the server's files belong to user ${volume.owner.uid}; restore as that user or as root`,
          );
        const target = { operation: held, options, source, host, peers, volume, countsDiffer };
        return options.dryRun ? preview(target) : restoreAlone(target);
      }),
    );
    return { ...outcome, ...flags };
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

/** The first plan, and the tables whose data it lacks. */
async function prepare(
  target: Target,
  journal: Journal,
): Promise<{ wanted: Wanted; plan: Plan; missing: PlannedTable[]; access: Change[] }> {
  const seen = await observe(target);
  const wanted = await readWanted(target, seen);
  const plan = await makePlan(target, wanted, journal, seen, await mayStage(target.host.catalog));
  const staged = await alreadyStaged(target, plan, journal);
  const missing = plan.loaded.filter((table) => !staged.has(table));
  refuse(await lackOfSpace(target.volume, roomNeeded(target, plan.local, missing)));
  return { wanted, plan, missing, access: await assessAccess(target, wanted, journal) };
}

async function preview(target: Target): Promise<Outcome> {
  const { plan, access } = await prepare(target, await Journal.read(target));
  const configs = await configsToWrite(target, plan.configs);
  return {
    ...totals(plan),
    plan: [...describePlan(plan, access), ...configs.map(({ path }) => `write ${path}`)],
  };
}

/** Holds the server against other restores, and clears up after earlier ones and after itself. */
async function restoreAlone(target: Target): Promise<Outcome> {
  const { operation } = target;
  const workspace = await Workspace.open(target.volume, 'restore');
  // Until the journal has noted them, fetched parts are the only proof of what a refill did not attach.
  let keepFiles = false;
  try {
    if ((await workspace.others()).living.length > 0)
      throw new BackupError('another restore is running on this server', { retryable: true });
    for (const { catalog } of [target.host, ...target.peers])
      await awaitEarlierStatements(catalog.sql, EARLIER_STATEMENT_WAIT_MS);
    const journal = await Journal.read(target);
    await journal.clearUnattached();
    await workspace.sweep();
    try {
      return await restore(target, workspace, journal);
    } catch (error) {
      keepFiles = journal.hasPendingParts();
      if (!keepFiles) throw error;
      await cleanUp(operation, 'remove the downloaded parts; the next restore will', async () => {
        await awaitEarlierStatements(operation.sql, 0);
        await journal.clearUnattached();
        keepFiles = false;
      });
      throw error;
    }
  } finally {
    await cleanUp(operation, 'remove the downloaded parts', () => workspace.close({ keepFiles }));
  }
}

async function restore(target: Target, workspace: Workspace, journal: Journal): Promise<Outcome> {
  const { operation, options } = target;
  for (const name of await keepExchanged(target, journal))
    operation.warn(`a table that an interrupted restore has replaced is kept as ${name}`);
  if (options.discardStaged) {
    await sweep(target, target.host.catalog, () => true, { dropEmpty: true });
    return { tables: 0, rows: 0, bytes: 0, replacedRows: 0, reusedBytes: 0 };
  }
  // What another restore has staged takes room, and may hold a ZooKeeper path.
  for (const { catalog } of [target.host, ...target.peers]) await sweep(target, catalog, () => false);
  const { wanted, plan: first, missing } = await prepare(target, journal);
  const configs = await configsToWrite(target, wanted.configs);
  const fetched = await fetchTables(target, workspace, first.local, missing);
  const writeConfigs = await fetchConfigs(target, workspace, configs);
  const reusedBytes = sum([...fetched.values()], (data) => data.reusedBytes);

  const { work, deferred, access } = await stageAll({ target, plan: first, journal, fetched }, wanted).catch(
    async (error: unknown) => {
      // What a run with --stage-only has built is worth keeping for the retry.
      const keeps = isRetryable(error) && missing.length < first.loaded.length;
      const unused = first.loaded.filter((table) => !keeps && !journal.stagedOf(table)?.swapping);
      await cleanUp(operation, 'drop the staged tables; the next restore will', () =>
        dropStaged(target, first, unused),
      );
      throw error;
    },
  );
  const { plan } = work;
  if (options.stageOnly) return { ...totals(plan), reusedBytes };

  // These steps are brief, and a stop among them would leave some tables old and some new.
  const unstoppable = {
    ...work,
    target: { ...target, operation: { ...operation, signal: new AbortController().signal } },
  };
  operation.progress?.begin('swap');
  // Row policies are in force before the rows that they hide come back.
  const accessFailures = await restoreAccess(target, plan, access, journal);
  const resumeRefreshes = await pauseRefreshes(unstoppable.target, plan);
  try {
    await finish(unstoppable, await swapTables(unstoppable, deferred), operation.signal);
  } finally {
    await cleanUp(operation, 'start the refreshable views again', resumeRefreshes);
  }
  await writeConfigs();
  const outcome = { ...totals(plan), ...(await results(work)), reusedBytes };
  await cleanUp(operation, 'drop the replaced tables; the next restore will', () =>
    dropStaged(target, plan, plan.tables, true),
  );
  if (accessFailures.length > 0)
    throw new BackupError(
      `the tables are restored and verified, but not all access entities: ${listProblems(accessFailures.map(messageOf))}. Fix the cause, and run again with --rbac-only`,
      { retryable: accessFailures.every(isRetryable) },
    );
  if (options.restoreId === undefined) await journal.forget(plan.objects);
  return outcome;
}
