import { expect, test } from 'vitest';
import { onServer } from './engine.ts';
import { documentsIn, Rendered } from './fixture.ts';
import { example, EXAMPLES } from './samples.ts';

const OWN_USERS = ['clickhouse_operator', 'default', 'granule_backup'];
const GENERATED = '<generated password>';

/** What the last host of each example must report. A replica is `shard weight host port`. */
const EXPECTED = {
  minimal: {
    clusters: { cluster: ['1 1 chi-minimal-cluster-0-0 9000'] },
    macros: { installation: 'minimal', cluster: 'cluster', shard: '0', replica: 'chi-minimal-cluster-0-0' },
    logins: { app: GENERATED },
  },
  replicated: {
    clusters: {
      default: ['1 1 chi-replicated-main-1-1 9000'],
      main: ['0-0', '0-1', '1-0', '1-1'].map(
        (host) => `${Number(host[0]) + 1} 1 chi-replicated-main-${host}.default.svc.cluster.local 9000`,
      ),
    },
    macros: { shard: '1', replica: 'chi-replicated-main-1-1', 'all-sharded-shard': '3' },
    logins: {},
  },
  layout: {
    clusters: {
      reports: ['1 1 chi-layout-reports-0-0 9000'],
      events: [
        '1 1 chi-layout-events-small-0 9000',
        '1 1 chi-layout-events-small-1 9000',
        '2 3 chi-layout-events-hot 9000',
        '2 3 chi-layout-events-cold 9100',
      ],
    },
    macros: { cluster: 'events', shard: 'large', replica: 'chi-layout-events-cold', tier: 'archive' },
    logins: {},
  },
  users: {
    clusters: { cluster: ['1 1 chi-users-cluster-0-0 9000'] },
    macros: { region: 'north' },
    logins: {
      analyst: 'change-me-analyst',
      app: 'change-me-app',
      intern: 'a&b<c>',
      loader: 'change-me-loader',
      mysql: 'change-me-mysql',
    },
    async also(server) {
      const analyst = { user: 'analyst', password: 'change-me-analyst' };
      expect(await server.query("SELECT getSetting('max_memory_usage')", analyst)).toBe('10000000000');
      await expect(server.query('CREATE DATABASE x', analyst)).rejects.toThrow(/READONLY/);
      expect(await server.query("SELECT host_ip FROM system.users WHERE name = 'app'")).toBe(
        "['10.0.0.0/8','192.168.0.0/16']",
      );
      expect(
        await server.query("SELECT max_queries FROM system.quota_limits WHERE quota_name = 'hourly'"),
      ).toBe('1000');
    },
  },
  tls: {
    clusters: { main: ['1 1 chi-tls-main-0-0.default.svc.cluster.local 9440'] },
    macros: { installation: 'tls' },
    logins: {},
  },
  templates: {
    clusters: { cluster: ['1 1 chi-templated-cluster-0-0 9000'] },
    macros: { installation: 'templated' },
    logins: { dashboards: GENERATED },
  },
  quickstart: {
    clusters: {
      default: ['1 1 chi-demo-main-1-1 9000'],
      main: [
        '1 1 chi-demo-main-0-0 9000',
        '1 1 chi-demo-main-0-1 9000',
        '2 1 chi-demo-main-1-0 9000',
        '2 1 chi-demo-main-1-1 9000',
      ],
    },
    macros: { shard: '1' },
    logins: { app: 'change-me' },
  },
};

test.concurrent.for([...EXAMPLES, 'quickstart'])('ClickHouse agrees with the example "%s"', async (name) => {
  const { clusters, macros, logins, also } = EXPECTED[name];
  const rendered = new Rendered(
    name === 'quickstart' ? documentsIn('examples/quickstart/installation.yaml') : await example(name),
  );
  expect(rendered.warnings).toBe('');
  await onServer(rendered, -1, async (server) => {
    const pairs = async (sql) => Object.fromEntries((await server.rows(sql)).map(Object.values));
    const {
      'all-sharded': sharded,
      'all-replicated': replicated,
      'all-clusters': united,
      ...own
    } = await pairs(
      "SELECT cluster, groupArray(concat_ws(' ', shard_num, shard_weight, host_name, port)) FROM system.clusters GROUP BY 1",
    );
    expect(own).toEqual(clusters);
    const hosts = rendered.all('StatefulSet').map((_, i) => i + 1);
    expect(sharded.map((replica) => parseInt(replica))).toEqual(hosts);
    expect(replicated.map((replica) => parseInt(replica))).toEqual(hosts.map(() => 1));
    expect(united).toHaveLength(hosts.length);
    expect(await pairs('SELECT macro, substitution FROM system.macros')).toMatchObject(macros);

    const networks = await pairs('SELECT name, host_ip FROM system.users');
    expect(Object.keys(networks).sort()).toEqual([...OWN_USERS, ...Object.keys(logins)].sort());
    expect(networks.default).toEqual([]);
    for (const [user, password] of Object.entries<string>(logins)) {
      expect(await server.query('SELECT currentUser()', { user, password })).toBe(user);
      for (const guess of ['', 'default'])
        await expect(server.query('SELECT 1', { user, password: guess })).rejects.toThrow(
          /Authentication failed/,
        );
    }
    await also?.(server);
  });
});

test("the example of the operator's configuration applies to an installation", async () => {
  const rendered = new Rendered([
    ...documentsIn('examples/operator-configuration.yaml'),
    ...(await example('minimal')),
  ]);
  expect(rendered.warnings).toBe('');
  expect(rendered.pod().spec.terminationGracePeriodSeconds).toBe(120);
  expect(rendered.server().image).toBe('clickhouse/clickhouse-server:25.8');
});
