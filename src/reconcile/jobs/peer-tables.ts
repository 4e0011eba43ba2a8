// Compares a replica's tables with its peers'. A backup saves one replica of a shard, so it lacks whatever that
// replica lacks.
import { tableKey } from '../../clickhouse/catalog.ts';
import { displayTable, listNames } from '../../clickhouse/quote.ts';
import type { ListedTable } from '../../clickhouse/table-list.ts';
import { tablePattern } from '../../clickhouse/table-pattern.ts';
import type { BackupSpec } from '../../crds/backup.ts';

export interface PeerComparison {
  refusal?: string;
  warning?: string;
}

export type TableChoice = Pick<BackupSpec, 'tables' | 'excludeTables'>;

function matcher(lists: string[]): (table: ListedTable) => boolean {
  const patterns = lists.flatMap((list) => list.split(',')).map((text) => tablePattern(text.trim()));
  return (table) => patterns.some((matches) => matches(table));
}

/**
 * Refuses a host that lacks a replicated table, or that only has fewer tables than a peer. Where each has
 * local tables of its own, no host is complete, and a backup with a warning is better than none.
 */
export function compareWithPeers(
  host: string,
  tablesByHost: Map<string, ListedTable[]>,
  { tables = ['*'], excludeTables = [] }: TableChoice = {},
): PeerComparison {
  if (!tablesByHost.has(host)) return { refusal: 'it did not list its tables' };
  const [isIncluded, isExcluded] = [matcher(tables), matcher(excludeTables)];
  const isWanted = (table: ListedTable): boolean => isIncluded(table) && !isExcluded(table);
  const lacking = (one: string, other: string): ListedTable[] => {
    const present = new Set(tablesByHost.get(one)!.map(tableKey));
    return tablesByHost.get(other)!.filter((table) => isWanted(table) && !present.has(tableKey(table)));
  };
  const leftOut: string[] = [];
  for (const peer of tablesByHost.keys()) {
    const missing = lacking(host, peer);
    if (missing.length === 0) continue;
    const text = `${listNames(missing.map(displayTable))}, which ${peer} has`;
    if (missing.some(({ replicated }) => replicated) || lacking(peer, host).length === 0)
      return { refusal: `it lacks ${text}` };
    leftOut.push(text);
  }
  return leftOut.length > 0
    ? { warning: `not saved, because ${host} lacks them: ${leftOut.join('; ')}` }
    : {};
}
