// The keys under which a repository keeps its backups, blobs and markers, and the rules for names.
import type { TableName } from '../../clickhouse/quote.ts';
import { pathBelow } from '../../storage/safe-path.ts';
import { BackupError } from '../errors.ts';

export const LAYOUT_VERSION = 1;
/** A file that checksums.txt lists with a larger size is a blob; every other goes into its table's archive. */
export const INLINE_THRESHOLD = 262144;

export function isValidName(name: string): boolean {
  return /^[A-Za-z0-9._+:-]{1,128}$/.test(name) && name !== '.' && !name.includes('..');
}

export function checkName(what: string, name: string): string {
  if (isValidName(name)) return name;
  throw new BackupError(
    `${JSON.stringify(name)} is not a valid ${what}: use 1 to 128 letters, digits and . _ + : - without ".."`,
  );
}

/** The one way that a database or table name becomes part of a key. */
export function encodeName(name: string): string {
  return name.replace(/\W/gu, (char) =>
    Buffer.from(char).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
}

export function tablePath({ database, table }: TableName): string {
  return `${encodeName(database)}/${encodeName(table)}`;
}

/** Every key of layout version 1. docs/backup-format.md describes them. */
export class Layout {
  readonly root: string;
  readonly backups: string;
  readonly blobs: string;
  readonly uploadMarkers: string;
  readonly readerMarkers: string;
  readonly pruneMarker: string;

  constructor(clusterId: string) {
    this.root = `cas/${checkName('cluster id', clusterId)}`;
    this.backups = `${this.root}/metadata`;
    this.blobs = `${this.root}/blob`;
    this.uploadMarkers = `${this.root}/inprogress`;
    this.readerMarkers = `${this.root}/readers`;
    this.pruneMarker = `${this.root}/prune.marker`;
  }

  blob(hash: string): string {
    return `${this.blobs}/${hash.slice(0, 2)}/${hash.slice(2)}`;
  }

  /** The hash that a key below `blobs` stands for, if it is a blob's. */
  hashOf(key: string): string | undefined {
    const rest = key.slice(this.blobs.length + 1);
    return /^[0-9a-f]{2}\/[0-9a-f]{30}$/.test(rest) ? rest.slice(0, 2) + rest.slice(3) : undefined;
  }

  /** Where an object that a record's `granule.files` names is. */
  file(name: string, path: string): string {
    return pathBelow(this.backup(name), path);
  }

  backup(name: string): string {
    return `${this.backups}/${checkName('backup name', name)}`;
  }

  backupRecord(name: string): string {
    return `${this.backup(name)}/metadata.json`;
  }

  tableRecord(name: string, table: TableName): string {
    return `${this.backup(name)}/metadata/${tablePath(table)}.json`;
  }

  archive(name: string, disk: string, table: TableName): string {
    return `${this.backup(name)}/parts/${disk}/${tablePath(table)}.tar.zstd`;
  }

  uploadMarker(name: string): string {
    return `${this.uploadMarkers}/${checkName('backup name', name)}.marker`;
  }

  readerMarker(name: string, id: string): string {
    return `${this.readerMarkers}/${checkName('backup name', name)}@${id}.marker`;
  }
}
