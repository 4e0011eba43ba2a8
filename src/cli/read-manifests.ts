// Reads manifests from files, directories or standard input, for `granule render` and `granule plan`.
import { createReadStream } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { parseDocuments, type SourceDocument } from '../render/input/documents.ts';
import { INPUT_LIMITS, InputError, mebibytes } from '../render/input/text.ts';

const STANDARD_INPUT = '<stdin>';
const REASONS: Record<string, string> = { ENOENT: 'no such file or directory', EACCES: 'permission denied' };

/** The resources in these files and directories, in order. `-`, or no path at all, is standard input. */
export async function readManifests(paths: string[]): Promise<SourceDocument[]> {
  if (paths.length === 0 && process.stdin.isTTY)
    throw new Error('name a file or a directory, or pipe YAML in');
  const documents: SourceDocument[][] = [];
  for (const path of new Set(paths.length > 0 ? paths : ['-'])) {
    try {
      if (path === '-') documents.push(await read(STANDARD_INPUT, process.stdin));
      else for (const file of await filesAt(path)) documents.push(await read(file, createReadStream(file)));
    } catch (error) {
      const { code = '', path: failed = path } = error as NodeJS.ErrnoException;
      throw REASONS[code] ? new InputError(failed, undefined, REASONS[code]) : error;
    }
  }
  return documents.flat();
}

/** The file itself, or the YAML and JSON files in and under a directory, less the hidden ones. */
async function filesAt(path: string): Promise<string[]> {
  if (!(await stat(path)).isDirectory()) return [path];
  const entries = (await readdir(path, { withFileTypes: true })).filter(({ name }) => !name.startsWith('.'));
  const files: string[] = [];
  for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
    if (entry.isDirectory()) files.push(...(await filesAt(join(path, entry.name))));
    else if (/\.(ya?ml|json)$/i.test(entry.name)) files.push(join(path, entry.name));
  }
  return files;
}

async function read(file: string, stream: AsyncIterable<Buffer>): Promise<SourceDocument[]> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream) {
    size += chunk.length;
    if (size > INPUT_LIMITS.bytes) {
      throw new InputError(file, undefined, `a file may hold at most ${mebibytes(INPUT_LIMITS.bytes)}`);
    }
    chunks.push(chunk);
  }
  return parseDocuments(file, Buffer.concat(chunks));
}
