// The ObjectStore interface, which every storage service implements, and its errors.

export interface ObjectInfo {
  key: string;
  size: number;
  modified: Date;
}

/** Content that is pulled into the store's own buffers, so that an upload allocates nothing. */
export interface ByteSource {
  /** About how many bytes will come, if known. It chooses the size of a multipart upload's parts. */
  sizeHint?: number;
  /** Fills `buffer` and returns the count. A count below the buffer's length means the end. */
  fill(buffer: Buffer): Promise<number>;
}

/** What a caller can ask of any call. */
export interface CallOptions {
  signal?: AbortSignal;
  /** Runs right before each attempt to change the store, retries included. It may wait, or throw to prevent it. */
  guard?: () => Promise<void>;
  /** How long a retryable failure is retried. The default is the store's own limit. */
  retryForMs?: number;
}

export interface ReadOptions extends CallOptions {
  /** A hint that the object is expected to exist and may be large, so a faster way to read it pays off. */
  isBulk?: boolean;
}

export interface WriteOptions extends CallOptions {
  /** Exactly one of several writers wins, and the others get a `conflict` error. */
  ifAbsent?: boolean;
}

export interface ByteRange {
  start: number;
  size: number;
}

/** The shortest range that can be copied, because S3 takes a shorter part only at the end of an object. */
export const MIN_RANGE_BYTES = 5 * 1024 * 1024;

/** Ranges of a stored object, each of at least `MIN_RANGE_BYTES`. */
export interface CopiedRanges {
  from: string;
  ranges: ByteRange[];
}

export interface UploadOptions extends WriteOptions {
  /**
   * Ranges that the service copies to the start of the object, ahead of the source's content. Not every service can.
   */
  head?: CopiedRanges;
}

export interface PutOptions extends WriteOptions {
  /** Replaces this version only; any other, or none, is a `conflict` error. */
  ifVersion?: string;
}

export interface SmallObject {
  body: Buffer;
  version: string;
  modified: Date;
}

/** Storage that an upload took and no key shows: a multipart upload, or a temporary file. */
export interface UnfinishedUpload {
  key: string;
  id: string;
  started: Date | undefined;
}

/** Keys are `/`-separated paths. An object appears whole or not at all. */
export interface ObjectStore {
  /** Where the store is, for messages. */
  readonly location: string;
  /** Returns the new version. */
  put(key: string, body: Buffer, options?: PutOptions): Promise<string>;
  /** If the source throws, even at its very end, the key stays as it was. */
  upload(key: string, source: ByteSource, options?: UploadOptions): Promise<void>;
  /** Copies inside the store. Not every service can, and not every one heeds `ifAbsent` here. */
  copy(from: string, to: string, options?: WriteOptions): Promise<void>;
  /** Reads an object of a few kilobytes together with its version. It never queues behind transfers. */
  get(key: string, options?: CallOptions): Promise<SmallObject | undefined>;
  /** Yields the whole object or throws. A chunk is valid only until the next is asked for. */
  read(key: string, options?: ReadOptions): AsyncIterable<Buffer>;
  stat(key: string, options?: CallOptions): Promise<ObjectInfo | undefined>;
  /** Lists every object below a prefix, in no promised order, because not every S3 service sorts. */
  list(prefix: string, options?: CallOptions): AsyncIterable<ObjectInfo>;
  /** Lists the names one level below a prefix. It may include one whose objects have all been deleted. */
  listPrefixes(prefix: string, options?: CallOptions): AsyncIterable<string>;
  /** Succeeds if the key is already gone. */
  delete(key: string, options?: CallOptions): Promise<void>;
  /** Deletes up to `DELETE_BATCH` keys, in any order. */
  deleteMany(keys: string[], options?: CallOptions): Promise<void>;
  listUnfinished(prefix: string, options?: CallOptions): AsyncIterable<UnfinishedUpload>;
  discardUnfinished(upload: UnfinishedUpload, options?: CallOptions): Promise<void>;
  /** The time on the clock that stamps `modified`. `prefix` must be one that the caller has permission to use. */
  now(prefix: string, options?: CallOptions): Promise<Date>;
  close(): void;
}

export const DELETE_BATCH = 1000;

/** `archived` means that the object is in a storage class from which it cannot be read. `stat` throws it too. */
export type StorageErrorKind = 'not-found' | 'archived' | 'conflict' | 'refused' | 'unavailable';

export class StorageError extends Error {
  readonly kind: StorageErrorKind;
  readonly retryable: boolean;

  constructor(message: string, kind: StorageErrorKind) {
    super(message);
    this.name = 'StorageError';
    this.kind = kind;
    this.retryable = kind === 'unavailable';
  }
}

export function isStorageError(error: unknown, kind: StorageErrorKind): boolean {
  return error instanceof StorageError && error.kind === kind;
}

export function ignoreArchived(error: unknown): undefined {
  if (isStorageError(error, 'archived')) return undefined;
  throw error;
}

export function ignoreNotFound(error: unknown): undefined {
  if (isStorageError(error, 'not-found')) return undefined;
  throw error;
}
