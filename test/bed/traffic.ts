// An application that reads and writes one table while it is restored, and checks what it saw.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import type { ClickHouseServer } from './server.ts';

/** `origin` is `saved` for a backup's rows, `old` for those that a restore replaces, and `written` for the writer's. */
export const TRAFFIC_COLUMNS = '(id UInt64, part UInt8, origin String)';
export const PARTITIONS = [0, 1, 2];
const ROWS_PER_PARTITION = { saved: 200, old: 300 };
const LONGEST_LOOP_MS = 600_000;

type Origin = keyof typeof ROWS_PER_PARTITION;

/** Two INSERTs, so that each partition has two parts, and half of one is possible. */
export function insertsOf(table: string, origin: Origin): string[] {
  const half = (PARTITIONS.length * ROWS_PER_PARTITION[origin]) / 2;
  return [0, half].map(
    (from) =>
      `INSERT INTO ${table} SELECT number, number % ${PARTITIONS.length}, '${origin}' FROM numbers(${from}, ${half})`,
  );
}

/** For each partition, `saved` or `old` if it has just those rows, and else its counts. */
export async function stateOf(server: ClickHouseServer, table: string): Promise<string[]> {
  const counts = PARTITIONS.flatMap((part) =>
    ['saved', 'old'].map((origin) => `countIf(part = ${part} AND origin = '${origin}')`),
  );
  const row = (await server.query(`SELECT ${counts.join()} FROM ${table}`)).split('\t').map(Number);
  return PARTITIONS.map((part) => {
    const [saved, old] = row.slice(2 * part);
    if (saved === ROWS_PER_PARTITION.saved && old === 0) return 'saved';
    return old === ROWS_PER_PARTITION.old && saved === 0 ? 'old' : `${saved} saved and ${old} old`;
  });
}

/** Repeats a task until the returned function is called, which resolves to the task's errors. */
export function repeat(task: () => Promise<unknown>, pauseMs = 20): () => Promise<string[]> {
  const errors: string[] = [];
  let deadline = Date.now() + LONGEST_LOOP_MS;
  const done = (async () => {
    for (; Date.now() < deadline; await sleep(pauseMs))
      await task().catch((error: Error) => errors.push(error.message));
  })();
  return () => {
    deadline = 0;
    return done.then(() => errors);
  };
}

export class Traffic {
  /** The ids of all rows that a server has acknowledged. */
  readonly acknowledged: number[] = [];
  private readonly afterSwap: number[] = [];
  /** For each server, the states that its reader saw, in order and without repeats. */
  private readonly seen: string[][][];
  private readonly servers: ClickHouseServer[];
  private readonly table: string;
  private nextId = 1_000_000;

  constructor(servers: ClickHouseServer[], table: string) {
    this.servers = servers;
    this.table = table;
    this.seen = servers.map(() => []);
  }

  /** Runs `restore` with a reader and a writer on each server. No read may fail. */
  async around<Result>(restore: () => Promise<Result>): Promise<Result> {
    const onAll = () =>
      Promise.all(this.servers.map((_, index) => this.read(index).then(() => this.write(index))));
    await onAll();
    const stops = this.servers.flatMap((_, index) => [
      repeat(() => this.read(index)),
      repeat(() => this.write(index)),
    ]);
    const stop = async () => (await Promise.all(stops.map((one) => one()))).flat();
    const result = await restore().finally(stop);
    expect(await stop(), 'statements of the application that failed').toEqual([]);
    await onAll();
    return result;
  }

  /** Each reader saw the old rows and then the saved ones, of the whole table or of each partition. */
  expectOldThenSaved(unit: 'table' | 'partition'): void {
    for (const states of this.seen) {
      for (const part of PARTITIONS)
        expect(
          states.map((state) => state[part]).filter((one, index, all) => one !== all[index - 1]),
          `partition ${part}`,
        ).toEqual(['old', 'saved']);
      if (unit === 'table') expect(states).toHaveLength(2);
    }
  }

  /** Each server has every row that was sent after its partition was swapped, and no row twice. */
  async expectWritesKept(): Promise<void> {
    expect(this.afterSwap.length).toBeGreaterThan(0);
    for (const server of this.servers) {
      if (this.servers.length > 1) await server.query(`SYSTEM SYNC REPLICA ${this.table}`);
      const ids = (await server.query(`SELECT id FROM ${this.table} WHERE origin = 'written'`))
        .split('\n')
        .map(Number);
      expect(this.afterSwap.filter((id) => !ids.includes(id))).toEqual([]);
      expect(new Set(ids).size).toBe(ids.length);
    }
  }

  private async read(index: number): Promise<void> {
    const state = await stateOf(this.servers[index]!, this.table);
    if (String(state) !== String(this.seen[index]!.at(-1))) this.seen[index]!.push(state);
  }

  private async write(index: number): Promise<void> {
    const id = this.nextId++;
    const part = id % PARTITIONS.length;
    const isSwapped = this.seen[index]!.at(-1)?.[part] === 'saved';
    const insert = () =>
      this.servers[index]!.query(`INSERT INTO ${this.table} VALUES (${id}, ${part}, 'written')`);
    // ClickHouse may refuse an INSERT that it is preparing at the moment of an EXCHANGE.
    await insert().catch((error: Error) =>
      error.message.includes('TABLE_UUID_MISMATCH') ? insert() : Promise.reject(error),
    );
    this.acknowledged.push(id);
    if (isSwapped) this.afterSwap.push(id);
  }
}
