// Writes warnings and progress to standard error: a progress bar and plain lines on a terminal, and one JSON object a
// line elsewhere.
import { Progress } from '../../backup/progress.ts';
import { size, span } from './text.ts';

const BAR_EVERY_MS = 200;
const LINE_EVERY_MS = 3000;
const BAR_CELLS = 20;
const RATE_WINDOW_MS = 10_000;
const CLEAR_LINE = '\r\x1b[K';

/** The progress of this process's one command. */
export const progress = new Progress();

export function warn(message: string): void {
  if (process.stderr.isTTY) process.stderr.write(`${CLEAR_LINE}warning: ${message}\n`);
  else writeLine({ msg: message, level: 'warning' });
}

/** Shows `progress` until the returned function is called. */
export function showProgress(): () => void {
  const { stderr } = process;
  const meter = new RateMeter();
  const show = (): void => {
    const { phase, doneBytes, totalBytes } = progress;
    if (!stderr.isTTY) return writeLine({ msg: 'progress', phase, doneBytes, totalBytes });
    const bar = progressBar(progress, meter.measure(progress, performance.now()));
    stderr.write(CLEAR_LINE + bar.slice(0, (stderr.columns || 80) - 1));
  };
  const timer = setInterval(show, stderr.isTTY ? BAR_EVERY_MS : LINE_EVERY_MS).unref();
  return () => {
    clearInterval(timer);
    if (stderr.isTTY) stderr.write(CLEAR_LINE);
  };
}

type Reading = Pick<Progress, 'phase' | 'doneBytes' | 'totalBytes'>;

export function progressBar({ phase, doneBytes, totalBytes }: Reading, bytesPerSecond: number): string {
  const rate = bytesPerSecond > 0 ? `  ${size(bytesPerSecond)}/s` : '';
  if (totalBytes === 0) return doneBytes === 0 ? `${phase}…` : `${phase}  ${size(doneBytes)}${rate}`;
  const done = Math.min(doneBytes, totalBytes);
  const cells = '█'.repeat(Math.floor((done / totalBytes) * BAR_CELLS)).padEnd(BAR_CELLS, '░');
  const left = bytesPerSecond > 0 ? `  ${span(((totalBytes - done) / bytesPerSecond) * 1000)} left` : '';
  return `${phase} ${cells} ${size(done)} / ${size(totalBytes)}${rate}${left}`;
}

/**
 * Measures the rate over only the last few seconds, because reused blobs count as done in no time and would skew an
 * average.
 */
export class RateMeter {
  private samples: { phase: string; doneBytes: number; at: number }[] = [];

  measure({ phase, doneBytes }: Reading, at: number): number {
    this.samples = this.samples.filter(
      (sample) => sample.phase === phase && at - sample.at <= RATE_WINDOW_MS,
    );
    const [first] = this.samples;
    this.samples.push({ phase, doneBytes, at });
    return first ? Math.round(((doneBytes - first.doneBytes) / (at - first.at)) * 1000) : 0;
  }
}

function writeLine(fields: object): void {
  process.stderr.write(`${JSON.stringify({ ...fields, time: new Date().toISOString() })}\n`);
}
