// Any text is a valid relative path, so a mistyped address would become a local folder that nobody looks in.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';

const LOOKS_REMOTE = /^(\s|[^/]*:|s3\/\/|[^/]*\.(amazonaws|googleapis)\.com(\/|$))/i;
const LEFT_BY_THE_SHELL = /^[~$]/;

/** Refuses what was not meant as a directory. A folder of such a name that exists stays usable. */
export function checkDirectoryLocation(location: string): void {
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

/** A repository as messages name it: a directory by its full path. */
export function displayLocation(location: string): string {
  return location.startsWith('s3://') ? location : resolve(location);
}
