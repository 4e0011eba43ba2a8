// Runs one scenario on a server: history, backup, damage, restore, comparison.
import { expect } from 'vitest';
import { SqlError } from '../../src/clickhouse/errors.ts';
import { mayWarn, type Fixture } from '../engine/fixture.ts';
import { accessIds, dropAccessEntities } from './access-state.ts';
import { addTrafficTable, restoreBesideTraffic } from './beside-traffic.ts';
import type { Scenario } from './scenario.ts';
import { readDefinitions, readRows } from './server-state.ts';

// Only the scenario's own statements get these. A restore must find out by itself what a definition needs.
const SETTINGS = {
  mutations_sync: 2,
  alter_sync: 2,
  max_threads: 1,
  distributed_ddl_output_mode: 'none',
  allow_experimental_variant_type: 1,
  allow_experimental_dynamic_type: 1,
  allow_experimental_refreshable_materialized_view: 1,
};

export class Trial {
  /** Each statement that ran, with the server's answer if it refused. */
  readonly log: string[] = [];
  private readonly bed: Fixture;
  private readonly scenario: Scenario;

  constructor(bed: Fixture, scenario: Scenario) {
    this.bed = bed;
    this.scenario = scenario;
  }

  async run(): Promise<void> {
    const { bed, scenario } = this;
    const { server } = bed;
    const refused = await this.execute(scenario.history);
    expect(refused, 'statements of the history that the server refused').toBeLessThan(
      scenario.history.length / 2,
    );
    await addTrafficTable(bed);
    await this.execute(['SYSTEM RELOAD DICTIONARIES']);
    const saved = { ...(await readDefinitions(server)), ...(await readRows(server)) };
    this.log.push('-- backup');
    await bed.create('b', { ...mayWarn, rbac: scenario.restore.rbac });

    // An INSERT that a broken view fails may or may not have written its rows.
    const written = (await this.execute(scenario.writes)) === 0 ? await readRows(server) : undefined;
    if (scenario.damage === 'drop everything') await dropEverything(bed);
    else await this.execute(scenario.damage);
    const ids = await accessIds(server);

    this.log.push(`-- restore ${JSON.stringify(scenario.restore)}`);
    const warnings =
      scenario.damage === 'drop everything'
        ? (await bed.restore('b', { ...mayWarn, ...scenario.restore })).warnings
        : await restoreBesideTraffic(bed, scenario);
    this.log.push(...warnings.map((warning) => `-- warning: ${warning}`));
    expect({ ...(await readDefinitions(server)), ...(await readRows(server)) }).toEqual(saved);
    expect(await accessIds(server)).toEqual(expect.arrayContaining(ids));
    await bed.expectSound();
    if (!written) return;
    expect(await this.execute(scenario.writes), 'INSERTs that fail only after the restore').toBe(0);
    expect(await readRows(server), 'rows after the same INSERTs').toEqual(written);
  }

  /** Resolves to how many the server refused. The generator does not know every rule of every version. */
  private async execute(statements: string[]): Promise<number> {
    let refused = 0;
    for (const statement of statements) {
      this.log.push(`${statement};`);
      try {
        await this.bed.sql.command(statement, SETTINGS);
      } catch (error) {
        if (!(error instanceof SqlError) || error.code === undefined) throw error;
        refused++;
        this.log.push(`-- refused: ${error.message.slice(0, 300)}`);
        // A mutation that fails is tried again for ever.
        if (/mutation/i.test(error.message)) await this.bed.server.query('KILL MUTATION WHERE NOT is_done');
      }
    }
    return refused;
  }
}

export async function dropEverything(bed: Fixture): Promise<void> {
  await bed.dropEverything();
  await dropAccessEntities(bed.server);
}
