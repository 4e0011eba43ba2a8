// Undoing one dropped partition of four, against restoring the whole table.
import { medians } from '../median.ts';
import type { BenchOptions } from '../suite.ts';
import type { Findings } from './limits.ts';
import { sample, withBucket, type Rig, type Sample } from './rig.ts';
import { granule } from './tools.ts';
import { checksum, dropAll, generate, workloadsOf } from './workloads.ts';

export async function deltaRestore(rig: Rig, { size, runs }: BenchOptions): Promise<Findings> {
  const { server } = rig;
  await generate(server, workloadsOf(size).wide);
  const expected = await checksum(server);
  const taken = { full: [] as Sample[], delta: [] as Sample[] };
  await withBucket(rig, async (bucket) => {
    const tool = granule(rig, bucket);
    await sample(rig, tool.backUp('b'));
    async function restore(): Promise<Sample> {
      const commands = tool.restore('b').map((command) => [...command, '--rm']);
      const usage = await sample(rig, commands);
      if ((await checksum(server)) !== expected) throw new Error('the restored rows differ');
      return usage;
    }
    for (let round = 0; round < runs; round++) {
      await dropAll(server);
      taken.full.push(await restore());
      await server.query('ALTER TABLE bench.t0 DROP PARTITION 3');
      taken.delta.push(await restore());
    }
  });
  const [full, delta] = [medians(taken.full), medians(taken.delta)];
  const name = 'one partition of four dropped, against a full restore';
  return {
    samples: [
      ['wide, full restore', full],
      ['wide, one partition of four dropped', delta],
    ],
    targets: [
      { name: `${name}: time`, measured: delta.wallSeconds / full.wallSeconds, limit: 0.4, unit: '×' },
      { name: `${name}: bytes`, measured: delta.receivedBytes / full.receivedBytes, limit: 0.26, unit: '×' },
    ],
  };
}
