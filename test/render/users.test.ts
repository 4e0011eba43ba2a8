import fc from 'fast-check';
import { expect, test } from 'vitest';
import { secret } from '../cluster/manifests.ts';
import { attempt, chopconf, configured, fromSecret, refusal, render } from './fixture.ts';
import { passwords, placements, sha256 } from './passwords.ts';

const usersOf = (rendered) => rendered.xml('users.d/users').users;
const SHA1 = 'a'.repeat(40);

test('no password reaches a warning, an error, or any object but a Secret', () => {
  const property = fc.property(passwords, (given) => {
    const { stored, traces, configurations } = placements(given, 'stored');
    const results = configurations.map((configuration) => attempt(stored, configured(configuration)));
    expect(results.filter(({ errors }) => errors.length > 0)).toHaveLength(7);
    for (const { objects, ...messages } of results) {
      const open = JSON.stringify([objects.filter(({ kind }) => kind !== 'Secret'), messages]);
      for (const trace of traces) expect(open).not.toContain(trace);
    }
  });
  fc.assert(property, { seed: 4, numRuns: 15 });
});

test('each form of password is written as one hash, and the strongest form wins', () => {
  const users = usersOf(
    render(
      secret('s', { plain: 'pw', sha256: `${sha256('pw').toUpperCase()}\n`, sha1: SHA1 }),
      configured({
        users: {
          'a/password': 'pw',
          'b/password': fromSecret('s', 'plain'),
          'c/k8s_secret_password': 'default/s/plain',
          'd/k8s_secret_env_password': 'ignored/s/plain',
          'e/k8s_secret_password_sha256_hex': 's/sha256',
          f: { password: 'loses', password_sha256_hex: fromSecret('s', 'sha256') },
          g: { password_sha256_hex: sha256('loses'), k8s_secret_env_password_double_sha1_hex: 's/sha1' },
          'default/password': 'pw',
        },
      }),
    ),
  );
  const signIn = ({ networks, profile, quota, ...rest }) => rest;
  for (const name of 'abcdef') expect(signIn(users[name])).toEqual({ password_sha256_hex: sha256('pw') });
  expect(signIn(users.g)).toEqual({ password_double_sha1_hex: SHA1 });
  expect(signIn(users.default)).toEqual({ password: { '@remove': '1' }, password_sha256_hex: sha256('pw') });
});

test('a user without a password, or with an empty one, gets a generated one', () => {
  const rendered = render(
    configured({
      users: {
        'a/profile': 'default',
        'b/password': '',
        'c/password_sha256_hex': '',
        'd/no_password': '',
        'e/ldap/server': 'x',
      },
    }),
  );
  expect(Object.keys(rendered.data('Secret', 'chi-db-values'))).toEqual([
    'password.a',
    'password.b',
    'password.c',
  ]);
  expect(rendered.warnings).toMatch(/users\.b\/password: is empty/);
  expect(usersOf(rendered).d).not.toHaveProperty('password_sha256_hex');
});

test('a Secret that is absent, lacks the key or holds nothing is refused by the field that names it', () => {
  const manifest = configured({ users: { 'bob/password': fromSecret('creds', 'bob') } });
  expect(refusal(manifest)).toMatch(/bob\/password: Secret "creds" does not exist in namespace "default"/);
  expect(refusal(manifest, secret('creds', { alice: 'x' }))).toMatch(/has no key "bob" \(it has: alice\)/);
  expect(refusal(manifest, secret('creds', { bob: '' }))).toMatch(/key "bob" of Secret "creds" is empty/);
});

test("another namespace's Secret is read only where the operator's configuration allows it", () => {
  const far = { ...secret('s', { k: 'pw' }), metadata: { name: 's', namespace: 'far' } };
  const manifest = configured({ users: { 'bob/k8s_secret_password': 'far/s/k' } });
  expect(refusal(far, manifest)).toMatch(/does not allow reading Secrets of namespace "far"/);
  const allowed = render(far, manifest, chopconf({ security: { secretNamespaces: ['far'] } }));
  expect(usersOf(allowed).bob.password_sha256_hex).toBe(sha256('pw'));
});

test("a user's networks are loopback, those listed, and the installation's own pods by name", () => {
  const { networks } = usersOf(render(configured({ users: { 'bob/networks/ip': ['10.0.0.0/8'] } }))).bob;
  expect(networks).toMatchObject({ '@replace': '1', ip: ['::1', '127.0.0.1', '10.0.0.0/8'] });
  const matches = (service, namespace = 'default') =>
    new RegExp(networks.host_regexp).test(`pod.${service}.${namespace}.svc.cluster.local`);
  expect([matches('chi-db-cluster-3-1'), matches('clickhouse-db')]).toEqual([true, true]);
  expect([
    matches('chi-db-other-cluster-0-0'),
    matches('x-clickhouse-db'),
    matches('clickhouse-db', 'far'),
  ]).toEqual([false, false, false]);
});

test('a changed password restarts no host; a changed secret-backed setting does', () => {
  const manifest = configured({
    users: { 'bob/k8s_secret_env_password': 's/user' },
    settings: { 's3/x/key': fromSecret('s', 'setting') },
  });
  const keys = (values) =>
    render(manifest, secret('s', { user: '1', setting: '1', ...values })).restartKeys();
  expect(keys({ user: '2' })).toEqual(keys({}));
  expect(keys({ setting: '2' })).not.toEqual(keys({}));
});

test('the inter-server secret is a value, else a reference, else generated; each cluster has its own', () => {
  const rendered = render(
    secret('s', { k: 'referenced' }),
    configured({
      clusters: [
        { name: 'a', secret: { value: 'given', ...fromSecret('s', 'k'), auto: 'yes' } },
        { name: 'b', secret: { ...fromSecret('s', 'k'), auto: 'yes' } },
        { name: 'c', secret: { auto: 'yes' } },
        { name: 'd' },
      ],
    }),
  );
  const { remote_servers: clusters } = rendered.xml('config.d/remote_servers');
  const secrets = ['a', 'b', 'c', 'd', 'all-sharded'].map(
    (name) => rendered.env()[clusters[name].secret?.['@from_env']],
  );
  expect(secrets).toEqual(['given', 'referenced', '<generated secret>', undefined, 'given']);
  expect(rendered.names('Secret')).toContain('db-c-auto-secret');
});
