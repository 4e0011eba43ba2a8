/** Only `full` gives figures worth keeping. `tiny` shows that the benchmark works, and `small` is for profiling. */
export const SIZES = ['tiny', 'small', 'full'] as const;
export type Size = (typeof SIZES)[number];

export interface BenchOptions {
  size: Size;
  /** How often each comparison is repeated. */
  runs: number;
  /** Runs only the cases whose name it matches. */
  only: RegExp;
  /** The path of that tool's binary, to run it as a baseline. */
  clickhouseBackup?: string;
}

export interface Table {
  title: string;
  header: string[];
  rows: string[][];
}

export interface Target {
  name: string;
  measured: number;
  limit: number;
  /** The limit is an upper one, unless this is set. */
  atLeast?: boolean;
  unit: string;
}

export interface Report {
  tables: Table[];
  targets: Target[];
  chart?: { title: string; groups: BarGroup[] };
}

/** A suite throws when a result is wrong. A missed target is only reported. */
export type Suite = (options: BenchOptions) => Promise<Report>;

export interface BarGroup {
  label: string;
  /** Granule's comes first. */
  bars: { label: string; seconds: number }[];
}
