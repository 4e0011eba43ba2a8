// Checks the files of one part, as they come out of an archive, against the part's checksums.txt.
import {
  MAX_CHECKSUMS_BYTES,
  MAX_FILES,
  parseChecksums,
  type Checksums,
} from '../../clickhouse/checksums.ts';
import { FileHasher, type Digest } from '../../clickhouse/hash/file-hash.ts';
import { damaged, messageOf } from '../errors.ts';
import { mismatch, PROJECTION_SUFFIX } from '../part-directory.ts';
import type { FileSink } from './tar-reader.ts';

const CHECKSUMS = '/checksums.txt';

/** A part as its archive shows it. Files are named `<part>/<file>`. */
export interface ArchivedPart {
  name: string;
  /** The size of its files in the archive. */
  bytes: number;
  /** The files that are stored as blobs. */
  blobs: [string, Digest][];
  faults: { file: string; message: string }[];
}

/** Takes one part's files as they come out of an archive, and compares them with its checksums.txt files. */
export class PartInspector {
  readonly name: string;
  private readonly files = new Map<string, Digest>();
  private readonly listed: Checksums = new Map();
  private readonly faults: ArchivedPart['faults'] = [];

  constructor(name: string) {
    this.name = name;
  }

  open(file: string): FileSink {
    if (this.files.has(file)) throw damaged(`it holds ${JSON.stringify(file)} twice`);
    if (this.files.size + this.listed.size > 2 * MAX_FILES)
      throw damaged(`part ${this.name} has too many files`);
    const folder = file.endsWith(CHECKSUMS) ? file.slice(0, -CHECKSUMS.length) : undefined;
    const kept: Buffer[] | undefined =
      folder === this.name || folder?.endsWith(PROJECTION_SUFFIX) ? [] : undefined;
    const hasher = new FileHasher();
    let size = 0;
    return {
      write: (chunk) => {
        hasher.update(chunk);
        if (kept && (size += chunk.length) > MAX_CHECKSUMS_BYTES) throw damaged(`${file} is too large`);
        kept?.push(Buffer.from(chunk));
      },
      end: () => {
        this.files.set(file, hasher.digest());
        if (kept) this.noteListed(file, Buffer.concat(kept));
      },
    };
  }

  finish(inlineThreshold: number): ArchivedPart {
    const part: ArchivedPart = { name: this.name, bytes: 0, blobs: [], faults: this.faults };
    // A projection may be absent as a whole, but not be there without its checksums.txt.
    const folders = new Set([this.name]);
    for (const [file, { size }] of this.files) {
      part.bytes += size;
      const folder = file.slice(0, file.lastIndexOf('/'));
      if (folder.endsWith(PROJECTION_SUFFIX) && this.listed.has(folder)) folders.add(folder);
    }
    for (const file of [...folders].map((folder) => folder + CHECKSUMS)) {
      if (!this.files.has(file)) part.faults.push({ file, message: `cannot read ${file}: it is missing` });
    }
    for (const [file, digest] of this.listed) {
      if (file.endsWith(PROJECTION_SUFFIX)) continue;
      if (digest.size > inlineThreshold && !this.files.has(file)) {
        part.blobs.push([file, digest]);
        continue;
      }
      const message = mismatch(file, this.files.get(file), digest);
      if (message !== undefined) part.faults.push({ file, message });
    }
    return part;
  }

  private noteListed(file: string, content: Buffer): void {
    const folder = file.slice(0, -CHECKSUMS.length);
    try {
      for (const [name, digest] of parseChecksums(content)) this.listed.set(`${folder}/${name}`, digest);
    } catch (error) {
      this.faults.push({ file, message: `cannot read ${file}: ${messageOf(error)}` });
    }
  }
}
