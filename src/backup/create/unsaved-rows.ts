// Warns of every row that the server has and the backup will not, such as those in a buffer or in detached parts.
import { tableKey } from '../../clickhouse/catalog.ts';
import { displayTable, type TableName } from '../../clickhouse/quote.ts';
import { omission, type Source } from './readiness.ts';
import { unreadableDisk } from './rules.ts';
import type { InventoryTable } from './inventory.ts';
import { warnOfHiddenObjects } from './hidden-objects.ts';

const ELSEWHERE = [
  [
    'tables',
    'total_bytes',
    // A Buffer table's total_rows includes those of its target, so its bytes are checked.
    "engine = 'Buffer' AND total_bytes > 0",
    'has rows in its buffer, which are not saved',
  ],
  // Detached parts that have a reason were set aside by the server, not by a person.
  ['detached_parts', 'reason', "reason = ''", 'has detached parts, which are not saved'],
  [
    'detached_parts',
    'reason',
    // This matches the reasons `broken` and `broken-on-start`, among others.
    "startsWith(reason, 'broken')",
    'has parts that the server set aside as broken, which are not saved; system.detached_parts lists them',
  ],
  [
    'distribution_queue',
    'data_files',
    'data_files > 0',
    'has inserts that it has not sent yet, which are not saved',
  ],
  [
    'replicas',
    'is_readonly',
    'is_readonly OR inserts_in_queue > 0',
    'is behind its replicas, and may lack their newest rows',
  ],
] as const;

export async function warnOfUnsavedRows(source: Source, tables: InventoryTable[]): Promise<void> {
  const { operation, catalog, options, volume } = source;
  const warn = (table: TableName, text: string): void =>
    operation.warn(`table ${displayTable(table)} ${text}`);
  await warnOfHiddenObjects(source, tables);
  if (options.schema) return;

  for (const table of tables) {
    if (table.engine === 'KeeperMap')
      warn(table, 'keeps its rows in ZooKeeper: only its definition is saved');
    if (omission(source, table) !== 'unreadable') continue;
    const disk = unreadableDisk(table, volume.disks);
    const reason = disk === undefined ? 'has no files on the default disk' : `has parts on disk "${disk}"`;
    warn(table, `${reason}: only its definition is saved`);
  }
  const chosen = new Set(tables.map(tableKey));
  for (const [from, column, condition, text] of ELSEWHERE) {
    if (from === 'tables' && !tables.some(({ engine }) => engine === 'Buffer')) continue;
    const query = `SELECT database, ${from === 'tables' ? 'name AS ' : ''}table FROM system.${from} WHERE ${condition}`;
    for (const table of await catalog.optional<TableName>(from, column, query))
      if (chosen.has(tableKey(table))) warn(table, text);
  }
}
