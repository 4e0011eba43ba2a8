// The temporary directories of one backup or restore on the server's disks, and the clean-up of those of killed
// processes.
import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { chown, mkdir, readdir, rm } from 'node:fs/promises';
import type { DiskInfo } from '../clickhouse/catalog.ts';
import { needsChown, notMounted, type DataVolume } from './data-volume.ts';
import { BackupError, messageOf } from './errors.ts';
import { openLivenessSocket, isProcessAlive } from './liveness-socket.ts';
import { removeTree } from './remove-tree.ts';

type Purpose = 'create' | 'restore';

export function granuleDirOn(disk: DiskInfo): string {
  return `${disk.path}/granule`;
}

/** One process's files on the server's disks: a directory under `granule/` on each, and its freeze under `shadow/`. */
export class Workspace {
  /** The name of its directories, and of its freeze. */
  readonly name: string;
  private readonly volume: DataVolume;
  private readonly prefix: string;
  private closeSocket?: () => Promise<void>;

  private constructor(volume: DataVolume, purpose: Purpose) {
    this.volume = volume;
    this.prefix = `granule_${purpose}_`;
    this.name = this.prefix + randomBytes(8).toString('hex');
  }

  static async open(volume: DataVolume, purpose: Purpose): Promise<Workspace> {
    const workspace = new Workspace(volume, purpose);
    await workspace.makeGranuleDir(volume.main);
    workspace.closeSocket = await openLivenessSocket(workspace.socket(workspace.name));
    return workspace;
  }

  /** Makes a directory that only this process uses. */
  async folder(disk: DiskInfo, name: string): Promise<string> {
    await this.makeGranuleDir(disk);
    const path = `${granuleDirOn(disk)}/${this.name}/${name}`;
    await mkdir(path, { recursive: true, mode: 0o700 });
    return path;
  }

  shadowOn(disk: DiskInfo): string {
    return `${disk.path}/shadow/${this.name}`;
  }

  /** The other workspaces of the same purpose, by whether their process is alive. */
  async others(): Promise<{ living: string[]; dead: string[] }> {
    const listings = await Promise.all(this.parents().map(entriesOf));
    const pattern = new RegExp(`^${this.prefix}[0-9a-f]{16}(?=(\\.sock)?$)`);
    const names = new Set(listings.flat().flatMap((entry) => pattern.exec(entry)?.[0] ?? []));
    names.delete(this.name);
    const found = { living: [] as string[], dead: [] as string[] };
    for (const name of names) found[(await isProcessAlive(this.socket(name))) ? 'living' : 'dead'].push(name);
    return found;
  }

  /** Removes the workspaces of killed processes. */
  async sweep(): Promise<void> {
    for (const name of (await this.others()).dead) {
      await this.remove(name);
      await rm(this.socket(name), { force: true });
    }
  }

  async close({ keepFiles = false } = {}): Promise<void> {
    try {
      if (!keepFiles) await this.remove(this.name);
    } finally {
      await this.closeSocket?.();
    }
  }

  private async remove(name: string): Promise<void> {
    for (const parent of this.parents()) await removeTree(`${parent}/${name}`);
  }

  private parents(): string[] {
    return this.volume.disks.flatMap((disk) => [granuleDirOn(disk), `${disk.path}/shadow`]);
  }

  private socket(name: string): string {
    return `${granuleDirOn(this.volume.main)}/${name}.sock`;
  }

  private async makeGranuleDir(disk: DiskInfo): Promise<void> {
    if (!existsSync(disk.path)) throw notMounted(disk);
    const { owner } = this.volume;
    const made = await mkdir(granuleDirOn(disk), { recursive: true, mode: 0o750 }).catch((error: unknown) => {
      throw new BackupError(`${messageOf(error)}; run as the server's user (${owner.uid}) or as root`);
    });
    if (made !== undefined && needsChown(owner)) await chown(made, owner.uid, owner.gid);
  }
}

/** The names in a directory; none if it does not exist. */
export function entriesOf(folder: string): Promise<string[]> {
  return readdir(folder).catch((error: NodeJS.ErrnoException) => {
    if (error.code === 'ENOENT') return [];
    throw error;
  });
}
