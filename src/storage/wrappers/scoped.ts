// A store wrapper that adds the same options, such as a signal or a guard, to every call.
import type {
  ByteSource,
  CallOptions,
  ObjectInfo,
  ObjectStore,
  PutOptions,
  ReadOptions,
  SmallObject,
  UnfinishedUpload,
  UploadOptions,
  WriteOptions,
} from '../store.ts';

/** Options that a call gives itself win over those of the scope. */
export class ScopedStore implements ObjectStore {
  readonly location: string;
  private readonly store: ObjectStore;
  private readonly scope: CallOptions;

  constructor(store: ObjectStore, scope: CallOptions) {
    this.location = store.location;
    this.store = store;
    this.scope = scope;
  }

  put(key: string, body: Buffer, call?: PutOptions): Promise<string> {
    return this.store.put(key, body, { ...this.scope, ...call });
  }

  upload(key: string, source: ByteSource, call?: UploadOptions): Promise<void> {
    return this.store.upload(key, source, { ...this.scope, ...call });
  }

  copy(from: string, to: string, call?: WriteOptions): Promise<void> {
    return this.store.copy(from, to, { ...this.scope, ...call });
  }

  get(key: string, call?: CallOptions): Promise<SmallObject | undefined> {
    return this.store.get(key, { ...this.scope, ...call });
  }

  read(key: string, call?: ReadOptions): AsyncIterable<Buffer> {
    return this.store.read(key, { ...this.scope, ...call });
  }

  stat(key: string, call?: CallOptions): Promise<ObjectInfo | undefined> {
    return this.store.stat(key, { ...this.scope, ...call });
  }

  list(prefix: string, call?: CallOptions): AsyncIterable<ObjectInfo> {
    return this.store.list(prefix, { ...this.scope, ...call });
  }

  listPrefixes(prefix: string, call?: CallOptions): AsyncIterable<string> {
    return this.store.listPrefixes(prefix, { ...this.scope, ...call });
  }

  delete(key: string, call?: CallOptions): Promise<void> {
    return this.store.delete(key, { ...this.scope, ...call });
  }

  deleteMany(keys: string[], call?: CallOptions): Promise<void> {
    return this.store.deleteMany(keys, { ...this.scope, ...call });
  }

  listUnfinished(prefix: string, call?: CallOptions): AsyncIterable<UnfinishedUpload> {
    return this.store.listUnfinished(prefix, { ...this.scope, ...call });
  }

  discardUnfinished(upload: UnfinishedUpload, call?: CallOptions): Promise<void> {
    return this.store.discardUnfinished(upload, { ...this.scope, ...call });
  }

  now(prefix: string, call?: CallOptions): Promise<Date> {
    return this.store.now(prefix, { ...this.scope, ...call });
  }

  close(): void {
    this.store.close();
  }
}
