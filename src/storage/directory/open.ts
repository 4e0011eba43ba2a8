// Opens a repository in a directory, after refusing a location or flags that were meant for S3.
import { existsSync } from 'node:fs';
import type { StoreOptions } from '../options.ts';
import type { ObjectStore } from '../store.ts';

// Any text is a valid relative path, so a mistyped address would become a local folder that nobody looks in.
const LOOKS_REMOTE = /^(\s|[^/]*:|s3\/\/|[^/]*\.(amazonaws|googleapis)\.com(\/|$))/i;
const LEFT_BY_THE_SHELL = /^[~$]/;

export async function openDirectory(location: string, options: StoreOptions): Promise<ObjectStore> {
  checkDirectoryLocation(location);
  const [misplaced] =
    Object.entries(options).find(([name, value]) => name.startsWith('s3') && value !== undefined) ?? [];
  if (misplaced !== undefined) {
    const flag = misplaced.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
    throw new Error(
      `--${flag} and the other S3 flags need an s3:// repository, but "${location}" is a directory`,
    );
  }
  const { DirectoryStore } = await import('./store.ts');
  return DirectoryStore.open(location, options);
}

/** Refuses what was not meant as a directory. A folder of such a name that exists stays usable. */
function checkDirectoryLocation(location: string): void {
  const expected = `the repository must be s3://bucket/path or a directory, not "${location}"`;
  if (location.trim() === '' || /^\w+:\//.test(location)) throw new Error(expected);
  if (existsSync(location)) return;
  if (LEFT_BY_THE_SHELL.test(location))
    throw new Error(`${expected}: the shell did not expand "${location[0]}", so give the full path`);
  if (LOOKS_REMOTE.test(location))
    throw new Error(
      `${expected}. An S3 service's host goes in --s3-endpoint; for a directory of that name, begin with ./`,
    );
}
