// A streaming tar reader. The reader of tar-stream is not used, because it hangs on some damaged headers and is slow
// on small files.
import { damaged } from '../errors.ts';
import { BLOCK_BYTES, EntryType, headerSum, paddingBytes } from './tar.ts';

const MAX_EXTENSION_BYTES = 64 * 1024;
const ZEROS = Buffer.alloc(BLOCK_BYTES);

/** Takes one file's content. A chunk is valid only during the call. */
export interface FileSink {
  write(chunk: Buffer): void;
  end(): void;
}

/** The next bytes of the stream, and where they go. */
interface Stretch {
  left: number;
  write?(piece: Buffer): void;
}

/** Takes a tar stream in chunks, and hands each file to a sink. It refuses any other kind of entry. */
export class TarReader {
  private readonly stretches: Iterator<Stretch, never>;
  private current: Stretch;

  constructor(open: (name: string) => FileSink) {
    this.stretches = stretchesOf(open);
    this.current = this.stretches.next().value;
  }

  /** Takes bytes from `at` on, of one entry at most, and returns where it stopped. */
  readOn(chunk: Buffer, at: number): number {
    const length = Math.min(this.current.left, chunk.length - at);
    this.current.write?.(chunk.subarray(at, at + length));
    this.current.left -= length;
    while (this.current.left === 0) this.current = this.stretches.next().value;
    return at + length;
  }

  end(): void {
    if (this.current.left !== Infinity) throw damaged('it ends inside a tar entry');
  }
}

function* stretchesOf(open: (name: string) => FileSink): Generator<Stretch, never> {
  const block = Buffer.alloc(BLOCK_BYTES);
  for (let extended: { path?: string; size?: string } = {}; ;) {
    yield filling(block);
    if (block[0] === 0 && block.equals(ZEROS)) yield { left: Infinity, write: expectOnlyZeros };
    const header = parseHeader(block);
    let { size } = header;
    if (header.type === EntryType.PAX || header.type === EntryType.GNU_NAME) {
      if (size > MAX_EXTENSION_BYTES) throw damaged('a tar header is too large');
      const body = Buffer.alloc(size);
      yield filling(body);
      extended = {
        ...extended,
        ...(header.type === EntryType.PAX ? parsePax(body) : { path: text(body, 0, size) }),
      };
    } else {
      const name = extended.path ?? header.name;
      if (header.type !== EntryType.FILE && header.type !== EntryType.OLD_FILE)
        throw damaged(`${JSON.stringify(name)} is not a plain file`);
      if (extended.size !== undefined) size = integer(extended.size, 10);
      const sink = open(name);
      yield { left: size, write: (piece) => sink.write(piece) };
      sink.end();
      extended = {};
    }
    yield { left: paddingBytes(size) };
  }
}

function filling(buffer: Buffer): Stretch {
  let filled = 0;
  return { left: buffer.length, write: (piece) => (filled += piece.copy(buffer, filled)) };
}

function expectOnlyZeros(bytes: Buffer): void {
  if (bytes.some((byte) => byte !== 0)) throw damaged('bytes follow the end of the tar stream');
}

function parseHeader(block: Buffer): { name: string; type: string; size: number } {
  if (headerSum(block) !== integer(text(block, 148, 8), 8))
    throw damaged('a tar header does not match its checksum');
  const prefix = text(block, 257, 6) === 'ustar' ? text(block, 345, 155) : '';
  return {
    name: (prefix && `${prefix}/`) + text(block, 0, 100),
    type: text(block, 156, 1),
    // From 8 GiB on, a size may be binary.
    size:
      block[124] === 0x80 ? integer(block.toString('hex', 125, 136), 16) : integer(text(block, 124, 12), 8),
  };
}

/** Records of the form `<length> <key>=<value>\n`. */
function parsePax(body: Buffer): Record<string, string> {
  const fields: Record<string, string> = {};
  for (let rest = body; rest.length > 0;) {
    const length = Number(/^\d+/.exec(rest.toString('latin1', 0, 8))?.[0] ?? 0);
    const [, key, value = ''] = /^\d+ ([^=]+)=(.*)\n$/s.exec(rest.toString('utf8', 0, length)) ?? [];
    if (key === undefined) throw damaged('an extended tar header is malformed');
    if (key === 'path' || key === 'size') fields[key] = value;
    rest = rest.subarray(length);
  }
  return fields;
}

function text(bytes: Buffer, start: number, length: number): string {
  const end = bytes.indexOf(0, start);
  return bytes.toString('utf8', start, end < 0 ? start + length : Math.min(end, start + length));
}

function integer(field: string, radix: 8 | 10 | 16): number {
  const value = parseInt(field, radix);
  const isExact =
    Number.isSafeInteger(value) &&
    value >= 0 &&
    field.trim().replace(/^0+(?=.)/, '') === value.toString(radix);
  if (!isExact) throw damaged('a tar header has a malformed number');
  return value;
}
