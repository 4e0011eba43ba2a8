// Opens the object store that a repository's location names, with its bandwidth limit.
import type { StoreOptions } from './options.ts';
import { schemeOf } from './schemes.ts';
import type { ObjectStore } from './store.ts';
import { Throttle, ThrottledStore } from './wrappers/throttle.ts';

/** Opens `s3://bucket/path` or a directory. The AWS SDK is loaded only for the first. */
export async function openStore(location: string, options: StoreOptions = {}): Promise<ObjectStore> {
  const store = await schemeOf(location).open(location, options);
  return options.bandwidthLimit ? new ThrottledStore(store, new Throttle(options.bandwidthLimit)) : store;
}
