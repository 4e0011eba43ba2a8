// What the operator learns from a real server about the files that it has loaded.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ConfigChecks } from '../../src/reconcile/installation/observe/config-checks.ts';
import { markersFor, sharedMarkers } from '../../src/reconcile/installation/observe/config-state.ts';
import { freePort } from '../bed/ports.ts';
import { defaultVersion, hasFeature } from '../bed/versions.ts';
import { configured, render, type Rendered } from '../render/fixture.ts';
import { type RenderedServer, startRendered } from './rendered-server.ts';

/** The markers that the operator would ask the first host for. */
function markersOf(rendered: Rendered) {
  const store = (kind: string) => ({ get: ({ name }) => rendered.get(kind, name) });
  const cache = { configMaps: store('ConfigMap'), secrets: store('Secret') };
  const shared = sharedMarkers(cache, { rendered: { installation: { name: 'db' } } });
  const wanted = { configMap: rendered.get('ConfigMap', 'chi-db-deploy-confd-cluster-0-0') };
  return markersFor(cache, { podSpec: rendered.pod().spec, wanted }, shared);
}

describe.for([...new Set([defaultVersion, '18.16' as const])])('ClickHouse %s', (version) => {
  if (!hasFeature('config reload', version)) return void test.skip('in this bed it lacks config reload');

  const podTemplate = { name: 'p', spec: { containers: [{ name: 'clickhouse', image: `ch:${version}` }] } };
  const manifest = (configuration: object) =>
    render(
      configured(
        { users: { 'ann/password': 'old', 'bob/password': 'b' }, ...configuration },
        { defaults: { templates: { podTemplate: 'p' } }, templates: { podTemplates: [podTemplate] } },
      ),
    );
  const checks = new ConfigChecks();
  let running: RenderedServer;
  let now = 0;

  /** Four looks, far enough apart by the operator's clock for it to come to a conclusion. */
  async function stateOf(rendered: Rendered) {
    let state;
    for (let look = 0; look < 4; look++) {
      const request = { host: 'h', processId: '1', markers: markersOf(rendered), now: (now += 10) };
      state = await checks.check(request, (work) => work(running.sql));
    }
    return state;
  }
  const signsIn = (user: string, password: string) =>
    running.server.query('SELECT 1', { user, password }).then(Boolean, () => false);

  beforeAll(async () => void (running = await startRendered(manifest({}), version)));
  afterAll(() => running?.stop());

  test('a server that has loaded its files is not asked again', async () => {
    const markers = markersOf(manifest({}));
    expect(markers).toHaveLength(5);
    expect(await stateOf(manifest({}))).toBeUndefined();
    const ask = () => Promise.reject(new Error('asked'));
    expect(await checks.check({ host: 'h', processId: '1', markers, now }, ask)).toBeUndefined();
    expect(await checks.check({ host: 'h', processId: '2', markers, now }, ask)).toMatchObject({
      error: 'asked',
    });
  });

  test.for([
    ['the users Secret', /users\.xml|marker-users/],
    ['the users ConfigMap', /profiles\.xml/],
    ['the shared ConfigMap', /settings-live|marker-config\.xml/],
    ['the shared Secret', /no_restart|marker-config_secret/],
    ["the host's ConfigMap", /^conf\.d|x-host-settings/],
  ] as const)('a change is not loaded until %s has arrived', async ([name, late]) => {
    const value = String(now);
    const next = manifest({
      users: { 'ann/password': name },
      profiles: { 'p/max_threads': now },
      settings: { 'macros/shared': value },
      files: { 'config.d/no_restart.xml': `<yandex><x><password>${value}</password></x></yandex>` },
      clusters: [{ name: 'cluster', settings: { 'macros/own': value } }],
    });
    running.mount(next, (path) => !late.test(path));
    expect(await stateOf(next)).toEqual({ pendingSeconds: 30 });
    running.mount(next);
    expect(await stateOf(next)).toBeUndefined();
    expect(await signsIn('ann', name)).toBe(true);
  });

  const badNetwork =
    '<yandex><users><ann><networks><ip>1.2.3.4/8, 5.6.7.8</ip></networks></ann></users></yandex>';
  test.for([
    ['a users file', { files: { 'users.d/x.xml': badNetwork } }, /^Invalid address: 8, 5\.6\.7\.8$/],
    // 18.16 does not reload its logger, and reads a profile only when its user connects.
    ...(version === '18.16'
      ? []
      : [
          ['a setting', { settings: { 'logger/level': 'loud' } }, /Not a valid log level: loud$/],
          ['a profile', { profiles: { 'p/max_thredz': 1 } }, /max_thredz.*profile 'p'/],
        ]),
  ])(
    '%s that the server rejects is reported with its reason, until it is fixed',
    async ([, fault, reason]) => {
      running.mount(manifest({}));
      expect(await stateOf(manifest({}))).toBeUndefined();

      const users = { 'ann/password': 'new' };
      running.mount(manifest({ users, ...fault }));
      expect(await stateOf(manifest({ users, ...fault }))).toMatchObject({
        rejection: { reason: expect.stringMatching(reason), persists: true },
      });

      running.mount(manifest({ users }));
      expect(await stateOf(manifest({ users }))).toBeUndefined();
      expect([await signsIn('ann', 'new'), await signsIn('ann', 'old'), await signsIn('bob', 'b')]).toEqual([
        true,
        false,
        false,
      ]);
    },
  );

  // 18.16 does not connect to ZooKeeper as it reloads.
  if (version === '18.16') return;

  test('an unreachable ZooKeeper is waited for, and not called a rejection', async () => {
    const next = manifest({ zookeeper: { nodes: [{ host: '127.0.0.1', port: await freePort() }] } });
    running.mount(next);
    // The reload stops short of the users files, which the server then reads at its own pace.
    await expect
      .poll(() => stateOf(next), { timeout: 30_000, interval: 500 })
      .toEqual({
        pendingSeconds: expect.any(Number),
        error: expect.stringContaining('ZooKeeper'),
        awaitsPeer: true,
      });
  });
});
