// Parses the durations that flags take.
import { InvalidArgumentError } from 'commander';

const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** Milliseconds, from text such as `90s` or `1h30m`. */
export function parseDuration(text: string): number {
  if (!/^(0|(\d+(\.\d+)?(ms|[smhd]))+)$/.test(text)) {
    throw new InvalidArgumentError('Give a duration such as 30s, 10m, 1h30m or 7d.');
  }
  return [...text.matchAll(/([\d.]+)([a-z]+)/g)].reduce(
    (total, [, amount, unit = '']) => total + Number(amount) * (UNIT_MS[unit] ?? 0),
    0,
  );
}
