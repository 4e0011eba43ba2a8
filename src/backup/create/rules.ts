// Pure rules that decide whether a table's frozen parts are a complete and consistent copy of it.
import type { DiskInfo, PartInfo } from '../../clickhouse/catalog.ts';
import { covers, parsePartName, patchedPartition, type PartName } from '../../clickhouse/part-name.ts';
import type { InventoryTable } from './inventory.ts';

/** A disk with parts of the table whose files are ciphertext, or pointers to objects. */
export function unreadableDisk({ parts }: InventoryTable, disks: DiskInfo[]): string | undefined {
  return parts.find((part) => !disks.some(({ name, plain }) => plain && name === part.disk))?.disk;
}

/**
 * Whether a lightweight UPDATE is not yet in the table's parts. FREEZE leaves patch parts out; one that is already
 * applied is harmless.
 */
export function hasUnappliedPatch(table: InventoryTable): boolean {
  const parts = table.parts.map((part) => parsePartName(part.name));
  return parts.some((patch) => {
    const partition = patchedPartition(patch);
    if (partition === undefined) return false;
    return parts.some((part) => part.partition === partition && part.dataVersion < patch.dataVersion);
  });
}

export function isRedefined(before: InventoryTable, after: InventoryTable): boolean {
  return before.uuid !== after.uuid || before.query !== after.query;
}

/** Whether a view's refresh has replaced the table. After the FREEZE, that matters no more than an insert. */
export function wasRefilled(before: InventoryTable, after: InventoryTable, uuids: Set<string>): boolean {
  return before.query === after.query && !uuids.has(before.uuid);
}

/** What happened around the FREEZE that makes its parts doubtful. Inserts and merges do not. */
export function changeDuringFreeze(
  before: InventoryTable,
  frozen: string[],
  after: InventoryTable,
): string | undefined {
  // While a mutation runs, some parts have it and some do not.
  if (after.mutations.some((late) => !before.mutations.some(({ id }) => id === late.id)))
    return 'was mutated meanwhile';
  if (newestPatch(after) > newestPatch(before)) return 'was updated meanwhile';
  const [missed] = missedParts(before.parts, frozen, after.parts);
  return missed === undefined ? undefined : `has the part ${missed}, which is not among the frozen ones`;
}

function newestPatch({ parts }: InventoryTable): bigint {
  return parts
    .map((part) => parsePartName(part.name))
    .filter((part) => patchedPartition(part) !== undefined)
    .reduce((newest, { dataVersion }) => (dataVersion > newest ? dataVersion : newest), 0n);
}

/** Rows that were there both before and after the FREEZE must be in it, in their part or in a merged one. */
function missedParts(before: PartInfo[], frozen: string[], after: PartInfo[]): string[] {
  const withRows = (parts: PartInfo[]): PartName[] =>
    parts
      .filter((part) => part.rows > 0)
      .map((part) => parsePartName(part.name))
      .filter((part) => patchedPartition(part) === undefined);
  const frozenNames = new Set(frozen);
  const frozenParts = frozen.map(parsePartName);
  const survivors = withRows(after);
  return withRows(before)
    .filter((part) => !frozenNames.has(part.name) && !frozenParts.some((outer) => covers(outer, part)))
    .filter((part) => survivors.some((outer) => covers(outer, part)))
    .map((part) => part.name);
}
