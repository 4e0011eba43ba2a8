import { expect, test } from 'vitest';
import { Store } from './store.ts';

const name = { namespace: 'n', name: 'a' };
const item = (version, uid = 'first', group = 'g') => ({
  metadata: { ...name, uid, resourceVersion: `${version}` },
  group,
});

test('a late event does not undo our own write', () => {
  const store = new Store();
  store.put(item(10));
  store.put(item(9));
  expect(store.get(name)).toEqual(item(10));
});

test('a late answer does not bring back what the watch has removed, but a newer version does', () => {
  const store = new Store();
  store.remove(item(11));
  store.put(item(10));
  expect(store.get(name)).toBeUndefined();
  store.put(item(12));
  expect(store.get(name)).toEqual(item(12));
});

test('the end of an object leaves its successor alone', () => {
  const store = new Store();
  store.put(item(5));
  store.tombstone(item(5));
  store.put(item(6));
  expect(store.get(name)).toBeUndefined();
  store.put(item(8, 'second'));
  store.remove(item(7));
  expect(store.get(name)).toEqual(item(8, 'second'));
});

test('a listing does not remove what was made after it', () => {
  const store = new Store();
  store.put(item(30));
  store.keepOnly(new Set(), '20');
  expect(store.all()).toHaveLength(1);
  store.keepOnly(new Set(), '30');
  expect(store.all()).toEqual([]);
});

test('an object moves between groups', () => {
  const store = new Store({ groupOf: (member) => member.group });
  store.put(item(1));
  store.put(item(2, 'first', 'h'));
  expect([store.group('g').length, store.group('h').length]).toEqual([0, 1]);
});
