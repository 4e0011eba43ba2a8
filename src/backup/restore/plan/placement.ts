// Which disk each part goes to.
import { statfs } from 'node:fs/promises';
import { DEFAULT_DISK, type TableInfo } from '../../../clickhouse/catalog.ts';
import { Statement } from '../../../clickhouse/ddl/statement.ts';
import { withStorage, withTtlDisks } from '../../../clickhouse/ddl/storage-clauses.ts';
import { displayTable, quoteString } from '../../../clickhouse/quote.ts';
import { readPolicies, type Policies } from '../../../clickhouse/storage-policies.ts';
import { optionName } from '../../../messages/option-names.ts';
import { notMounted, pathOnDisk, type DataVolume } from '../../data-volume.ts';
import { sum } from '../../sum.ts';
import type { PlannedPart, PlannedTable } from './contents.ts';
import type { Target } from '../target.ts';
import type { HostState } from '../host-state.ts';

const ADVICE = `name another disk with ${optionName('restore-disk-mapping')}`;

/** Sets the parts' disks and, where it must, the table's storage policy. Returns what cannot be placed. */
export async function placeTables(
  target: Target,
  tables: PlannedTable[],
  local: HostState,
): Promise<string[]> {
  const { operation, options, volume } = target;
  const policies = await readPolicies(local.catalog);
  const mapped = (disk: string): string =>
    options.isolated ? DEFAULT_DISK : (options.diskMapping?.get(disk) ?? disk);
  // Not an error: whether a disk holds parts differs from one backup to the next.
  for (const disk of options.diskMapping?.keys() ?? [])
    if (
      !tables.some(
        ({ parts, query }) => parts.some((part) => part.disk === disk) || query.includes(quoteString(disk)),
      )
    )
      operation.warn(
        `${optionName('restore-disk-mapping')}: nothing that is being restored is on disk "${disk}"`,
      );
  return tables.flatMap((table) => {
    if (table.storage === 'none') return [];
    const isMoved = table.parts.some(({ disk }) => mapped(disk) !== disk);
    for (const part of table.parts) part.disk = mapped(part.disk);
    const isAbsent = ({ disk }: PlannedPart): boolean => !volume.disks.some(({ name }) => name === disk);
    if (
      !isMoved &&
      table.parts.some(isAbsent) &&
      new Statement(table.query).setting('disk')?.value.kind === 'word'
    ) {
      // Its parts wait on the main disk until the table has made its own.
      for (const part of table.parts) part.disk = volume.main.name;
      table.makesDisk = true;
      return [];
    }
    const wanted = [...new Set(table.parts.map(({ disk }) => disk))];
    const kept = options.data || table.mustNotDrop ? local.find(table) : undefined;
    const problem =
      unusableDisk(volume, wanted, kept) ??
      (kept || options.data ? undefined : choosePolicy(target, table, { wanted, isMoved, mapped, policies }));
    return problem === undefined ? [] : [`table ${displayTable(table)} ${problem} (${ADVICE})`];
  });
}

function unusableDisk({ disks }: DataVolume, wanted: string[], kept?: TableInfo): string | undefined {
  for (const name of wanted) {
    const disk = disks.find((known) => known.name === name);
    if (!disk) return `has parts for disk "${name}", which this server lacks`;
    if (!disk.plain) return `has parts for disk "${name}", which is encrypted or in object storage`;
    if (kept && pathOnDisk(kept, disk) === undefined)
      return `has parts for disk "${name}", which it does not use here`;
  }
  return undefined;
}

interface Needs {
  wanted: string[];
  isMoved: boolean;
  mapped(disk: string): string;
  policies: Policies;
}

function choosePolicy(
  { operation, options, volume }: Target,
  table: PlannedTable,
  needs: Needs,
): string | undefined {
  const { wanted, isMoved, mapped, policies } = needs;
  const edit = (change: (query: string) => string): undefined => {
    for (const object of table.inner ? [table, table.inner.owner] : [table])
      object.query = change(object.query);
  };
  const statement = new Statement(table.query);
  const disk = statement.setting('disk')?.value;
  if (disk) {
    // A disk that the definition itself describes has no name of its own.
    const name = disk.kind === 'string' ? mapped(disk.value) : isMoved ? wanted[0] : undefined;
    if (name === undefined) return undefined;
    if (!volume.disks.some((known) => known.name === name))
      return `uses disk "${name}", which this server lacks`;
    return name === disk.value ? undefined : edit((query) => withStorage(query, ['disk', name]));
  }

  const policy = statement.setting('storage_policy')?.value.value ?? policies.default;
  const holdsAll = (name: string): boolean =>
    policies.disks.has(name) && wanted.every((one) => policies.disks.get(name)?.includes(one));
  if (holdsAll(policy)) return edit((query) => withTtlDisks(query, mapped));
  const exists = policies.disks.has(policy);
  const mayChange = options.isolated || (exists ? isMoved : Boolean(options.diskMapping?.size));
  const other = mayChange ? [policies.default, ...policies.disks.keys()].find(holdsAll) : undefined;
  if (other === undefined) {
    return exists
      ? `has parts for ${wanted.map((name) => `disk "${name}"`).join(' and ')}, and its storage policy "${policy}" cannot hold them here`
      : `uses the storage policy "${policy}", which this server lacks`;
  }
  operation.warn(
    `table ${displayTable(table)} gets the storage policy "${other}" in place of "${policy}", and no TTL rule that moves parts`,
  );
  return edit((query) =>
    withStorage(query, other === policies.default ? undefined : ['storage_policy', other]),
  );
}

/** The old data stays until the new is verified, so `--rm` frees nothing in time. */
export async function lackOfSpace(
  { disks }: DataVolume,
  downloads: Pick<PlannedPart, 'disk' | 'bytes'>[],
): Promise<string[]> {
  const problems: string[] = [];
  for (const disk of disks) {
    const needed = sum(downloads, ({ disk: name, bytes }) => (name === disk.name ? bytes : 0));
    if (needed === 0) continue;
    const { bavail, bsize } = await statfs(disk.path).catch(() => Promise.reject(notMounted(disk)));
    if (bavail * bsize < needed)
      problems.push(`disk "${disk.name}" has ${bavail * bsize} bytes free, and the restore needs ${needed}`);
  }
  return problems;
}
