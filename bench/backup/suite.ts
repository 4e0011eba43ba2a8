import { buildGranule } from '../../test/bed/built-granule.ts';
import { withClusterLock } from '../../test/bed/lock.ts';
import type { BenchOptions, Report } from '../suite.ts';
import { byteFigure, figure } from '../table.ts';
import { deltaRestore } from './delta.ts';
import { hashSpeed } from './hash.ts';
import { farAndFull, oneLargeFile, pruneMillions, tenTimesTheFiles } from './limits.ts';
import { race, RACE_HEADER, raceBars, raceRows, raceTargets } from './race.ts';
import { withRig, type Rig } from './rig.ts';
import { workloadsOf } from './workloads.ts';

const limits = {
  delta: deltaRestore,
  proxy: farAndFull,
  large: oneLargeFile,
  files: tenTimesTheFiles,
  prune: pruneMillions,
};

/** Its cases are `wide`, `many`, `hash` and the names in `limits`. */
export async function backupSuite(options: BenchOptions): Promise<Report> {
  // The SDK warns on Node 20 about its own future releases.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  await buildGranule();
  const isFull = options.size === 'full';
  const work = (): Promise<Report> => withRig(isFull, (rig) => runCases(rig, options));
  // A cluster test beside it would spoil both.
  return isFull ? withClusterLock(work) : work();
}

async function runCases(rig: Rig, options: BenchOptions): Promise<Report> {
  const report: Required<Report> = {
    tables: [],
    targets: [],
    chart: { title: 'Wall time; shorter is better', groups: [] },
  };
  for (const name of ['wide', 'many'] as const) {
    if (!options.only.test(name)) continue;
    const result = await race(rig, name, workloadsOf(options.size)[name], options);
    const title = `${name}: ${figure(result.files)} files, ${byteFigure(result.bytes)}`;
    report.tables.push({ title, header: RACE_HEADER, rows: raceRows(result) });
    report.targets.push(...raceTargets(result));
    report.chart.groups.push(...raceBars(result));
  }
  if (options.only.test('hash')) {
    const { tables, targets } = await hashSpeed(rig.scratch, options);
    report.tables.push(...tables);
    report.targets.push(...targets);
  }
  const rows: string[][] = [];
  for (const [name, runCase] of Object.entries(limits)) {
    if (!options.only.test(name)) continue;
    console.error(name);
    const { samples, targets } = await runCase(rig, options);
    for (const [label, { wallSeconds, cpuSeconds, peakMiB, requests }] of samples)
      rows.push([label, ...[wallSeconds, cpuSeconds, peakMiB, requests].map(figure)]);
    report.targets.push(...targets);
  }
  report.tables.push({
    title: 'Granule at its limits',
    header: ['case', 'wall s', 'CPU s', 'peak MiB', 'requests'],
    rows,
  });
  return report;
}
