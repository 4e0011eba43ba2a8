// Runs ALTER TABLE … FREEZE, and retries a known race in the server.
import { setTimeout as sleep } from 'node:timers/promises';
import { SqlError } from './errors.ts';
import { quoteString, quoteTable, type TableName } from './quote.ts';
import type { Sql } from './sql.ts';

const PAUSES_MS = [50, 250, 1000, 3000];

/** Links a table's parts into `shadow/NAME` on each of its disks. */
export async function freezeTable(sql: Sql, table: TableName, name: string): Promise<void> {
  for (let attempt = 0; ; attempt++) {
    try {
      return await sql.command(`ALTER TABLE ${quoteTable(table)} FREEZE WITH NAME ${quoteString(name)}`);
    } catch (error) {
      // A server's first FREEZE creates this counter before it locks it, so one that runs beside it may find it empty.
      const isRace = error instanceof SqlError && error.message.includes('increment.txt is empty');
      if (!isRace || attempt === PAUSES_MS.length) throw error;
      await sleep(PAUSES_MS[attempt]);
    }
  }
}
