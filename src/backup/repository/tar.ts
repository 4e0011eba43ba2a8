// A streaming tar writer. Tar libraries make a stream for each entry, which costs more than reading a part's small
// files.

export interface TarEntry {
  name: string;
  size: number;
  /** A buffer is copied at once, so the caller may reuse it. */
  content: Buffer | AsyncIterable<Buffer>;
}

export const BLOCK_BYTES = 512;
export const EntryType = { FILE: '0', OLD_FILE: '', PAX: 'x', GNU_NAME: 'L' } as const;

const BATCH_BYTES = 256 * 1024;
const LARGEST_OCTAL_SIZE = 8 ** 11 - 1;
export const TAR_END = Buffer.alloc(2 * BLOCK_BYTES);

// Mode, owner and time are fixed, so that the same parts always give the same archive.
const TEMPLATE = Buffer.alloc(BLOCK_BYTES);
TEMPLATE.write('0000640\x000000000\x000000000', 100);
TEMPLATE.write('00000000000', 136);
TEMPLATE.write('ustar\x0000', 257);

/** Makes the output buffer of `packEntries`, for a caller that reuses one across several streams. */
export function batchBuffer(): Buffer {
  return Buffer.allocUnsafe(3 * BATCH_BYTES);
}

export async function* packTar(entries: Iterable<TarEntry>): AsyncGenerator<Buffer> {
  yield* packEntries(entries);
  yield TAR_END;
}

/**
 * A tar stream without its end. It has files only, because clickhouse-backup cannot extract a directory entry.
 * A chunk is valid only until the next is asked for.
 */
export async function* packEntries(
  entries: Iterable<TarEntry>,
  room = batchBuffer(),
): AsyncGenerator<Buffer> {
  let batch = room;
  let filled = 0;
  const append = (piece: Buffer): void => {
    if (filled + piece.length > batch.length) batch = Buffer.concat([batch], 2 * (filled + piece.length));
    batch.set(piece, filled);
    filled += piece.length;
  };
  const drain = (): Buffer => {
    const full = batch.subarray(0, filled);
    filled = 0;
    return full;
  };
  for (const { name, size, content } of entries) {
    headers(name, size).forEach(append);
    let written = 0;
    if (Buffer.isBuffer(content)) {
      written = content.length;
      append(content);
    } else {
      for await (const chunk of content) {
        written += chunk.length;
        append(chunk);
        yield drain();
      }
    }
    if (written !== size) throw new Error(`${name} had ${size} bytes, and now has ${written}`);
    append(padding(size));
    if (filled >= BATCH_BYTES) yield drain();
  }
  yield drain();
}

export function paddingBytes(size: number): number {
  return (BLOCK_BYTES - (size % BLOCK_BYTES)) % BLOCK_BYTES;
}

/** The sum of a header's bytes, with spaces in place of the sum itself. */
export function headerSum(block: Buffer): number {
  let sum = 0;
  for (let index = 0; index < BLOCK_BYTES; index++)
    sum += index >= 148 && index < 156 ? 0x20 : (block[index] ?? 0);
  return sum;
}

function padding(size: number): Buffer {
  return TAR_END.subarray(0, paddingBytes(size));
}

function headers(name: string, size: number): Buffer[] {
  if (/^[ -~]{1,100}$/.test(name) && size <= LARGEST_OCTAL_SIZE) return [header(EntryType.FILE, name, size)];
  const extension = Buffer.from(paxRecord('path', name) + paxRecord('size', `${size}`));
  return [
    header(EntryType.PAX, 'PaxHeader', extension.length),
    extension,
    padding(extension.length),
    header(EntryType.FILE, 'PaxFile', Math.min(size, LARGEST_OCTAL_SIZE)),
  ];
}

function header(type: string, name: string, size: number): Buffer {
  const block = Buffer.from(TEMPLATE);
  block.write(name, 0, 'latin1');
  block.write(size.toString(8).padStart(11, '0'), 124, 'latin1');
  block[156] = type.charCodeAt(0);
  block.write(`${headerSum(block).toString(8).padStart(6, '0')}\0 `, 148, 'latin1');
  return block;
}

/** Formats a PAX record. It begins with its own length, which includes the digits of that length. */
function paxRecord(key: string, value: string): string {
  const rest = ` ${key}=${value}\n`;
  const bytes = Buffer.byteLength(rest);
  return `${bytes + `${bytes + `${bytes}`.length}`.length}${rest}`;
}
