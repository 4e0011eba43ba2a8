// Formats counts, sizes and durations for the output of commands.

export function contents({ tables, rows, bytes }: Record<'tables' | 'rows' | 'bytes', number>): string {
  return `${counted(tables, 'table')}, ${counted(rows, 'row')}, ${size(bytes)}`;
}

export function counted(count: number, noun: string): string {
  return `${grouped(count)} ${noun}${count === 1 ? '' : 's'}`;
}

/**
 * Groups digits with commas. `toLocaleString` would first load the locale's data, which takes as long as twenty
 * requests.
 */
export function grouped(count: number): string {
  return `${count}`.replace(/\B(?=(\d{3})+$)/g, ',');
}

export function size(bytes: number): string {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];
  const power = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${(bytes / 1024 ** power).toFixed(power === 0 ? 0 : 1)} ${units[power]}`;
}

/** A length of time in its two largest units. */
export function span(ms: number): string {
  const seconds = Math.round(ms / 1000);
  const units = [
    `${Math.floor(seconds / 86_400)}d`,
    `${Math.floor(seconds / 3600) % 24}h`,
    `${Math.floor(seconds / 60) % 60}m`,
    `${seconds % 60}s`,
  ];
  const first = units.findIndex((unit) => !unit.startsWith('0'));
  return first < 0 ? '0s' : units.slice(first, first + 2).join(' ');
}
