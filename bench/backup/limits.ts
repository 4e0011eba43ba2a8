// Granule alone, where a workload or the service is made ten or a million times harder.
import { Repository } from '../../src/backup/repository/repository.ts';
import { S3Store } from '../../src/storage/s3/store.ts';
import { s3Keys } from '../../test/bed/s3.ts';
import { medians } from '../median.ts';
import type { BenchOptions, Target } from '../suite.ts';
import { byteFigure, figure } from '../table.ts';
import { runCycle, Step } from './cycle.ts';
import { withFront, type FrontOptions } from './front.ts';
import { storeBackupUsing } from './generated-blobs.ts';
import { partFiles, totalSize } from './plain.ts';
import { sample, withBucket, type Rig, type Sample } from './rig.ts';
import { granule, granuleCommand } from './tools.ts';
import { generate, workloadsOf, type Workload } from './workloads.ts';

export interface Findings {
  samples: [string, Sample][];
  targets: Target[];
}

const DELAY_MS = 20;
const MEMORY = { limit: 256, unit: ' MiB' };

export function tenTimesTheFiles(rig: Rig, { size }: BenchOptions): Promise<Findings> {
  const { many } = workloadsOf(size);
  return tenfold(rig, 'ten times the files', many, { ...many, tables: 10 * many.tables });
}

export function oneLargeFile(rig: Rig, { size }: BenchOptions): Promise<Findings> {
  const { oneFile } = workloadsOf(size);
  return tenfold(rig, 'one file, ten times as large', oneFile, {
    ...oneFile,
    rowsPerPart: 10 * oneFile.rowsPerPart,
  });
}

async function tenfold(rig: Rig, name: string, ...workloads: [Workload, Workload]): Promise<Findings> {
  const steps = [Step.FIRST, Step.RESTORE];
  const samples: Findings['samples'] = [];
  for (const workload of workloads) {
    await generate(rig.server, workload);
    const files = await partFiles(rig);
    const label = `${figure(files.length)} files, ${byteFigure(totalSize(files))}`;
    for (const [step, taken] of (await runCycle(rig, granule, steps)).samples)
      samples.push([`${label}, ${step}`, taken]);
  }
  const wall = (index: number): number => samples[index]?.[1].wallSeconds ?? NaN;
  const times = steps.map((step, index) => ({
    name: `${name}, ${step}: time`,
    measured: wall(index + steps.length) / wall(index),
    limit: 11,
    unit: '×',
  }));
  const peak = Math.max(...samples.map(([, { peakMiB }]) => peakMiB));
  return { samples, targets: [...times, { name: `${name}: peak memory`, measured: peak, ...MEMORY }] };
}

/** Both sides of each comparison go through the proxy, which takes CPU time of its own. */
export async function farAndFull(rig: Rig, { size, runs }: BenchOptions): Promise<Findings> {
  await generate(rig.server, workloadsOf(size).wide);
  const through = (options: FrontOptions, bucket: string, name: string): Promise<Sample> =>
    withFront(rig.s3.endpoint, options, async (front) => {
      const taken = await sample(rig, granule(rig, bucket, front.endpoint).backUp(name));
      return { ...taken, requests: taken.requests + front.answered };
    });
  const taken = { near: [] as Sample[], far: [] as Sample[], empty: [] as Sample[], full: [] as Sample[] };
  for (let round = 0; round < runs; round++) {
    taken.near.push(await withBucket(rig, (bucket) => through({}, bucket, 'first')));
    await withBucket(rig, async (bucket) => {
      taken.far.push(await through({ delayMs: DELAY_MS }, bucket, 'first'));
      for (const [kind, generatedBlobs] of [
        ['empty', 0],
        ['full', 1_000_000],
      ] as const) {
        taken[kind].push(await through({ generatedBlobs }, bucket, 'again'));
        // So that both have the same backups before them.
        await sample({ ...rig, settles: false }, [
          granuleCommand(rig.s3.endpoint, bucket, 'delete', 'again'),
        ]);
      }
    });
  }
  const [near, far, empty, full] = [
    medians(taken.near),
    medians(taken.far),
    medians(taken.empty),
    medians(taken.full),
  ];
  return {
    samples: [
      ['wide, first backup, through a proxy', near],
      [`the same, with ${DELAY_MS} ms added to each request`, far],
      ['wide, unchanged, through a proxy', empty],
      ['the same, beside a million other blobs', full],
    ],
    targets: [
      {
        name: `${DELAY_MS} ms more a request: time of a first backup`,
        measured: far.wallSeconds / near.wallSeconds,
        limit: 1.2,
        unit: '×',
      },
      {
        name: 'a million other blobs: requests of an unchanged backup',
        measured: full.requests / empty.requests,
        limit: 1,
        unit: '×',
      },
    ],
  };
}

/** Nine in ten of the blobs are in use. */
export function pruneMillions(rig: Rig, { size }: BenchOptions): Promise<Findings> {
  const blobs = { tiny: 5000, small: 500_000, full: 10_000_000 }[size];
  const unused = blobs / 10;
  return withBucket(rig, async (bucket) => {
    const { endpoint } = rig.s3;
    const store = new S3Store({ bucket, path: 'backups', endpoint, credentials: { ...s3Keys } });
    await storeBackupUsing(new Repository(store, 'default'), blobs - unused).finally(() => store.close());
    return withFront(endpoint, { generatedBlobs: blobs }, async (front) => {
      const taken = await sample(rig, [granuleCommand(front.endpoint, bucket, 'prune')]);
      // The mark set may spare a few, for a later run.
      if (front.deletedKeys > unused || front.deletedKeys < 0.999 * unused)
        throw new Error(`prune deleted ${front.deletedKeys} of ${unused} unused blobs`);
      const name = `prune of ${figure(blobs)} generated blobs`;
      return {
        samples: [[name, { ...taken, requests: taken.requests + front.answered }]],
        targets: [{ name: `${name}: peak memory`, measured: taken.peakMiB, ...MEMORY }],
      };
    });
  });
}
