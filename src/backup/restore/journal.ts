// What restores have done on this server, kept on its data volume, so that a rerun knows its own rows.
import { createHash } from 'node:crypto';
import { statSync } from 'node:fs';
import { chown, open, readFile, rename, rm } from 'node:fs/promises';
import * as z from 'zod/mini';
import type { TableInfo } from '../../clickhouse/catalog.ts';
import { objectKey, type SchemaObject } from '../../clickhouse/ddl/order.ts';
import { needsChown, type Owner } from '../data-volume.ts';
import { BackupError, messageOf } from '../errors.ts';
import { granuleDirOn } from '../workspace.ts';
import type { Target } from './target.ts';
import { isTable } from './plan/wanted.ts';

const pendingPart = z.object({
  name: z.string(),
  rows: z.number(),
  /** Its folder, wherever that is until ATTACH takes it. Absent once the folder was cleared away. */
  folder: z.optional(z.object({ inode: z.string(), paths: z.array(z.string()) })),
});
const progress = z.object({
  /** Tells the table from a later one of the same name. */
  identity: z.string(),
  rows: z.number(),
  pending: z.array(pendingPart),
  verified: z.boolean(),
});
const stagedTable = z.object({
  /** Once the live table has this identity, the swap has happened. */
  identity: z.string(),
  /** A digest of its definition, and of the peers that have it. */
  definition: z.string(),
  rows: z.number(),
  /** Fewer than `rows`, if its parts had to be merged. */
  storedRows: z.number(),
  /** Peers have a replica of it. */
  replicated: z.boolean(),
  /** Its merges may be running, and a peer may have swapped it. */
  swapping: z.optional(z.boolean()),
});
const partitionSwap = z.object({
  /** Of the live table. */
  identity: z.string(),
  /** The ids that are still to be swapped. */
  left: z.array(z.string()),
  /** The first of them, as it was just before its statement was sent. */
  current: z.optional(
    z.object({
      id: z.string(),
      lastBlock: z.number(),
      rowsBefore: z.number(),
      overwrites: z.optional(z.boolean()),
    }),
  ),
});
const swap = z.object({ begun: z.string(), replacedRows: z.number() });
/** After an exchange, the staged table's name holds a replaced table that must not be dropped. */
const keep = z.object({ from: z.string(), to: z.string() });
// An object has one entry for what is under its own name, and a table a second one for its swap.
const entry = z.object({
  attempt: z.string(),
  signature: z.string(),
  created: z.optional(z.boolean()),
  progress: z.optional(progress),
  staged: z.optional(stagedTable),
  partitions: z.optional(partitionSwap),
  swap: z.optional(swap),
  keep: z.optional(keep),
});
const entries = z.record(z.string(), entry);

type Entry = z.infer<typeof entry>;
export type PendingPart = z.infer<typeof pendingPart>;
export type TableProgress = z.infer<typeof progress>;
export type StagedTable = z.infer<typeof stagedTable>;
export type PartitionSwap = z.infer<typeof partitionSwap>;

const swapKey = (object: SchemaObject): string => `swap${objectKey(object)}`;

export class Journal {
  private readonly path: string;
  private readonly owner: Owner;
  private readonly attempt: string;
  private readonly entries: z.infer<typeof entries>;
  /** Without a name, --rm asks for the backup's state anew. */
  private readonly startsOver: boolean;
  private lastWrite = Promise.resolve();
  private isWriteQueued = false;

  private constructor(
    { operation, options, source, volume }: Target,
    path: string,
    known: z.infer<typeof entries>,
  ) {
    this.path = path;
    this.owner = volume.owner;
    this.attempt = digest([
      operation.repository.clusterId,
      operation.name,
      source.record.creation_date,
      options.restoreId,
    ]);
    this.entries = known;
    this.startsOver = Boolean(options.rm) && options.restoreId === undefined;
  }

  /** No statement of an earlier restore may still be running. */
  static async read(target: Target): Promise<Journal> {
    const path = `${granuleDirOn(target.volume.main)}/restores.json`;
    try {
      return new Journal(target, path, entries.parse(JSON.parse(await readFile(path, 'utf8'))));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') return new Journal(target, path, {});
      throw new BackupError(`cannot read ${path}, which may be deleted: ${messageOf(error).slice(0, 200)}`);
    }
  }

  private own(key: string, object: SchemaObject): Entry | undefined {
    const found = this.entries[key];
    return found?.attempt === this.attempt && found.signature === signature(object) ? found : undefined;
  }

  /** Whether this attempt has created the object or set out to fill it, just as it is planned now. */
  knows(object: SchemaObject): boolean {
    return this.own(objectKey(object), object) !== undefined;
  }

  progressOf(table: SchemaObject, existing: TableInfo): TableProgress | undefined {
    const identity = identityOf(existing);
    const staged = this.stagedOf(table);
    if (staged?.identity === identity) return { identity, rows: staged.rows, pending: [], verified: true };
    const known = this.own(objectKey(table), table)?.progress;
    return known?.identity === identity
      ? { ...known, pending: known.pending.filter(isUnattached) }
      : undefined;
  }

  /** The rows that this attempt has put into a table, in this run or an earlier one. */
  restoredRows(table: SchemaObject): number | undefined {
    return this.own(objectKey(table), table)?.progress?.rows ?? this.stagedOf(table)?.rows;
  }

  stagedOf(table: SchemaObject): StagedTable | undefined {
    return this.own(swapKey(table), table)?.staged;
  }

  swapOf(table: SchemaObject): Entry['swap'] {
    return this.own(swapKey(table), table)?.swap;
  }

  partitionsOf(table: SchemaObject, existing: TableInfo): PartitionSwap | undefined {
    const known = this.own(swapKey(table), table)?.partitions;
    return known?.identity === identityOf(existing) ? known : undefined;
  }

  private noteSwap(table: SchemaObject, changes: Partial<Entry>): void {
    const key = swapKey(table);
    this.entries[key] = {
      ...this.own(key, table),
      attempt: this.attempt,
      signature: signature(table),
      ...changes,
    };
  }

  noteStaged(table: SchemaObject, staged: StagedTable): void {
    this.noteSwap(table, { staged });
  }

  notePartitions(table: SchemaObject, partitions: PartitionSwap): Promise<void> {
    this.noteSwap(table, { partitions });
    return this.save();
  }

  /** What is known of the `replaced` objects and the `loaded` tables, from any attempt, no longer holds. */
  async beginSwap<Table extends SchemaObject>(
    replaced: SchemaObject[],
    loaded: Table[],
    rowsOf: (table: Table) => number,
  ): Promise<void> {
    for (const table of loaded) {
      const { staged, swap: earlier, partitions } = this.own(swapKey(table), table) ?? {};
      const live = this.entries[objectKey(table)];
      const goesOn = !this.startsOver && !(live?.progress?.verified && this.knows(table));
      if (live?.progress?.verified) delete live.progress;
      this.noteSwap(table, {
        staged: staged && { ...staged, swapping: true },
        partitions: goesOn ? partitions : undefined,
        swap: (goesOn && earlier) || { begun: new Date().toISOString(), replacedRows: rowsOf(table) },
      });
    }
    for (const object of replaced) delete this.entries[objectKey(object)];
    await this.save();
  }

  noteKeep(table: SchemaObject, names: NonNullable<Entry['keep']>): void {
    this.noteSwap(table, { keep: names });
  }

  /** Of every attempt, because a later restore must not drop what an earlier one was asked to keep. */
  tablesToKeep(): (NonNullable<Entry['keep']> & { staged: StagedTable })[] {
    return Object.values(this.entries).flatMap(({ keep: names, staged }) =>
      names && staged ? { ...names, staged } : [],
    );
  }

  forgetTablesToKeep(): Promise<void> {
    for (const one of Object.values(this.entries)) delete one.keep;
    return this.save();
  }

  noteDone(table: SchemaObject, identity: string, rows: number): void {
    this.note(table, { identity, rows, pending: [], verified: true });
    if (this.swapOf(table)) this.noteSwap(table, { partitions: undefined });
    this.saveSoon();
  }

  hasCreated(object: SchemaObject): boolean {
    return this.knows(object) && this.entries[objectKey(object)]?.created === true;
  }

  /** Without `made`, that the object was created. */
  note(object: SchemaObject, made?: TableProgress): void {
    const created = !made || this.hasCreated(object);
    this.entries[objectKey(object)] = {
      attempt: this.attempt,
      signature: signature(object),
      created,
      progress: made,
    };
  }

  hasPendingParts(): boolean {
    return Object.values(this.entries).some((entry) => entry.progress?.pending.some(({ folder }) => folder));
  }

  /** Writes down which parts were not attached, and only then deletes them. */
  async clearUnattached(): Promise<void> {
    if (!this.hasPendingParts()) return;
    const all = Object.values(this.entries).flatMap((entry) => entry.progress ?? []);
    const folders = all.flatMap(({ pending }) => pending.flatMap((part) => whereIs(part) ?? []));
    for (const table of all)
      table.pending = table.pending.filter(isUnattached).map(({ name, rows }) => ({ name, rows }));
    await this.save();
    for (const folder of folders) await rm(folder, { recursive: true, force: true });
  }

  async forget(objects: SchemaObject[]): Promise<void> {
    for (const object of objects)
      for (const key of [objectKey(object), swapKey(object)])
        if (this.own(key, object)) delete this.entries[key];
    await this.save();
  }

  /** Thousands of objects must not each wait for the disk. The save that ends the phase reports a failure. */
  saveSoon(): void {
    this.save().catch(() => undefined);
  }

  /** Calls that come during a write share the next one. */
  save(): Promise<void> {
    if (this.isWriteQueued) return this.lastWrite;
    this.isWriteQueued = true;
    const write = (): Promise<void> => {
      this.isWriteQueued = false;
      return this.write();
    };
    return (this.lastWrite = this.lastWrite.then(write, write));
  }

  private async write(): Promise<void> {
    if (Object.keys(this.entries).length === 0) return rm(this.path, { force: true });
    const file = await open(`${this.path}.new`, 'w', 0o640);
    await file
      .writeFile(JSON.stringify(this.entries))
      .then(() => file.sync())
      .finally(() => file.close());
    if (needsChown(this.owner)) await chown(`${this.path}.new`, this.owner.uid, this.owner.gid);
    await rename(`${this.path}.new`, this.path);
  }
}

export function identityOf({ uuid, dataPaths: [path] }: TableInfo): string {
  return uuid || (path && inodeOf(path)) || '';
}

export function inodeOf(path: string): string | undefined {
  return statSync(path, { throwIfNoEntry: false, bigint: true })?.ino.toString();
}

function whereIs({ folder }: PendingPart): string | undefined {
  return folder?.paths.find((path) => inodeOf(path) === folder.inode);
}

function isUnattached(part: PendingPart): boolean {
  return !part.folder || whereIs(part) !== undefined;
}

function signature(object: SchemaObject): string {
  return digest([object.query, isTable(object) && [object.scope, object.parts.map(({ name }) => name)]]);
}

export function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 32);
}
