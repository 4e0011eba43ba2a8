import { expect, test } from 'vitest';
import { installation } from './manifests.ts';
import { Sandbox } from './sandbox.ts';

const box = new Sandbox('reload');
const HOST = 'chi-db-c-0-0';

function manifest(users: object, profiles = {}, spec = {}) {
  const base = installation('db');
  Object.assign(base.spec.configuration.users, users);
  Object.assign(base.spec.configuration, { profiles });
  Object.assign(base.spec, spec);
  return base;
}
const user = (name: string, password: string) => ({ [name]: { password, 'networks/ip': '::/0' } });
const authenticates = (name: string, password: string) =>
  box.sql(HOST, 'SELECT 1', { user: name, password }).then(Boolean, () => false);
const podUid = async () => (await box.get(`pod/${HOST}-0`)).metadata.uid;

test('a rejected reload shows in the status, holds back a restart, and clears after the fix', async () => {
  await box.applyReady(manifest({ ...user('ann', 'first-password'), ...user('bob', 'bob-password') }));
  const uid = await podUid();

  const users = user('ann', 'second-password');
  await box.apply(manifest(users, { 'reports/max_thredz': 1 }, { restart: 'RollingUpdate' }));
  await box.reaches('chi/db', 'ConfigRejected', { message: /chi-db-c-0-0.*max_thredz/, never: ['Ready'] });
  expect(await podUid()).toBe(uid);

  // Ready means loaded, so nothing is waited for after it.
  await box.applyReady(manifest(users, { 'reports/max_threads': 1 }));
  expect(await authenticates('ann', 'second-password')).toBe(true);
  expect(await authenticates('ann', 'first-password')).toBe(false);
  expect(await authenticates('bob', 'bob-password')).toBe(false);
  expect(await podUid()).toBe(uid);
});
