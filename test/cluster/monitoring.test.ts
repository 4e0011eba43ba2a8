import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { load, loadAll } from 'js-yaml';
import { afterAll, beforeAll, expect, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { parseSeries, valuesOf } from '../bed/prometheus.ts';
import { run } from '../bed/run.ts';
import { waitFor } from '../bed/wait.ts';
import { backupOf, prepareBucket } from './backups.ts';
import { replicatedTable } from './day-two.ts';
import { installation } from './manifests.ts';
import { Sandbox } from './sandbox.ts';

const box = new Sandbox('monitoring', {
  values: { replicas: 2, monitoring: { dashboard: { enabled: true } } },
});
const bin = mkdtempSync(join(tmpdir(), 'granule-plugin-'));
// Inside the checkout, where the built program finds its libraries.
const built = resolve('node_modules/.cache', box.namespace);
let backup;

const plugin = (...args) =>
  run(['kubectl', 'granule', ...args], { env: { ...process.env, PATH: `${bin}:${process.env.PATH}` } });

async function scrapes() {
  const pods = await box.list('pod', 'app.kubernetes.io/name=granule');
  const running = pods.filter(({ metadata }) => !metadata.deletionTimestamp);
  return Promise.all(
    running.map(async ({ status }) => (await fetch(`http://${status.podIP}:8080/metrics`)).text()),
  );
}

async function backedUp() {
  await box.applyReady(installation('db'));
  await box.sql(
    'chi-db-c-0-0',
    'CREATE TABLE events ENGINE = MergeTree ORDER BY number AS SELECT * FROM numbers(1000)',
  );
  const nightly = backupOf(box, 'nightly', { schedule: '0 3 1 1 *', verify: 'size' });
  nightly.metadata.annotations = { 'clickhouse.granule.dev/run-now': '1' };
  await box.apply(nightly);
  const verified = async () => {
    const { status } = await box.get('chb/nightly');
    return status?.lastVerifiedTime && status;
  };
  backup = await waitFor('a verified run', verified, { timeoutMs: 180_000, intervalMs: 250 });
}

async function lagging() {
  await box.applyReady(installation('pair', { replicas: 2, replicated: true }));
  for (const host of ['chi-pair-c-0-0', 'chi-pair-c-0-1'])
    await box.sql(host, replicatedTable(box, 'events'));
  await box.sql('chi-pair-c-0-1', 'SYSTEM STOP FETCHES default.events');
  await box.sql('chi-pair-c-0-0', 'INSERT INTO events VALUES (1)');
}

beforeAll(async () => {
  await prepareBucket(box);
  await Promise.all([backedUp(), lagging(), run([process.execPath, 'scripts/build.js', built])]);
  symlinkSync(manifest.bin['kubectl-granule'].replace('dist', built), join(bin, 'kubectl-granule'));
});

afterAll(() => [bin, built].forEach((dir) => rmSync(dir, { recursive: true, force: true })));

test('kubectl granule status shows hosts, lag, disks and backups', async () => {
  const { installations } = JSON.parse(await plugin('status', '-n', box.namespace, '--json'));
  const [db, pair] = installations;
  expect(db).toMatchObject({
    state: 'ready',
    rollout: { hosts: 1, ready: 1, completed: 1 },
    hosts: [
      {
        name: 'chi-db-c-0-0',
        state: 'serving',
        server: { version: await box.sql('chi-db-c-0-0', 'SELECT version()') },
      },
    ],
    backups: [{ name: 'nightly', bytes: backup.bytes, lastVerifiedTime: backup.lastVerifiedTime }],
  });
  expect(pair.hosts.map(({ server }) => server.readOnlyTables)).toEqual([0, 0]);

  const screen = await plugin('status', '-n', box.namespace);
  expect(screen).toMatch(/chi-db-c-0-0 +c\/0 +serving +\d+\.\d\S* .* \d+% of [\d.]+ \wiB/);
  expect(screen).toMatch(/nightly +Scheduled .* ago .* ago +in \d/);
  expect(screen).toMatch(
    /chi-pair-c-0-0 .* {2}0s +\d+% .*\n +chi-pair-c-0-1 .* {2}(\d+m( \d+s)?|[1-9]\d?s) +\d+% /,
  );
  await expect(plugin('status', 'typo', '-n', box.namespace)).rejects.toThrow(
    'has no ClickHouseInstallation "typo" (it has: db, pair)',
  );
});

test('with the fewest rights, status names what it may not read and shows the rest', async () => {
  const kinds = 'clickhouseinstallations,statefulsets,pods';
  await box.kubectl('create', 'role', 'viewer', '--verb=list', `--resource=${kinds}`);
  await box.kubectl(
    'create',
    'rolebinding',
    'viewer',
    '--role=viewer',
    `--serviceaccount=${box.namespace}:default`,
  );
  const config = JSON.parse(await box.kubectl('config', 'view', '--minify', '--flatten', '-o', 'json'));
  config.users[0].user = { token: await box.kubectl('create', 'token', 'default') };
  const env = { ...process.env, KUBECONFIG: join(bin, 'viewer.json') };
  writeFileSync(env.KUBECONFIG, JSON.stringify(config));
  const argv = ['status', 'db', '-n', box.namespace];
  const { stdout, stderr } = await promisify(execFile)(join(bin, 'kubectl-granule'), argv, {
    env,
    timeout: 60_000,
  });
  expect(stdout).toMatch(/chi-db-c-0-0 +c\/0 +serving +- +- +- +-\n/);
  expect(stdout).not.toContain('No backups');
  expect(stderr).toMatch(/clickhousebackups are left out: .*forbidden/);
  expect(stderr).toMatch(/servers of .*\/db are not asked: .*forbidden/);
});

test('two replicas export each series once, and a new leader knows the backup and reaches the servers', async () => {
  async function check() {
    const text = (await scrapes()).join('');
    const series = parseSeries(text);
    const nightly = (name) =>
      valuesOf(series, `granule_backup_${name}`, { namespace: box.namespace, chi: 'db' });
    expect(valuesOf(series, 'granule_leader').sort()).toEqual([0, 1]);
    expect(nightly('last_success_timestamp_seconds')).toEqual([Date.parse(backup.lastSuccessTime) / 1000]);
    expect(nightly('last_verified_timestamp_seconds')).toEqual([Date.parse(backup.lastVerifiedTime) / 1000]);
    expect([...nightly('size_bytes'), ...nightly('duration_seconds')]).toEqual([
      backup.bytes,
      backup.durationSeconds,
    ]);
    const hostname = `chi-db-c-0-0.${box.namespace}.svc.cluster.local`;
    expect(valuesOf(series, 'chi_clickhouse_table_parts_rows', { hostname, table: 'events' })).toEqual([
      1000,
    ]);
    expect(valuesOf(series, 'chi_clickhouse_metric_fetch_errors', { fetch_type: 'system.metrics' })).toEqual([
      0, 0, 0,
    ]);
    expect(
      valuesOf(series, 'granule_reconciles_total', { kind: 'ClickHouseInstallation' })[0],
    ).toBeGreaterThan(0);
    return text;
  }
  const text = await check();
  for (const value of Object.values((await box.get('secret/chi-db-credentials')).data)) {
    expect(text).not.toContain(Buffer.from(value, 'base64').toString());
  }
  await box.kubectl('delete', 'pod', (await box.get('lease/granule')).spec.holderIdentity);
  await waitFor('the same from a new leader', check, { intervalMs: 1000 });
});

test('the chart carries the dashboard and the alerts, and its ServiceMonitor finds the port', async () => {
  const file = (name) => readFileSync(`helm/granule/monitoring/${name}`, 'utf8');
  const { metadata, data } = await box.get('cm/granule-dashboard');
  expect(metadata.labels.grafana_dashboard).toBe('1');
  expect(JSON.parse(data['granule.json'])).toEqual(JSON.parse(file('dashboard.json')));

  const render = async (prometheusRule) => {
    const labels = { release: 'prometheus' };
    const monitoring = {
      serviceMonitor: { enabled: true, labels },
      prometheusRule: { enabled: true, ...prometheusRule },
    };
    const input = JSON.stringify({ image: 'granule', monitoring });
    return loadAll(
      await run(
        ['helm', 'template', 'granule', 'helm/granule', '-f', '-', '-s', 'templates/monitoring.yaml'],
        { input },
      ),
    );
  };
  const rendered = await render({
    disabled: ['GranuleDiskFilling'],
    runbookUrl: 'https://example.com/help',
  });
  const [monitor, rules] = ['ServiceMonitor', 'PrometheusRule'].map((wanted) =>
    rendered.find(({ kind }) => kind === wanted),
  );
  const service = await box.get('svc/granule');
  expect(monitor.metadata.labels.release).toBe('prometheus');
  expect(service.metadata.labels).toMatchObject(monitor.spec.selector.matchLabels);
  expect(monitor.spec.endpoints).toMatchObject([{ port: service.spec.ports[0].name, honorLabels: true }]);

  const rulesIn = ({ groups }) => groups.flatMap((group) => group.rules);
  const expected = rulesIn(
    load(file('alerts.yaml').replaceAll('docs/troubleshooting.md', 'https://example.com/help')),
  );
  expect(rulesIn(rules.spec)).toEqual(expected.filter(({ alert }) => alert !== 'GranuleDiskFilling'));
  await expect(render({ disabled: ['Typo'] })).rejects.toThrow('no alert is named Typo');
});
