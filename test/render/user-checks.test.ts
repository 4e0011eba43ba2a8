import { expect, test } from 'vitest';
import { chopconf, configured, refusal, render } from './fixture.ts';

const withUsers = (users: object, rest = {}, spec = {}) => configured({ users, ...rest }, spec);
const withServer = (container: object, volumes = []) => ({
  defaults: { templates: { podTemplate: 'p' } },
  templates: {
    podTemplates: [{ name: 'p', spec: { containers: [{ name: 'clickhouse', ...container }], volumes } }],
  },
});

test.each([
  '10.0.0.0/8, 192.168.0.0/16',
  '10.0.0.0/33',
  '::/129',
  '10.0.0.0/8 ',
  '10.0.0.256',
  '10.0.0.*',
  '10.0.0.0/',
  '10.0.0.0/ffff::',
  'localhost',
  '[::1]',
  'fe80::1%lo',
])('the network "%s" is refused by its field', (ip) => {
  expect(refusal(withUsers({ 'a/networks/ip': ['::1', ip] }))).toMatch(
    /a\/networks\/ip: .*one address or subnet/,
  );
});

test('every form of network that a server takes is accepted', () => {
  const ip = ['0.0.0.0/0', '10.0.0.0/255.0.0.0', '10.1', '', '::/0', '::ffff:1.2.3.4/120', '::/ffff::'];
  expect(refusal(withUsers({ 'a/networks': { ip, host: 'x', host_regexp: '.*' } }))).toBe('');
});

test("a faulty network in the operator's configuration is refused too", () => {
  const operator = chopconf({
    clickhouse: { configuration: { user: { default: { networksIP: ['a, b'] } } } },
  });
  expect(refusal(operator, withUsers({}))).toMatch(/"a, b" in the operator's networksIP/);
});

test.each([
  [{ 'networks/address': '::1' }, /networks\/address: expected `ip`, `host` or `host_regexp`/],
  [{ password: 'x', no_password: '' }, /no_password: .* one way to authenticate, and "a" has "password" too/],
  [{ 'ldap/server': 's', no_password: '' }, /one way to authenticate/],
  [
    { 'grants/query': 'GRANT SELECT ON *.*', access_management: 1 },
    /access_management: a user with `grants`/,
  ],
  [{ 'grants/query': 'GRANT SELECT ON *.*', 'allow_databases/database': 'x' }, /a user with `grants`/],
  [{ profile: 'reprots' }, /profile: the profile "reprots" is not defined/],
])('the user %j is refused', (a, reason) => {
  expect(refusal(withUsers({ a }))).toMatch(reason);
});

test("a profile's parent must be defined", () => {
  expect(refusal(configured({ profiles: { 'p/profile': 'q' } }))).toMatch(/p\/profile: the profile "q"/);
});

test('a profile is accepted if the manifest defines it, or if a file, a mount or the image may', () => {
  const users = { 'a/profile': 'p' };
  const stock = { image: 'clickhouse/clickhouse-server:25.8' };
  const mount = {
    volumeMounts: [{ name: 'v', mountPath: '/etc/clickhouse-server/users.xml', subPath: 'u' }],
  };
  expect(refusal(withUsers(users, {}, withServer(stock)))).toMatch(/not defined/);
  for (const manifest of [
    withUsers({ 'a/profile': 'readonly' }),
    withUsers(users, { profiles: { 'p/max_threads': 1 } }),
    withUsers(users, { files: { 'users.d/p.yaml': 'profiles:\n  p: {}' } }),
    withUsers(users, { settings: { 'user_directories/users_xml/path': 'other.xml' } }),
    withUsers(users, {}, withServer({ image: 'registry.example/ours:1' })),
    withUsers(users, {}, withServer({ ...stock, ...mount }, [{ name: 'v', configMap: { name: 'mine' } }])),
  ])
    expect(refusal(manifest)).toBe('');
});

test('an undefined quota, which a server accepts, gets a warning', () => {
  expect(render(withUsers({ 'a/quota': 'q' })).warnings).toMatch(
    /a\/quota: the manifest defines no quota "q"/,
  );
  expect(render(withUsers({ 'a/quota': 'q' }, { quotas: { 'q/interval/duration': 1 } })).warnings).toBe('');
});
