import { expect, test } from 'vitest';
import { secret } from '../cluster/manifests.ts';
import { chi, configured, fromSecret, label, refusal, render } from './fixture.ts';

const cluster = (fields, spec = {}) => configured({ clusters: [{ name: 'c', ...fields }] }, spec);
const portsOf = (rendered, host = 0) =>
  Object.fromEntries(rendered.server(host).ports.map((port) => [port.name, port.containerPort]));

test("objects have Altinity's names and selectors", () => {
  const rendered = render(cluster({}));
  const whole = { [label('namespace')]: 'default', [label('app')]: 'chop', [label('chi')]: 'db' };
  const host = { ...whole, [label('cluster')]: 'c', [label('shard')]: '0', [label('replica')]: '0' };
  expect(rendered.names('ConfigMap')).toEqual([
    'chi-db-common-configd',
    'chi-db-common-usersd',
    'chi-db-deploy-confd-c-0-0',
  ]);
  expect(rendered.get('StatefulSet', 'chi-db-c-0-0').spec.selector.matchLabels).toEqual(host);
  expect(rendered.get('Service', 'chi-db-c-0-0').spec.selector).toEqual(host);
  expect(rendered.get('Service', 'clickhouse-db').spec.selector).toEqual({
    ...whole,
    [label('ready')]: 'yes',
  });
  expect(rendered.get('PodDisruptionBudget', 'chi-db-c').spec.selector.matchLabels).toEqual({
    ...whole,
    [label('cluster')]: 'c',
  });
});

test.each([
  [{ shardsCount: 2, replicasCount: 2 }, '0-0 0-1 1-0 1-1'],
  [{ shardsCount: 2, shards: [{ name: 'a' }] }, 'a-0 1-0'],
  [{ shards: [{ replicasCount: 2 }, {}, { replicas: [{}] }] }, '0-0 0-1 1-0 1-1 2-0'],
  [{ replicas: [{ name: 'x', shardsCount: 2 }, { shardsCount: 1 }] }, '0-x 0-1 1-x 1-1'],
  [{ shards: [{ name: 'a', replicas: [{ name: 'own' }, { name: '0-1' }] }] }, 'own a-1'],
  [{ replicas: [{ shards: [{ name: 'p' }, { name: 'q' }] }] }, 'p q'],
])('the layout %j has the hosts %s', (layout, hosts) => {
  expect(render(cluster({ layout })).names('StatefulSet')).toEqual(
    hosts.split(' ').map((host) => `chi-db-c-${host}`),
  );
});

test('internal replication follows the number of replicas, unless it is given', () => {
  const shards = [{ replicasCount: 1 }, { weight: 0 }, { replicasCount: 2, internalReplication: 'Disabled' }];
  const { c, 'all-clusters': all } = render(cluster({ layout: { shards } })).xml(
    'config.d/remote_servers',
  ).remote_servers;
  expect(c.shard.map((shard) => [shard.internal_replication, shard.weight])).toEqual([
    ['false', undefined],
    ['true', '0'],
    ['false', undefined],
  ]);
  expect(all.shard).toEqual(c.shard);
});

test('a host inherits from its shard, or from its replica when only replicas are listed', () => {
  const level = (name) => ({ settings: { from: name, [name]: 1 } });
  const settings = (layout) => render(cluster({ ...level('cluster'), layout })).xml('conf.d/settings');
  expect(settings({ replicas: [level('replica')] })).toEqual({ from: 'replica', cluster: '1', replica: '1' });
  expect(settings({ shards: [level('shard')], replicas: [level('replica')] })).toEqual({
    from: 'shard',
    cluster: '1',
    shard: '1',
  });
  expect(settings({ shards: [{ ...level('shard'), replicas: [level('host')] }] })).toMatchObject({
    from: 'host',
    shard: '1',
  });
});

test('a port comes from the host, its template, the settings or the default, in that order', () => {
  const hostTemplates = [
    { name: 't', portDistribution: [{ type: 'ClusterScopeIndex' }], spec: { tcpPort: 7000, httpPort: 7100 } },
  ];
  const clusters = [
    { templates: { hostTemplate: 't' }, layout: { shards: [{}, { replicas: [{ httpPort: 80 }] }] } },
  ];
  const rendered = render(
    configured(
      { clusters, settings: { tcp_port: 1, interserver_http_port: 7200 } },
      { templates: { hostTemplates } },
    ),
  );
  expect(portsOf(rendered, 0)).toEqual({ tcp: 7000, http: 7100, interserver: 7200 });
  expect(portsOf(rendered, 1)).toEqual({ tcp: 7001, http: 80, interserver: 7201 });
  expect(rendered.xml('conf.d/hostname-ports', 1)).toMatchObject({ tcp_port: '7001', http_port: '80' });
});

test('`secure` opens the TLS ports, and `insecure: no` closes the plain ones', () => {
  expect(Object.values(portsOf(render(cluster({ secure: true }))))).toEqual([9000, 8123, 9440, 8443, 9009]);
  const only = render(cluster({ secure: true, insecure: false }));
  expect(portsOf(only)).toEqual({ secureclient: 9440, https: 8443, interserver: 9009 });
  expect(only.xml('conf.d/hostname-ports')).toMatchObject({
    http_port: { '@remove': '1' },
    https_port: '8443',
  });
  expect(only.server().readinessProbe.httpGet).toEqual({ path: '/ping', port: 8443, scheme: 'HTTPS' });
  expect(refusal(cluster({ insecure: false }))).toMatch(/needs an HTTP or HTTPS port/);
});

test('ZooKeeper, distributed DDL and full names', () => {
  const rendered = render(
    configured(
      {
        zookeeper: { nodes: [{ host: 'all' }], root: '/r' },
        clusters: [
          { name: 'a' },
          { name: 'b', zookeeper: { nodes: [{ host: 'own', port: 1, secure: 'yes' }] } },
        ],
      },
      {
        namespaceDomainPattern: '%s.svc.example',
        defaults: { replicasUseFQDN: 'yes', distributedDDL: { profile: 'ddl' } },
      },
    ),
  );
  expect(rendered.xml('conf.d/zookeeper', 0)).toEqual({
    zookeeper: { node: { host: 'all', port: '2181' }, root: '/r' },
    distributed_ddl: { path: '/clickhouse/db/task_queue/ddl', profile: 'ddl' },
  });
  expect(rendered.xml('conf.d/zookeeper', 1).zookeeper).toEqual({
    node: { host: 'own', port: '1', secure: '1' },
  });
  expect(rendered.xml('conf.d/hostname-ports').interserver_http_host).toBe(
    'chi-db-a-0-0.default.svc.example',
  );
});

test('settings: lists repeat an element, `_removed_` removes one, and a Secret goes through a variable', () => {
  const settings = {
    list: [1, 2],
    'a/gone': '_removed_',
    nodes: [{ id: 1 }, { id: 2 }],
    none: [],
    's3/my-bucket/key': fromSecret('s', 'k'),
  };
  expect(render(secret('s', { k: 'v' }), configured({ settings })).xml('config.d/settings')).toEqual({
    list: ['1', '2'],
    a: { gone: { '@remove': '1' } },
    nodes: [{ id: '1' }, { id: '2' }],
    s3: { 'my-bucket': { key: { '@from_env': 'CONFIGURATION_SETTINGS_S3_MYBUCKET_KEY' } } },
  });
  expect(refusal(configured({ settings: { 'a/b': 1, a: { b: 2 } } }))).toMatch(/"a\/b" is set twice/);
  expect(refusal(configured({ settings: { a: 1, 'a/b': 2 } }))).toMatch(/"a" has a value of its own/);
});

test('files go where their prefix says, and broken XML is refused', () => {
  const files = {
    bare: '1',
    '{COMMON}/x/deep': '2',
    '{users}/u': '3',
    'conf.d/h': '4',
    'other/lost': '5',
    pem: fromSecret('s', 'k'),
  };
  const rendered = render(
    secret('s', { k: '6' }),
    configured({ files, clusters: [{ files: { own: '7' } }] }),
  );
  expect(rendered.files()).toMatchObject({
    'config.d/bare': '1',
    'config.d/deep': '2',
    'users.d/u': '3',
    'conf.d/h': '4',
    'secrets.d/pem/s/k': '6',
    'conf.d/own': '7',
  });
  expect(rendered.warnings).toMatch(/files\.other\/lost: this file is left out/);
  expect(refusal(configured({ files: { 'a.xml': '<a>\n<b></a>' } }))).toMatch(
    /files\.a\.xml: this is not well-formed XML: on its line 2/,
  );
  expect(refusal(configured({ files: { 'config.d/../a': '' } }))).toMatch(/a file name may hold only/);
});

test('macros expand in the configuration only where that is asked for', () => {
  const region = (spec) =>
    render(cluster({ settings: { region: '{chi}-{shard}-{other}' } }, spec)).xml('conf.d/settings').region;
  expect(region({})).toBe('{chi}-{shard}-{other}');
  expect(region({ reconcile: { macros: { sections: { settings: { enabled: 'yes' } } } } })).toBe(
    'db-0-{other}',
  );
});

test('a long name gives a stable short StatefulSet name, or a refusal', () => {
  const named = (length) =>
    chi(
      { configuration: { clusters: [{ name: 'c', layout: { shardsCount: 2 } }] } },
      { name: 'n'.repeat(length) },
    );
  expect(render(named(42)).names('StatefulSet')[0]).toBe(`chi-${'n'.repeat(42)}-c-0-0`);
  const long = render(named(52));
  expect(long.names('StatefulSet')).toMatchInlineSnapshot(`
    [
      "chi-nnnnnnnnnnnnnnnnnnnnnnnnnnnnnnnnnnnnnnn-43534b71",
      "chi-nnnnnnnnnnnnnnnnnnnnnnnnnnnnnnnnnnnnnnn-bfd1fb31",
    ]
  `);
  expect(long.names('Service')).toContain(`chi-${'n'.repeat(52)}-c-1-0`);
  expect(Math.max(...long.pod().spec.volumes.map(({ name }) => name.length))).toBe(63);
  expect(refusal(named(54))).toMatch(/the Service name "chi-n+-c-0-0" has 64 characters; shorten/);
});

test.each([
  [{ clusters: [{ name: 'a' }, { name: 'a' }] }, /clusters\[1\]\.name: two clusters are named "a"/],
  [{ clusters: [{ name: 'all-sharded' }] }, /names an automatic cluster/],
  [{ clusters: [{ name: 'Upper' }] }, /cannot name a Service/],
  [
    { clusters: [{ layout: { shards: [{ replicas: [{ name: 'x' }] }, { replicas: [{ name: 'x' }] }] } }] },
    /two hosts would share/,
  ],
  [{ clusters: [{ layout: { shardsCount: 2147483647, replicasCount: 2147483647 } }] }, /at most 2000 hosts/],
  [
    { clusters: [{ name: 'a', layout: { shardsCount: 2000 } }, { name: 'b' }] },
    /clusters\[1\]\.layout: .*at most 2000 hosts/,
  ],
])('%j is refused', (configuration, reason) => {
  expect(refusal(configured(configuration))).toMatch(reason);
});
