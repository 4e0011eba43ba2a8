import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import type { StreamingSql } from '../../../src/clickhouse/sql.ts';
import { waitFor } from '../../bed/wait.ts';
import { editJson, intercept, type Fixture } from '../fixture.ts';

export const UNMERGED = 'SETTINGS max_bytes_to_merge_at_max_space_in_pool = 1';

export const containing = (...texts: string[]) => texts.map((text) => expect.stringContaining(text));

/** A client that also notes each statement that changes something. */
export function recording(sql: StreamingSql) {
  const statements: string[] = [];
  return { statements, sql: intercept(sql, ['command', 'insertFrom'], (_, text) => statements.push(text)) };
}

/** Waits for each view's first refresh. 24.8 has no SYSTEM WAIT VIEW. */
export async function waitForRefreshes(bed: Fixture): Promise<void> {
  const busy =
    "SELECT count() FROM system.view_refreshes WHERE last_success_time IS NULL OR status != 'Scheduled'";
  await waitFor('the views to refresh', async () => (await bed.server.query(busy)) === '0', {
    intervalMs: 50,
  });
}

/** Makes a backup look as if it came from a server that the tests cannot run. */
export function rewriteRecord(bed: Fixture, key: string, from: string | RegExp, to: string): void {
  editJson(bed.file(`metadata/b/${key}`), (json) => JSON.parse(JSON.stringify(json).replace(from, to)));
}

/** Runs a command in a process that gets SIGKILL once the server has run a statement that matches `after`. */
export async function killedRun(
  command: 'create' | 'restore',
  job: { url: string; repo: string; name: string; after: string; options?: object },
) {
  const script = fileURLToPath(new URL('killed-run.ts', import.meta.url));
  const child = spawn(process.execPath, ['--import', 'tsx', script, JSON.stringify({ command, ...job })], {
    stdio: ['ignore', 'inherit', 'inherit'],
    timeout: 100_000,
  });
  expect(await once(child, 'exit')).toEqual([null, 'SIGKILL']);
}
