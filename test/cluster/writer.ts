// An application that inserts all the time, and remembers each row that a server has acknowledged.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { queryAt, type Sandbox } from './sandbox.ts';

const PAUSE_MS = 400;
const MOST_ROUNDS = 20_000;

export class Writer {
  /** For each table, the ids of its acknowledged rows. A failed insert is not tried again. */
  readonly acknowledged = new Map<string, number[]>();
  readonly failures: string[] = [];
  /** A Service's address, or a pod's. */
  address: string;
  private stopped = false;
  private round: Promise<unknown> = Promise.resolve();
  private readonly loop: Promise<void>;

  constructor(address: string, tables: string[]) {
    this.address = address;
    for (const table of tables) this.acknowledged.set(table, []);
    this.loop = this.write();
  }

  private async write(): Promise<void> {
    for (let id = 1; !this.stopped && id < MOST_ROUNDS; id++) {
      this.round = Promise.all(
        [...this.acknowledged].map(([table, ids]) =>
          queryAt(this.address, `INSERT INTO ${table} (id) VALUES (${id})`).then(
            () => ids.push(id),
            (error) => this.failures.push(`${table} ${id}: ${error.message} ${error.cause ?? ''}`),
          ),
        ),
      );
      await this.round;
      await sleep(PAUSE_MS);
    }
  }

  /** Resolves once no insert is on its way to the old address. */
  async moveTo(address: string): Promise<void> {
    this.address = address;
    await this.round;
  }

  /** A copy, which later inserts do not change. */
  soFar(): Map<string, number[]> {
    return structuredClone(this.acknowledged);
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await this.loop;
  }
}

/** Each row is in exactly one shard, once, and on every replica of that shard. */
export async function expectRows(box: Sandbox, shards: string[][], rows: Map<string, number[]>) {
  for (const [table, ids] of rows) {
    expect(ids.length, `rows acknowledged in ${table}`).toBeGreaterThan(0);
    const wanted = new Set(ids);
    const idsOn = async (host: string) => {
      await box.sql(host, `SYSTEM SYNC REPLICA ${table} LIGHTWEIGHT`);
      const found: number[] = JSON.parse(
        await box.sql(host, `SELECT arraySort(groupArray(id)) FROM ${table}`),
      );
      return found.filter((id) => wanted.has(id));
    };
    const all = [];
    for (const hosts of shards) {
      const [first, ...others] = await Promise.all(hosts.map(idsOn));
      others.forEach((found, index) => expect(found, `${table} on ${hosts[index + 1]}`).toEqual(first));
      all.push(...first);
    }
    expect(
      all.sort((a, b) => a - b),
      table,
    ).toEqual(ids);
  }
}
