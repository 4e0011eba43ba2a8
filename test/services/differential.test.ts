// Generated schemas and histories come back from a backup as they were. GRANULE_SEEDS=7 or 1-100 picks the seeds.
import { afterAll, afterEach, test } from 'vitest';
import { startClickHouse } from '../bed/clickhouse.ts';
import { startReplicas, type Replicas } from '../bed/replicas.ts';
import { hasFeature } from '../bed/versions.ts';
import { generate } from '../differential/scenario.ts';
import { dropEverything, Trial } from '../differential/trial.ts';
import { Fixture } from '../engine/fixture.ts';

function seedsIn(range: string): number[] {
  const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(range) ?? [];
  if (!(Number(first) <= Number(last)))
    throw new Error(`GRANULE_SEEDS must be a number or a range such as 1-100, not "${range}"`);
  return Array.from({ length: Number(last) - Number(first) + 1 }, (_, index) => Number(first) + index);
}

let replicas: Replicas | undefined;
afterAll(() => replicas?.stop());
const bed = new Fixture(async () => {
  if (!hasFeature('replication')) return startClickHouse();
  replicas = await startReplicas(1);
  return replicas.servers[0]!;
});
afterEach(() => dropEverything(bed));

test.for(seedsIn(process.env.GRANULE_SEEDS || '1-8'))(
  'the server of seed %i is restored as it was backed up',
  async (seed, { onTestFailed }) => {
    const trial = new Trial(bed, generate(seed));
    onTestFailed(() => console.error(trial.log.join('\n')));
    await trial.run();
  },
);
