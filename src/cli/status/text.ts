// Formats the result of `granule status` for the terminal.
import type { DiskSpace } from '../../clickhouse/statistics.ts';
import type { HostOverview } from '../../controllers/overview/hosts.ts';
import type { BackupOverview, Overview, RestoreOverview } from '../../controllers/overview/overview.ts';
import { counted, size, span } from '../backup/text.ts';
import { table } from '../table.ts';

/** A table that is cut to fit a screen. The rows that need a look are kept first. */
interface Section<Item> {
  header: string[];
  maxRows: number;
  cells(item: Item, now: number): (string | undefined)[];
  /** How urgently the row needs attention. The higher, the sooner it is kept. */
  concern(item: Item): number;
  /** A line to print under the table. */
  note(item: Item): string | undefined;
}

const MAX_NOTES = 3;

const usedShare = ({ freeBytes, totalBytes }: DiskSpace): number => 1 - freeBytes / totalBytes;
const fullestDisk = ({ server }: HostOverview): DiskSpace | undefined =>
  server?.disks.filter(({ totalBytes }) => totalBytes > 0).sort((a, b) => usedShare(b) - usedShare(a))[0];
const seconds = (count: number | undefined): string | undefined =>
  count === undefined ? undefined : span(count * 1000);
const ago = (time: string | undefined, now: number): string | undefined =>
  time && `${span(Math.max(0, now - Date.parse(time)))} ago`;
/** Removes control characters, because messages come from servers and Jobs and must not steer the terminal. */
const oneLine = (text: string): string => text.replace(/[\s\p{Cc}]+/gu, ' ');

const HOSTS: Section<HostOverview> = {
  header: ['HOST', 'SHARD', 'STATE', 'VERSION', 'UP', 'LAG', 'DISK'],
  maxRows: 16,
  cells(host) {
    const { name, cluster, shard, state, server } = host;
    const disk = fullestDisk(host);
    return [
      name,
      `${cluster}/${shard}`,
      state,
      server?.version,
      seconds(server?.uptimeSeconds),
      server?.readOnlyTables ? `${server.readOnlyTables} read-only` : seconds(server?.lagSeconds),
      disk && `${Math.round(100 * usedShare(disk))}% of ${size(disk.totalBytes)}`,
    ];
  },
  concern(host) {
    const { state, error, server } = host;
    const disk = fullestDisk(host);
    if (state !== 'serving' || error || server?.readOnlyTables || server?.replicationFault) return 2;
    // Five minutes of lag weigh as much as a full disk.
    return Math.max(Math.min(1, (server?.lagSeconds ?? 0) / 300), disk ? usedShare(disk) : 0);
  },
  note: ({ error, server }) => error ?? server?.replicationFault,
};

const UNLESS_READY: Pick<Section<BackupOverview | RestoreOverview>, 'concern' | 'note'> = {
  concern: ({ state }) => Number(state !== 'ready'),
  note: ({ name, state, message }) => (state === 'ready' ? undefined : `${name}: ${message}`),
};

const BACKUPS: Section<BackupOverview> = {
  header: ['BACKUP', 'STATE', 'LAST GOOD', 'TOOK', 'SIZE', 'VERIFIED', 'NEXT'],
  maxRows: 5,
  cells: (backup, now) => [
    backup.name,
    backup.reason,
    ago(backup.lastSuccessTime, now),
    seconds(backup.durationSeconds),
    backup.bytes === undefined ? undefined : size(backup.bytes),
    ago(backup.lastVerifiedTime, now) ?? 'never',
    backup.nextRunTime &&
      (Date.parse(backup.nextRunTime) > now ? `in ${span(Date.parse(backup.nextRunTime) - now)}` : 'due'),
  ],
  ...UNLESS_READY,
  concern: (backup) => UNLESS_READY.concern(backup) + (backup.schedule ? 2 : 0),
};

const RESTORES: Section<RestoreOverview> = {
  header: ['RESTORE', 'STATE', 'FROM', 'ROWS', 'ENDED'],
  maxRows: 3,
  cells: ({ name, reason, run, rows, completionTime }, now) => [
    name,
    reason,
    run,
    rows?.toLocaleString('en-US'),
    ago(completionTime, now),
  ],
  ...UNLESS_READY,
};

function lines<Item>(section: Section<Item>, items: Item[], now: number): string[] {
  if (items.length === 0) return [];
  const kept = new Set(
    items.toSorted((a, b) => section.concern(b) - section.concern(a)).slice(0, section.maxRows),
  );
  const rows = items
    .filter((item) => kept.has(item))
    .map((item) => section.cells(item, now).map((cell) => cell ?? '-'));
  const notes = items.flatMap((item) => section.note(item) ?? []).map((note) => `! ${oneLine(note)}`);
  const rest = (count: number): string[] => (count > 0 ? [`and ${count} more; --json has all`] : []);
  return [
    '',
    ...table([section.header, ...rows]),
    ...rest(items.length - rows.length),
    ...notes.slice(0, MAX_NOTES),
    ...rest(notes.length - MAX_NOTES),
  ];
}

function summary({ hosts, rollout }: Overview): string {
  const distinct = (key: (host: HostOverview) => string | undefined): number => new Set(hosts.map(key)).size;
  const topology = [
    counted(
      distinct(({ cluster }) => cluster),
      'cluster',
    ),
    counted(
      distinct(({ cluster, shard }) => `${cluster}/${shard}`),
      'shard',
    ),
    counted(hosts.length, 'host'),
  ].join(', ');
  if (rollout.hosts === undefined) return topology;
  return `${topology}; ${rollout.ready ?? 0} ready, ${rollout.completed ?? 0} of ${rollout.hosts} up to date`;
}

export function statusText(overview: Overview, now: number): string {
  const { namespace, name, reason, message, hosts, backups, restores = [] } = overview;
  const body = [
    summary(overview),
    ...lines(HOSTS, hosts, now),
    ...(backups?.length === 0 ? ['', 'No backups.'] : lines(BACKUPS, backups ?? [], now)),
    ...lines(RESTORES, restores, now),
  ];
  return [
    `${namespace}/${name}  ${reason}: ${oneLine(message)}`,
    ...body.map((line) => line && `  ${line}`),
  ].join('\n');
}
