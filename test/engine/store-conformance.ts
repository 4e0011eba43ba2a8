import { randomBytes } from 'node:crypto';
import { beforeEach, expect, test } from 'vitest';
import { MiB, readWhole, sourceFromChunks } from '../../src/storage/bytes.ts';
import type { ObjectStore } from '../../src/storage/store.ts';

export async function collect<Item>(items: AsyncIterable<Item>): Promise<Item[]> {
  const all: Item[] = [];
  for await (const item of items) all.push(item);
  return all;
}

/** What every backend must do. `openEmpty` gives a store with nothing in it. */
export function storeConformance(openEmpty: () => Promise<ObjectStore>): void {
  let store: ObjectStore;
  const text = async (key: string) => (await readWhole(store, key))?.toString();
  const keys = async (folder: string) => (await collect(store.list(folder))).map(({ key }) => key).sort();

  beforeEach(async () => {
    store = await openEmpty();
    return () => store.close();
  });

  test('stores, replaces and deletes an object', async () => {
    const key = 'a/b%2F+c:d/e.json';
    await store.put(key, Buffer.from('first'));
    await store.put(key, Buffer.from('second'));
    expect(await text(key)).toBe('second');
    expect(await store.stat(key)).toEqual({ key, size: 6, modified: expect.any(Date) });
    expect(await keys('a')).toEqual([key]);
    await store.delete(key);
    await store.delete(key);
    expect(await store.stat(key)).toBeUndefined();
    await expect(collect(store.read(key))).rejects.toMatchObject({ kind: 'not-found' });
  });

  test('lets exactly one of several conditional writers win', async () => {
    const writes = ['0', '1', '2', '3', '4', '5'].map((body) =>
      store.put('k', Buffer.from(body), { ifAbsent: true }),
    );
    const outcomes = await Promise.all(
      writes.map((write) => write.then(() => 'won').catch((error) => error.kind)),
    );
    expect(outcomes.toSorted()).toEqual([...Array(5).fill('conflict'), 'won']);
    expect(await text('k')).toBe(String(outcomes.indexOf('won')));
  });

  test('lets exactly one of several writers replace a version, and none replace a missing key', async () => {
    const ifVersion = await store.put('k', Buffer.from('first'));
    expect(await store.get('k')).toEqual({
      body: Buffer.from('first'),
      version: ifVersion,
      modified: expect.any(Date),
    });
    const outcomes = await Promise.allSettled(
      ['0', '1', '2', '3'].map((body) => store.put('k', Buffer.from(body), { ifVersion })),
    );
    const winners = outcomes.flatMap((outcome, index) =>
      outcome.status === 'fulfilled' ? [[`${index}`, outcome.value]] : [],
    );
    expect(winners).toEqual([[await text('k'), (await store.get('k'))?.version]]);
    for (const key of ['k', 'absent'])
      await expect(store.put(key, Buffer.from('x'), { ifVersion })).rejects.toMatchObject({
        kind: 'conflict',
      });
    expect(await store.get('absent')).toBeUndefined();
  });

  test.each([10, 9 * MiB])('a conditional upload of %i bytes replaces nothing', async (size) => {
    await store.put('k', Buffer.from('old'));
    await expect(
      store.upload('k', sourceFromChunks([Buffer.alloc(size)].values()), { ifAbsent: true }),
    ).rejects.toMatchObject({ kind: 'conflict' });
    expect(await text('k')).toBe('old');
  });

  test('a copy outlives its source', async () => {
    const from = 'a/b%2F+c:d';
    await store.put(from, Buffer.from('content'));
    await store.copy(from, 'a/copy%20', { ifAbsent: true });
    await store.delete(from);
    expect(await text('a/copy%20')).toBe('content');
    await expect(store.copy(from, 'a/second')).rejects.toMatchObject({
      name: 'StorageError',
      retryable: false,
    });
  });

  test('an upload can begin with ranges of another object', async () => {
    const [from, content] = ['a/b%2F+c:d', randomBytes(11 * MiB)];
    await store.put(from, content);
    const ranges = [6 * MiB - 1, 3].map((start) => ({ start, size: 5 * MiB + 1 }));
    const extend = (key: string) =>
      store.upload(key, sourceFromChunks([Buffer.from('end')].values()), { head: { from, ranges } });
    await extend('a/k');
    await store.delete(from);
    const pieces = ranges.map(({ start, size }) => content.subarray(start, start + size));
    expect((await readWhole(store, 'a/k'))?.equals(Buffer.concat([...pieces, Buffer.from('end')]))).toBe(
      true,
    );
    await expect(extend('a/second')).rejects.toMatchObject({ name: 'StorageError' });
    expect([await keys('a'), await collect(store.listUnfinished('a'))]).toEqual([['a/k'], []]);
  });

  test('deletes many keys, some already gone', async () => {
    for (const key of ['a/1', 'a/b/%2B+', 'a/3']) await store.put(key, Buffer.from(key));
    await store.deleteMany(['a/1', 'a/b/%2B+', 'a/absent']);
    expect(await keys('a')).toEqual(['a/3']);
  });

  test('a guard or a signal prevents every kind of change', async () => {
    await store.put('a/k', Buffer.from('old'));
    const stop = new Error('stop');
    for (const call of [{ guard: () => Promise.reject(stop) }, { signal: AbortSignal.abort(stop) }]) {
      const source = sourceFromChunks([Buffer.alloc(1)].values());
      const changes = [
        store.put('a/k', Buffer.alloc(1), call),
        store.upload('a/k', source, call),
        store.copy('a/k', 'a/l', call),
        store.delete('a/k', call),
        store.deleteMany(['a/k', 'a/l'], call),
      ];
      expect(await Promise.allSettled(changes)).toEqual(
        changes.map(() => ({ status: 'rejected', reason: stop })),
      );
    }
    expect([await text('a/k'), await keys('a')]).toEqual(['old', ['a/k']]);
  });

  test('shows an upload that is under way, in its folder only, and discards it', async () => {
    async function* interrupted() {
      yield Buffer.alloc(9 * MiB);
      const [upload, ...others] = await collect(store.listUnfinished('a'));
      expect([upload?.key, others, await collect(store.listUnfinished('b')), await keys('a')]).toEqual([
        expect.stringMatching(/^a\//),
        [],
        [],
        [],
      ]);
      await store.discardUnfinished(upload!);
    }
    await expect(store.upload('a/k', sourceFromChunks(interrupted()))).rejects.toMatchObject({
      name: 'StorageError',
    });
    expect([await keys('a'), await collect(store.listUnfinished('a'))]).toEqual([[], []]);
  });

  test('tells the time by the clock that stamps its objects', async () => {
    const stamp = async () => (
      await store.put('a/k', Buffer.alloc(1)),
      (await store.get('a/k'))!.modified.getTime()
    );
    const times = [await stamp(), (await store.now('a')).getTime(), await stamp()];
    expect(times).toEqual(times.toSorted());
  });

  test.each([0, 1, 8 * MiB, 17 * MiB + 1])('uploads %i bytes', async (size) => {
    const content = randomBytes(size);
    await store.upload('k', sourceFromChunks([content].values()));
    expect((await readWhole(store, 'k'))?.equals(content)).toBe(true);
  });

  test.each([10, 17 * MiB])('keeps the old object when a source fails after %i bytes', async (size) => {
    function* failing() {
      yield Buffer.alloc(size);
      throw new Error('damaged');
    }
    await store.put('a/k', Buffer.from('old'));
    await expect(store.upload('a/k', sourceFromChunks(failing()))).rejects.toThrow(/^damaged$/);
    expect([await text('a/k'), await keys('a')]).toEqual(['old', ['a/k']]);
  });

  test('holds a bounded number of buffers however many uploads run', async () => {
    const buffers = new Set<Buffer>();
    const fill = async (buffer: Buffer) => (buffers.add(buffer), buffer.write('x'));
    await Promise.all(Array.from({ length: 40 }, (_, index) => store.upload(`a/${index}`, { fill })));
    expect([...buffers].reduce((total, buffer) => total + buffer.length, 0)).toBeLessThanOrEqual(64 * MiB);
    expect(buffers.size).toBeLessThanOrEqual(16);
  });

  test('lists a folder without its neighbours', async () => {
    for (const key of ['a/z', 'a/b/2', 'a/b.json', 'a/c/d/1', 'ab/1']) await store.put(key, Buffer.from(key));
    expect(await keys('a')).toEqual(['a/b.json', 'a/b/2', 'a/c/d/1', 'a/z']);
    expect((await collect(store.listPrefixes('a'))).sort()).toEqual(['b', 'c']);
    expect([await keys('none'), await collect(store.listPrefixes('none'))]).toEqual([[], []]);
  });

  test.each(['../k', '/k', 'a//k', 'a/./k', ''])('refuses the key %j', async (key) => {
    await expect(store.put(key, Buffer.alloc(1))).rejects.toThrow('not a safe relative path');
  });
}
