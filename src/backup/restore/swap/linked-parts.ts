// A Replicated database may send REPLACE PARTITION and ATTACH PARTITION FROM to every shard, where they would take
// that shard's staged table. DROP PARTITION and ATTACH PART stay on the server, so a swap there uses those.
import { existsSync } from 'node:fs';
import { chown, link, mkdir, readdir, rename, rm, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { PartInfo, TableInfo } from '../../../clickhouse/catalog.ts';
import { parsePartName } from '../../../clickhouse/part-name.ts';
import { quoteString } from '../../../clickhouse/quote.ts';
import { pathBelow } from '../../../storage/safe-path.ts';
import { needsChown, pathOnDisk, type Owner } from '../../data-volume.ts';
import { BackupError } from '../../errors.ts';
import { inodeOf } from '../journal.ts';
import type { Target } from '../target.ts';

/** Links staged parts into the live table's `detached` folder, and resolves to the ALTER command that attaches them. */
export async function linkParts(
  { volume }: Target,
  parts: PartInfo[],
  staged: TableInfo,
  live: TableInfo,
): Promise<string> {
  const folderOf = (table: TableInfo, part: PartInfo): string => {
    const disk = volume.disks.find(({ name }) => name === part.disk);
    // A disk that the definition makes may be newer than the list of disks.
    if (!disk && table.dataPaths[0]) return table.dataPaths[0];
    const path = disk && pathOnDisk(table, disk);
    if (path === undefined) throw new BackupError(`its storage policy does not use disk "${part.disk}"`);
    return `${disk?.path}/${path}`;
  };
  const blockOf = ({ name }: PartInfo): number => Number(parsePartName(name).minBlock);
  const ordered = [...parts].sort((a, b) => blockOf(a) - blockOf(b));
  for (const part of ordered) {
    const from = pathBelow(folderOf(staged, part), part.name);
    const to = pathBelow(folderOf(live, part), `detached/${part.name}`);
    if (existsSync(to)) {
      // An interrupted run has left its own links.
      if (inodeOf(`${to}/checksums.txt`) === inodeOf(`${from}/checksums.txt`)) continue;
      throw new BackupError(`${to} is in the way; move or drop that detached part`);
    }
    // Under this name a kill leaves no half part where ATTACH looks.
    const unfinished = `${dirname(to)}/granule-linking`;
    await rm(unfinished, { recursive: true, force: true });
    await linkTree(from, unfinished, await stat(dirname(to)));
    await rename(unfinished, to);
  }
  return ordered.map(({ name }) => `ATTACH PART ${quoteString(name)}`).join(', ');
}

async function linkTree(from: string, to: string, owner: Owner): Promise<void> {
  await mkdir(to);
  if (needsChown(owner)) await chown(to, owner.uid, owner.gid);
  for (const entry of await readdir(from, { withFileTypes: true })) {
    const [source, copy] = [`${from}/${entry.name}`, `${to}/${entry.name}`];
    await (entry.isDirectory() ? linkTree(source, copy, owner) : link(source, copy));
  }
}
