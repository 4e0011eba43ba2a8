// ClickHouseInstallationTemplate and ClickHouseOperatorConfiguration.
import { expect, test, vi } from 'vitest';
import { Configuration, startingSettings } from '../../src/controllers/configuration.ts';
import { resolveInstallation } from '../../src/render/model/resolve.ts';
import { DEFAULT_SETTINGS } from '../../src/render/operator-settings.ts';
import { chi, chit, chopconf, configured, label, refusal, render } from './fixture.ts';

const using = (...names) => ({ useTemplates: names.map((name) => ({ name })) });
const setting = (settings, spec = {}) => ({ configuration: { settings }, ...spec });
const auto = (chiSelector?) => ({ templating: { policy: 'auto', chiSelector } });

test('auto templates come first, by namespace and name, and the first value of a setting wins', () => {
  const rendered = render(
    chit('named', setting({ a: 'named', b: 'named', c: 'named' })),
    chit('a', setting({ a: 'later', b: 'later' }, auto({ stage: 'prod' })), { namespace: 'z' }),
    chit('z', setting({ a: 'first' }, auto()), { namespace: 'a' }),
    chit('unselected', setting({ e: 1 }, auto({ stage: 'test' }))),
    chit('unasked', setting({ f: 1 })),
    chi(setting({ c: 'own', d: 'own' }, using('named')), { labels: { stage: 'prod' } }),
  );
  expect(rendered.xml('config.d/settings')).toEqual({ a: 'first', b: 'later', c: 'named', d: 'own' });
  expect(rendered.warnings).toMatch(/settings\.c: has no effect: a template sets it too/);
});

test('labels and `stop` go to the installation, ZooKeeper nodes unite, and pod templates merge by name', () => {
  const spec = (name, rest, pod) => ({
    configuration: { zookeeper: { nodes: [{ host: name }], root: `/${name}` } },
    templates: {
      podTemplates: [
        { name: 'p', spec: { containers: [{ name: 'clickhouse', env: [{ name, value: '1' }], ...pod }] } },
      ],
    },
    ...rest,
  });
  const rendered = render(
    chit(
      't',
      spec('t', { stop: 'yes', defaults: { templates: { podTemplate: 'p' } } }, { image: 'from-template' }),
      { labels: { a: 't', b: 't' } },
    ),
    chi(spec('own', { stop: 'no', ...using('t') }, { args: ['own'] }), { labels: { a: 'own' } }),
  );
  expect(rendered.all('StatefulSet')[0]).toMatchObject({
    metadata: { labels: { a: 'own', b: 't' } },
    spec: { replicas: 1 },
  });
  expect(rendered.xml('conf.d/zookeeper').zookeeper).toMatchObject({
    node: [{ host: 't' }, { host: 'own' }],
    root: '/own',
  });
  expect(rendered.server()).toMatchObject({ image: 'from-template', args: ['own'] });
  expect(rendered.env()).toMatchObject({ t: '1', own: '1' });
});

test("a template's clusters hold until the installation has a `configuration`", () => {
  const template = chit('t', { configuration: { clusters: [{ name: 'theirs' }] } });
  expect(render(template, chi(using('t'))).names('StatefulSet')).toEqual(['chi-db-theirs-0-0']);
  const replaced = render(template, chi(setting({ a: 1 }, using('t'))));
  expect(replaced.names('StatefulSet')).toEqual(['chi-db-cluster-0-0']);
  expect(replaced.warnings).toMatch(/a template's clusters are dropped/);
});

test('a missing template is skipped with a warning, unless it has been in use', () => {
  expect(render(chit('volumes', {}), chi(using('volume'))).warnings).toMatch(
    /"default\/volume" does not exist, and is skipped; did you mean "volumes"\?/,
  );
  const live = { ...chi(using('t')), status: { usedTemplates: [{ namespace: 'default', name: 't' }] } };
  expect(() => resolveInstallation(live, { operator: DEFAULT_SETTINGS, templates: [] })).toThrow(
    /is in use but gone/,
  );
});

test('an invalid template troubles only the installations that use it', () => {
  const inputs = { operator: DEFAULT_SETTINGS, templates: [chit('t', { stop: 'perhaps' })] };
  expect(resolveInstallation(chi(), inputs).hosts).toHaveLength(1);
  expect(() => resolveInstallation(chi(using('t')), inputs)).toThrow(
    /useTemplates\[0\]: in template "default\/t", spec\.stop/,
  );
});

test('templateNamespaces keeps out the templates of other namespaces', () => {
  const others = [
    chit('t', setting({ a: 1 }, auto()), { namespace: 'far' }),
    chopconf({ security: { templateNamespaces: ['shared'] } }),
  ];
  expect(render(...others, chi()).objects).toEqual(render(chi()).objects);
  expect(refusal(...others, chi({ useTemplates: [{ name: 't', namespace: 'far' }] }))).toMatch(
    /does not allow templates of namespace "far"/,
  );
});

test("the operator's configurations apply in the order of their names, in old spelling or new", () => {
  const rendered = render(
    chopconf(
      {
        pod: { terminationGracePeriod: 2 },
        label: { appendScope: 'yes' },
        clickhouse: { access: { username: 'robot' } },
      },
      'b',
    ),
    chopconf(
      {
        terminationGracePeriod: 1,
        chConfigUserDefaultProfile: 'readonly',
        chConfigUserDefaultNetworksIP: ['10.0.0.1'],
      },
      'a',
    ),
    configured({ users: { 'bob/password': 'x', '{clickhouseOperatorUser}/quota': 'q' } }),
  );
  expect(rendered.pod()).toMatchObject({
    metadata: { labels: { [label('chiScopeIndex')]: '0' } },
    spec: { terminationGracePeriodSeconds: 2 },
  });
  expect(rendered.xml('users.d/users').users.bob).toMatchObject({
    profile: 'readonly',
    networks: { ip: '10.0.0.1' },
  });
  expect(rendered.xml('users.d/z-access').users.robot.quota).toBe('q');
});

test('restart rules decide which settings restart a host, and the last match wins', () => {
  const manifest = configured({ settings: { 'logger/level': 'x', max_connections: 1 } });
  const restarting = (...rules) =>
    Object.keys(
      render(
        manifest,
        chopconf({ clickhouse: { configurationRestartPolicy: { rules: [{ version: '*', rules }] } } }),
      ).restartKeys(),
    ).filter((key) => key.startsWith('settings.') && key !== 'settings.accessControl');
  expect(restarting()).toEqual(['settings.max_connections']);
  expect(restarting({ 'settings/*': 'yes' }, { 'settings/max_*': 'no' })).toEqual(['settings.logger/level']);
});

test.each([
  [{ clickhouse: { access: { scheme: 'https' } } }, /scheme is https, so turn on secure/],
  [{ clickhouse: { access: { rootCA: 'text' } } }, /rootCA: expected a certificate/],
  [{ clickhouse: { access: { username: 'default' } } }, /cannot name the operator's own user/],
  [{ watch: { namespaces: ['('] } }, /neither a name nor a regular expression/],
])('the configuration %j is refused', (spec, reason) => {
  expect(refusal(chopconf(spec), chi())).toMatch(reason);
});

test('a configuration that turns invalid leaves the last valid one in force, and none before that', () => {
  const resources = [chopconf({ pod: { terminationGracePeriod: 'soon' } })];
  let changed;
  const configurations = { all: () => resources, onChange: (listener) => (changed = listener) };
  const record = vi.fn();
  const base = startingSettings(
    { watch: { namespaces: { include: ['team-.*'], exclude: ['team-b'] } } },
    console,
  );
  const configuration = new Configuration(
    { configurations, templates: { all: () => [], onChange() {} } },
    base,
    { record },
  );
  expect(() => configuration.inputs()).toThrow(/"config" is invalid: spec\.pod\.terminationGracePeriod/);

  for (const terminationGracePeriod of [5, -1]) {
    resources[0] = chopconf({ pod: { terminationGracePeriod } });
    changed();
    expect(configuration.inputs().operator.terminationGracePeriod).toBe(5);
  }
  expect(record.mock.calls.map(([, event]) => event.reason)).toEqual([
    'InvalidConfiguration',
    'InvalidConfiguration',
  ]);
  expect(['team-a', 'team-b', 'my-team-a'].map((name) => configuration.watches(name))).toEqual([
    true,
    false,
    false,
  ]);
});
