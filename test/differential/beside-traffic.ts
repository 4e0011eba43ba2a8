// The application that runs beside a scenario's restore.
import { expect } from 'vitest';
import { Progress } from '../../src/backup/progress.ts';
import { insertsOf, repeat, Traffic, TRAFFIC_COLUMNS } from '../bed/traffic.ts';
import { intercept, mayWarn, type Fixture } from '../engine/fixture.ts';
import type { Scenario } from './scenario.ts';

const TABLE = 'traffic.t';

/** A table whose every row is accounted for, which is saved and restored with the generated ones. */
export function addTrafficTable(bed: Fixture): Promise<void> {
  return bed.execute(
    'CREATE DATABASE traffic',
    `CREATE TABLE ${TABLE} ${TRAFFIC_COLUMNS} ENGINE = MergeTree PARTITION BY part ORDER BY id`,
    ...insertsOf(TABLE, 'saved'),
  );
}

/** The tables that store rows, and for which the plan announces no gap. */
async function tablesWithoutGap(bed: Fixture, { restore }: Scenario): Promise<string[]> {
  const { plan = [] } = await bed.restore('b', { ...mayWarn, ...restore, dryRun: true });
  const withGaps = plan.filter((line) => /a short gap|in view of its readers/.test(line));
  const tables = await bed.server.rows<{ database: string; name: string }>(
    "SELECT database, name FROM system.tables WHERE engine LIKE '%MergeTree' AND database != 'system' AND NOT startsWith(name, '.')",
  );
  const quoted = (name: string) => `\`${name.replace(/[\\`]/g, '\\$&')}\``;
  return tables
    .filter(({ name }) => !withGaps.some((line) => line.includes(name) || line.includes(quoted(name))))
    .map(({ database, name }) => `${quoted(database)}.${quoted(name)}`);
}

/**
 * The traffic table is read and written throughout, and the generated tables are read. The scenario's INSERTs
 * run until the swap begins, because only rows from before it must all be gone afterwards.
 */
export async function restoreBesideTraffic(bed: Fixture, scenario: Scenario): Promise<string[]> {
  const { server } = bed;
  await bed.execute(`TRUNCATE TABLE ${TABLE}`, ...insertsOf(TABLE, 'old'));
  const readable = [TABLE, ...(await tablesWithoutGap(bed, scenario))];
  let [reads, writes] = [0, 0];
  const stopReader = repeat(() => server.query(`SELECT count() FROM ${readable[reads++ % readable.length]}`));
  // The damage may have dropped or changed a table, so these may fail.
  const stopWriter = repeat(() =>
    server.query(scenario.writes[writes++ % scenario.writes.length] ?? 'SELECT 1'),
  );
  const progress = new Progress();
  const sql = intercept(bed.sql, ['command', 'query'], () => progress.phase === 'swap' && stopWriter());
  const traffic = new Traffic([server], TABLE);
  const { warnings } = await traffic
    .around(() => bed.restore('b', { ...mayWarn, ...scenario.restore, sql, progress }))
    .finally(() => Promise.all([stopReader(), stopWriter()]));
  expect(await stopReader(), 'reads of the generated tables that failed').toEqual([]);
  traffic.expectOldThenSaved(scenario.restore.data ? 'partition' : 'table');
  await traffic.expectWritesKept();
  await server.query(`ALTER TABLE ${TABLE} DELETE WHERE origin = 'written' SETTINGS mutations_sync = 1`);
  return warnings;
}
