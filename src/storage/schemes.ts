// The registry of storage services: which one a repository's location names, and how to open it.
import { resolve } from 'node:path';
import { openDirectory } from './directory/open.ts';
import type { StoreOptions } from './options.ts';
import { openS3, S3_URL } from './s3/open.ts';
import type { ObjectStore } from './store.ts';

export interface Scheme {
  matches(location: string): boolean;
  /** Loads the service's code on first use, so that a command pays only for the service that it opens. */
  open(location: string, options: StoreOptions): Promise<ObjectStore>;
  /** The location as messages name it. */
  display(location: string): string;
}

/** A new service adds a folder beside `s3`, and one entry here. */
const URL_SCHEMES: Scheme[] = [
  { matches: (location) => S3_URL.test(location), open: openS3, display: (location) => location },
];

/** Any other location is a path. `openDirectory` refuses one that looks like a mistyped URL. */
const DIRECTORY: Scheme = { matches: () => true, open: openDirectory, display: (path) => resolve(path) };

export function schemeOf(location: string): Scheme {
  return URL_SCHEMES.find(({ matches }) => matches(location)) ?? DIRECTORY;
}

export function displayLocation(location: string): string {
  return schemeOf(location).display(location);
}
