// Reads a table's archive, which holds the small files of its parts, and yields the parts one by one.
import { checkRelativePath } from '../../storage/safe-path.ts';
import { isStorageError, StorageError } from '../../storage/store.ts';
import { damaged, messageOf } from '../errors.ts';
import { PartInspector, type ArchivedPart } from './archived-part.ts';
import { decompressFrames } from './frames.ts';
import type { BackupRecord, TableRecord } from './records.ts';
import type { Repository } from './repository.ts';
import { TarReader, type FileSink } from './tar-reader.ts';
import { decompressStream } from './zstd-stream.ts';

const MAX_NAME_LENGTH = 1024;

/** One table of one backup. */
export interface StoredTable {
  name: string;
  backup: BackupRecord;
  table: TableRecord;
}

/** Sees a file's content on its way, and must pass all of it on to `next`. */
export type Tap = (part: string, file: string, next: FileSink) => FileSink;

/**
 * Reads a table's archives to their end, and yields each recorded part. It holds one part's names at a time.
 * An archive that cannot be read on is an error of kind `damaged`; a bad file in a readable one is a part's fault.
 */
export async function* archivedParts(
  repository: Repository,
  stored: StoredTable,
  signal: AbortSignal,
  tap?: Tap,
): AsyncGenerator<ArchivedPart> {
  const { name, backup, table } = stored;
  const disks = Object.entries(table.parts ?? {}).filter(([, parts]) => parts?.length);
  if (disks.length === 0 && table.granule?.frames.length)
    throw damaged('its record names an archive, and no parts');
  for (const [disk, parts] of disks) {
    const key = repository.layout.archive(name, disk, table);
    try {
      const compressed = repository.store.read(key, { signal, isBulk: true });
      const tar = table.granule
        ? decompressFrames(compressed, table.granule.frames)
        : decompressStream(compressed);
      const recorded = parts?.map((part) => part.name) ?? [];
      for await (const part of inspectParts(tar, recorded, tap)) {
        signal.throwIfAborted();
        yield part.finish(backup.cas.inline_threshold);
      }
    } catch (error) {
      signal.throwIfAborted();
      if (isStorageError(error, 'not-found')) throw damaged(`archive ${messageOf(error)}`);
      // The store's or this machine's trouble says nothing about the archive.
      if (error instanceof StorageError || 'syscall' in (error as Error)) throw error;
      throw damaged(`archive ${repository.place(key)}: ${messageOf(error)}`);
    }
  }
}

async function* inspectParts(
  tar: AsyncIterable<Buffer>,
  recorded: string[],
  tap: Tap | undefined,
): AsyncGenerator<PartInspector> {
  const awaited = new Set(recorded);
  const ended: PartInspector[] = [];
  let part: PartInspector | undefined;
  const reader = new TarReader((file) => {
    if (file.length > MAX_NAME_LENGTH) throw damaged('a file name is too long');
    const name = checkRelativePath(file).slice(0, Math.max(0, file.indexOf('/')));
    if (name !== part?.name) {
      if (!awaited.delete(name)) {
        const fault = recorded.includes(name)
          ? 'lies apart from the rest of its part'
          : "belongs to none of the table's parts";
        throw damaged(`${JSON.stringify(file)} ${fault}`);
      }
      if (part) ended.push(part);
      part = new PartInspector(name);
    }
    const sink = part.open(file);
    return tap?.(name, file, sink) ?? sink;
  });
  for await (const chunk of tar) {
    for (let at = 0; at < chunk.length;) {
      at = reader.readOn(chunk, at);
      if (ended.length > 0) yield* ended.splice(0);
    }
  }
  reader.end();
  if (part) yield part;
  for (const name of awaited) yield new PartInspector(name);
}
