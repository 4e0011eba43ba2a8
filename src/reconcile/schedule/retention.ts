// The retention rules, which decide which backups are deleted. Schedules and `backup prune` both use them.
import type { Retention } from '../../crds/backup.ts';
import type { RunState } from '../backup/runs.ts';
import type { Calendar } from '../../crds/calendar.ts';

export interface RunFacts {
  time: number;
  state: RunState;
  /** True while a restore reads the run. */
  inUse: boolean;
  /** The number of rows in each shard, by the shard's name. */
  rows: Record<string, number>;
}

/** This many failed or damaged runs stay, so that people can read what went wrong. */
const HISTORY = 3;

/** The runs to delete, of `runs` given newest first. Only good runs count towards a rule. */
export function expired<Run extends RunFacts>(runs: Run[], retention: Retention, calendar: Calendar): Run[] {
  const inState = (state: RunState): Run[] => runs.filter((run) => run.state === state);
  const good = inState('good');
  const kept = keptByRules(good, retention, calendar);
  // If verification could not run, the backup is kept as though it had passed.
  const whole = runs.filter(({ state }) => state === 'good' || state === 'unproven');
  const keptIfSound = keptByRules(whole, retention, calendar);
  // Until a newer run is good, a damaged one may be all that there is of the newest rows.
  const isSuperseded = (run: Run): boolean =>
    keptIfSound?.has(run) === false && run.time < (good[0]?.time ?? -Infinity);
  for (const run of lastBeforeLosses(good)) kept?.add(run);
  return [
    ...good.slice(1).filter((run) => kept && !kept.has(run)),
    ...inState('damaged').filter(isSuperseded).slice(HISTORY),
    ...inState('unproven').filter(isSuperseded).slice(HISTORY),
    ...inState('failed').slice(HISTORY),
  ].filter(({ inUse }) => !inUse);
}

/**
 * The last runs before a shard lost half its rows. They are kept, so that backups of an emptied server cannot push
 * them out.
 */
function lastBeforeLosses<Run extends RunFacts>(good: Run[]): Run[] {
  const hasHalved = (run: Run, next: Run): boolean =>
    Object.entries(run.rows).some(([shard, rows]) => (next.rows[shard] ?? 0) < rows / 2);
  return good.filter((run, index) => index > 0 && hasHalved(run, good[index - 1]!)).slice(0, HISTORY);
}

function keptByRules<Run extends RunFacts>(
  good: Run[],
  retention: Retention,
  calendar: Calendar,
): Set<Run> | undefined {
  const { keepLast, keepDaily, keepWeekly, keepMonthly } = retention;
  if ((keepLast ?? keepDaily ?? keepWeekly ?? keepMonthly) === undefined) return undefined;
  function newestOfEach(period: 'day' | 'week' | 'month', count = 0): Run[] {
    const periods = good.map(({ time }) => calendar.periods(time)[period]);
    return good.filter((_, index) => periods[index] !== periods[index - 1]).slice(0, count);
  }
  return new Set([
    ...good.slice(0, keepLast ?? 0),
    ...newestOfEach('day', keepDaily),
    ...newestOfEach('week', keepWeekly),
    ...newestOfEach('month', keepMonthly),
  ]);
}
