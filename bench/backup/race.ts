// Granule and its baselines in turn, on the same rows.
import { medians } from '../median.ts';
import type { BenchOptions, Target, BarGroup } from '../suite.ts';
import { byteFigure, figure } from '../table.ts';
import { runCycle, Step } from './cycle.ts';
import { partFiles, putAndGet, totalSize } from './plain.ts';
import type { Rig, Sample } from './rig.ts';
import { CAS, CLASSIC, clickhouseBackup, granule, GRANULE, PLAIN } from './tools.ts';
import { generate, type Workload } from './workloads.ts';

export interface Race {
  name: 'wide' | 'many';
  files: number;
  bytes: number;
  updatedBytes: number;
  /** Every run's sample, by step and tool. */
  samples: Map<Step, Map<string, Sample[]>>;
}

export const RACE_HEADER = [
  'case',
  'tool',
  'wall s',
  'range',
  'CPU s',
  'peak MiB',
  'sent',
  'received',
  'requests',
];

export async function race(
  rig: Rig,
  name: Race['name'],
  workload: Workload,
  options: BenchOptions,
): Promise<Race> {
  await generate(rig.server, workload);
  const files = await partFiles(rig);
  const steps = Object.values(Step).filter((step) => name === 'wide' || step !== Step.UPDATED);
  const samples: Race['samples'] = new Map(steps.map((step) => [step, new Map()]));
  const result = { name, files: files.length, bytes: totalSize(files), updatedBytes: 0, samples };
  const note = (step: Step, tool: string, sample: Sample): void =>
    void samples.get(step)?.set(tool, [...(samples.get(step)?.get(tool) ?? []), sample]);
  const tools = {
    [GRANULE]: granule,
    ...(options.clickhouseBackup && clickhouseBackup(options.clickhouseBackup)),
  };
  for (let round = 1; round <= options.runs; round++) {
    console.error(`${name}: run ${round} of ${options.runs}`);
    for (const [tool, makeTool] of Object.entries(tools)) {
      const cycle = await runCycle(rig, makeTool, steps);
      for (const [step, sample] of cycle.samples) note(step, tool, sample);
      result.updatedBytes = cycle.updatedBytes;
    }
    const { put, get } = await putAndGet(rig);
    note(Step.FIRST, PLAIN, put);
    note(Step.RESTORE, PLAIN, get);
  }
  return result;
}

/** Beside each figure of a baseline stands Granule's, as a multiple of it. */
export function raceRows({ name, samples }: Race): string[][] {
  return [...samples].flatMap(([step, byTool]) => {
    const ours = medians(byTool.get(GRANULE) ?? []);
    return [...byTool].map(([tool, runs]) => {
      const theirs = medians(runs);
      const cell = (field: keyof Sample, format = figure): string => {
        const ratio = ours[field] / theirs[field];
        const isTelling = tool !== GRANULE && ratio >= 0.005 && ratio < 1000;
        return format(theirs[field]) + (isTelling ? ` (${ratio.toFixed(2)}×)` : '');
      };
      const walls = runs.map(({ wallSeconds }) => wallSeconds);
      return [
        tool === GRANULE ? `${name}, ${step}` : '',
        tool,
        cell('wallSeconds'),
        `${figure(Math.min(...walls))}–${figure(Math.max(...walls))}`,
        ...[cell('cpuSeconds'), cell('peakMiB')],
        ...[cell('sentBytes', byteFigure), cell('receivedBytes', byteFigure), cell('requests')],
      ];
    });
  });
}

export function raceBars({ name, samples }: Race): BarGroup[] {
  return [...samples].map(([step, byTool]) => ({
    label: `${name}, ${step}`,
    bars: [...byTool].map(([label, runs]) => ({ label, seconds: medians(runs).wallSeconds })),
  }));
}

/** A target whose baseline did not run is left out. */
export function raceTargets({ name, samples, bytes, updatedBytes }: Race): Target[] {
  const of = (step: Step, tool = GRANULE): Sample => medians(samples.get(step)?.get(tool) ?? []);
  const time = (step: Step, limit: number, against: string, ...tools: string[]): Target[] => {
    if (!tools.every((tool) => samples.get(step)?.has(tool))) return [];
    const measured = of(step).wallSeconds / Math.min(...tools.map((tool) => of(step, tool).wallSeconds));
    return [{ name: `${name}, ${step}: time, against ${against}`, measured, limit, unit: '×' }];
  };
  const againstFaster = (step: Step, limit: number): Target[] =>
    time(step, limit, 'the faster of cas and classic', CAS, CLASSIC);
  const sent = (step: Step, limit: number, what: string, whole: number): Target => ({
    name: `${name}, ${step}: bytes sent, of ${what}`,
    measured: (100 * of(step).sentBytes) / whole,
    limit,
    unit: '%',
  });
  const peaks = [...samples.values()]
    .flatMap((byTool) => byTool.get(GRANULE) ?? [])
    .map(({ peakMiB }) => peakMiB);
  const memory = {
    name: `${name}: peak memory of any run`,
    measured: Math.max(...peaks),
    limit: 200,
    unit: ' MiB',
  };
  if (name === 'many') {
    return [
      ...againstFaster(Step.FIRST, 0.9),
      ...time(Step.UNCHANGED, 0.5, 'cas', CAS),
      sent(Step.UNCHANGED, 1, 'the data', bytes),
      ...againstFaster(Step.RESTORE, 1),
      memory,
    ];
  }
  return [
    ...againstFaster(Step.FIRST, 0.9),
    ...time(Step.FIRST, 1.15, 'plain PUTs', PLAIN),
    ...time(Step.UNCHANGED, 1, 'cas', CAS),
    sent(Step.UNCHANGED, 0.02, 'the data', bytes),
    ...time(Step.UPDATED, 1, 'cas', CAS),
    sent(Step.UPDATED, 101, 'that column', updatedBytes),
    ...againstFaster(Step.RESTORE, 1.25),
    memory,
  ];
}
