import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { LABEL } from '../../../src/render/objects/labels.ts';
import { startClickHouse } from '../../bed/clickhouse.ts';
import { freePort } from '../../bed/ports.ts';
import { promtool, startPrometheus, valuesOf } from '../../bed/prometheus.ts';
import { startReplicas } from '../../bed/replicas.ts';
import { waitFor } from '../../bed/wait.ts';
import { alerts, dashboard } from './files.ts';
import { OPERATOR_USER, PASSWORD, standing, startOperator } from './operator.ts';

const ODD_TABLE = 'odd "name" \\ é';
const hostname = (installation, index = 0) => `chi-${installation}-c-0-${index}.prod.svc.cluster.local`;
const seconds = (time) => Date.parse(time) / 1000;
let operator, server, replicas;

beforeAll(async () => {
  operator = await startOperator();
  server = await startClickHouse({ configFiles: OPERATOR_USER });
  replicas = await startReplicas(2, { configFiles: OPERATOR_USER });
  for (const statement of [
    'CREATE TABLE events (id UInt64) ENGINE = MergeTree PARTITION BY id % 3 ORDER BY id',
    'INSERT INTO events SELECT number FROM numbers(300)',
    'ALTER TABLE events DETACH PARTITION 2',
    'SYSTEM STOP MERGES events',
    'ALTER TABLE events DELETE WHERE id = 1 SETTINGS mutations_sync = 0',
    `CREATE TABLE \`${ODD_TABLE.replace('\\', '\\\\')}\` ENGINE = MergeTree ORDER BY id AS SELECT 1 AS id`,
  ]) {
    await server.query(statement);
  }
  await expect(server.query('SELECT * FROM missing')).rejects.toThrow('UNKNOWN_TABLE');
  for (const replica of replicas.servers) {
    await replica.query(
      `CREATE TABLE copied (id UInt64) ENGINE = ReplicatedMergeTree('/copied', '{replica}') ORDER BY id`,
    );
  }
  await replicas.servers[1].query('SYSTEM STOP FETCHES default.copied');
  await replicas.servers[0].query('INSERT INTO copied VALUES (1)');

  const status = standing('Ready', { hosts: 1, hostsReady: 1, hostsCompleted: 1 });
  operator.install('db', [server.httpPort], { status });
  operator.install(
    'pair',
    replicas.servers.map(({ httpPort }) => httpPort),
  );
  operator.put('backups', 'nightly', {
    spec: { installation: 'db', schedule: '0 3 * * *', timeZone: 'Asia/Tokyo', verify: 'size' },
    status: standing(
      'LastRunFailed',
      {
        ...{ lastSuccessTime: '2026-03-01T17:59:58Z', lastVerifiedTime: '2026-03-01T18:10:00Z' },
        ...{
          nextRunTime: '2026-03-09T18:00:00Z',
          durationSeconds: 42,
          bytes: 900,
          uploadedBytes: 0,
          rows: 7,
          runs: 2,
        },
      },
      'Stalled',
    ),
  });
  operator.put('restores', 'back', {
    spec: { installation: 'db' },
    status: standing('Completed', { durationSeconds: 3 }),
  });
  operator.queue.start();
  for (const key of ['good', 'bad']) operator.queue.add(key);
});

afterAll(() => Promise.all([operator?.stop(), server?.stop(), replicas?.stop()]));

test("a host's series have Altinity's names and labels, and the server's own numbers", async () => {
  const { series } = await operator.scrape();
  const host = { namespace: 'prod', chi: 'db', hostname: hostname('db') };
  const events = { ...host, database: 'default', table: 'events' };
  const [{ bytes }] = await server.rows(
    `SELECT sum(bytes_on_disk) AS bytes FROM system.parts WHERE table = 'events' AND active`,
  );
  const [{ total_space }] = await server.rows('SELECT total_space FROM system.disks');
  for (const [name, labels, value] of [
    ['table_parts', { ...events, active: '1' }, 2],
    ['table_partitions', { ...events, active: '1' }, 2],
    ['table_parts_rows', { ...events, active: '1' }, 200],
    ['table_parts_bytes', { ...events, active: '1' }, Number(bytes)],
    ['table_parts_rows', { ...events, table: ODD_TABLE, active: '1' }, 1],
    ['table_mutations', events, 1],
    ['table_mutations_parts_to_do', events, 2],
    ['metric_DetachedParts', { ...events, disk: 'default', reason: 'detached_by_user' }, 1],
    ['metric_DiskTotalBytes', { ...host, disk: 'default' }, Number(total_space)],
    ['metric_SystemErrors_UNKNOWN_TABLE', host, 1],
    // InsertedRows would also count the rows of the server's own logs.
    ['event_InsertQuery', host, 1],
    ['metric_fetch_errors', { ...host, fetch_type: 'system.metrics' }, 0],
  ]) {
    expect(series).toContainEqual({ name: `chi_clickhouse_${name}`, labels, value });
  }
  expect(new Set(valuesOf(series, 'chi_clickhouse_metric_fetch_errors'))).toEqual(new Set([0]));
});

test('a replica that does not fetch lags, and its peer does not', async () => {
  const lag = async (index) =>
    valuesOf((await operator.scrape()).series, 'chi_clickhouse_system_replicas_absolute_delay', {
      hostname: hostname('pair', index),
    });
  await waitFor('the lag to show', async () => (await lag(1))[0] > 0, { intervalMs: 500 });
  expect(await lag(0)).toEqual([0]);
});

test("promtool reads every series, and objects only to the style of Altinity's names", async () => {
  const { text, series } = await operator.scrape();
  const lines = text.split('\n').filter(Boolean);
  const own = lines.filter((line) => !line.includes('chi_clickhouse_'));
  await promtool(['check', 'metrics'], { input: `${own.join('\n')}\n` });
  // 3 is its code for advice on style; text that it cannot read gives 1.
  await expect(promtool(['check', 'metrics'], { input: text })).rejects.toThrow(/failed \(3\)/);
  const identities = new Set(series.map(({ name, labels }) => JSON.stringify([name, labels])));
  expect(identities.size).toBe(lines.filter((line) => !line.startsWith('#')).length);
});

test('each query of an alert or the dashboard names what is exported, and each panel has data in a real Prometheus', async () => {
  const prometheus = await startPrometheus(operator.address);
  onTestFinished(() => prometheus.stop());
  const panels = dashboard.panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => expr));
  const variables = dashboard.templating.list
    .filter(({ type }) => type === 'query')
    .map(({ query }) => query);
  const exported = new Set((await operator.scrape()).series.map(({ name }) => name));
  for (const query of [...panels, ...variables, ...alerts.map(({ expr }) => expr)]) {
    const names = query.match(/\b(granule|chi|process)_\w+/g) ?? ['none at all'];
    expect(
      names.filter((name) => !exported.has(name)),
      query,
    ).toEqual([]);
  }
  for (const query of panels) {
    const filled = query
      .replace('=~"$namespace"', '="prod"')
      .replaceAll('$__rate_interval', '1m')
      .replace(/\$\w+/g, '.*');
    await waitFor(filled, async () => (await prometheus.query(filled)).length, { intervalMs: 500 });
  }
  const stale = await prometheus.query(alerts.find(({ alert }) => alert === 'GranuleBackupStale').expr);
  expect(stale.map(({ metric }) => metric)).toEqual([{ namespace: 'prod', chi: 'db', backup: 'nightly' }]);

  const manual = readFileSync('docs/monitoring.md', 'utf8');
  expect(
    [...exported].filter((name) => name.startsWith('granule_') && !manual.includes(`\`${name}\``)),
  ).toEqual([]);
});

test('hosts that hang, refuse or turn the operator away fail alone, and no password shows', async () => {
  const silent = createServer((socket) => socket.resume().on('error', () => {}));
  await once(silent.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void silent.close());
  const ports = [...Array(40).fill(silent.address().port), await freePort(), server.httpPort];
  onTestFinished(operator.install('mixed', ports));
  onTestFinished(operator.install('locked', [server.httpPort], { password: 'the-wrong-password' }));

  const { text, series } = await operator.scrape(6);
  const failed = (chi) =>
    valuesOf(series, 'chi_clickhouse_metric_fetch_errors', { chi, fetch_type: 'system.metrics' });
  expect(failed('mixed').sort()).toEqual([0, ...Array(41).fill(1)]);
  expect([...failed('locked'), ...failed('db')]).toEqual([1, 0]);
  expect(valuesOf(series, 'chi_clickhouse_event_InsertQuery', { hostname: hostname('mixed', 41) })).toEqual([
    1,
  ]);
  const said = text + JSON.stringify(operator.state.logged);
  expect(said).toContain('refused user');
  expect(said).not.toMatch(new RegExp(`${PASSWORD}|the-wrong-password`));
});

test('an invalid manifest does not end the metrics of its servers', async () => {
  onTestFinished(
    operator.install('typo', [server.httpPort], {
      spec: { stop: 'perhaps', namespaceDomainPattern: '%s.svc.x' },
    }),
  );
  const labels = { hostname: 'chi-typo-c-0-0.prod.svc.x' };
  expect(valuesOf((await operator.scrape()).series, 'chi_clickhouse_event_InsertQuery', labels)).toEqual([1]);
});

test('a backup is due from its last good run, however the schedule has moved on', async () => {
  const creationTimestamp = '2026-03-01T00:00:00Z';
  const backup = (name, spec, status, metadata) =>
    onTestFinished(
      operator.put(
        'backups',
        name,
        { spec: { installation: 'db', ...spec }, status },
        { creationTimestamp, ...metadata },
      ),
    );
  const saved = { phase: 'Completed', lastSuccessTime: creationTimestamp, bytes: 5 };
  backup('new', { schedule: '0 5 * * *' });
  backup('suspended', { schedule: '@daily', suspend: true });
  backup('invalid', { schedule: 'sometimes' });
  backup('waiting', {}, { phase: 'Pending' });
  backup('single', {}, saved);
  backup('damaged', {}, { ...saved, verification: { phase: 'Failed' } });
  backup('nightly-1', {}, saved, { labels: { [LABEL.schedule]: 'nightly' } });
  backup('elsewhere', {}, saved, { namespace: 'unwatched' });

  const { series } = await operator.scrape();
  const byBackup = (metric) =>
    Object.fromEntries(
      series.filter(({ name }) => name === metric).map(({ labels, value }) => [labels.backup, value]),
    );
  expect(byBackup('granule_backup_due_timestamp_seconds')).toEqual({
    nightly: seconds('2026-03-02T18:00:00Z'),
    new: seconds('2026-03-01T05:00:00Z'),
    waiting: seconds(creationTimestamp),
  });
  expect(byBackup('granule_backup_size_bytes')).toEqual({ nightly: 900, single: 5 });
  expect(byBackup('granule_backup_uploaded_bytes')).toEqual({ nightly: 0 });
  expect(
    valuesOf(series, 'granule_backup_state', {
      backup: 'nightly',
      state: 'stalled',
      reason: 'LastRunFailed',
    }),
  ).toEqual([1]);
});

test('the leader counts reconciles and errors; a standby speaks only of itself', async () => {
  const { series } = await operator.scrape();
  const [runs, errors, retrying] = ['reconciles_total', 'reconcile_errors_total', 'queue_retrying'].map(
    (name) => valuesOf(series, `granule_${name}`, { kind: 'ClickHouseBackup' })[0],
  );
  expect([runs - errors, errors > 0, retrying]).toEqual([1, true, 1]);

  operator.state.leading = false;
  onTestFinished(() => void (operator.state.leading = true));
  expect((await operator.scrape()).series.filter(({ name }) => !name.startsWith('process_'))).toEqual([
    { name: 'granule_build_info', labels: { version: '1.2.3' }, value: 1 },
    { name: 'granule_leader', labels: {}, value: 0 },
  ]);
});
