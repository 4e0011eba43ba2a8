// Finds the server's disks in this process's file system, and the user who owns their files.
import { existsSync, statSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { DEFAULT_DISK, type Catalog, type DiskInfo, type TableInfo } from '../clickhouse/catalog.ts';
import { BackupError } from './errors.ts';

export interface Owner {
  uid: number;
  gid: number;
}

/** The server's disks, which this process must see at the server's own paths. */
export interface DataVolume {
  main: DiskInfo;
  disks: DiskInfo[];
  /** The user that the server runs as. */
  owner: Owner;
}

export async function openDataVolume(catalog: Catalog): Promise<DataVolume> {
  const disks = await catalog.disks();
  const main = disks.find(({ name }) => name === DEFAULT_DISK);
  if (!main) throw new BackupError(`the server has no disk named "${DEFAULT_DISK}"`);
  // The owner is read from a directory that the server made, because the volume's root may belong to someone else.
  const folder = ['metadata', 'store'].map((name) => `${main.path}/${name}`).find((path) => existsSync(path));
  if (folder === undefined) throw notMounted(main);
  const { uid, gid } = statSync(folder);
  return { main, disks, owner: { uid, gid } };
}

export function notMounted(disk: DiskInfo): BackupError {
  return new BackupError(
    `the server's data is not visible at ${disk.path}; run as the server's user, with its volume mounted at that path`,
  );
}

/** A table's directory relative to a disk, if the table has one there. */
export function pathOnDisk(table: TableInfo, disk: DiskInfo): string | undefined {
  // Another disk may lie inside this one's directory, but not in the two folders that hold tables.
  return table.dataPaths
    .map((path) => relative(disk.path, resolve(disk.path, path)))
    .find((path) => /^(store|data)\//.test(path));
}

/** Whether files that this process makes must be handed to `owner`. */
export function needsChown(owner: Owner): boolean {
  return process.getuid?.() === 0 && owner.uid !== 0;
}
