// Rendered files over the stock config of a whole server.
import { mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../../src/clickhouse/client.ts';
import { reloadConfig } from '../../src/clickhouse/config-reload.ts';
import { restartReasons } from '../../src/render/config/restart-rules.ts';
import { issueCertificate } from '../bed/certificates.ts';
import { freePort } from '../bed/ports.ts';
import { hasFeature } from '../bed/versions.ts';
import { configured, render } from '../render/fixture.ts';
import { OWN_USER, startRendered } from './rendered-server.ts';

if (!hasFeature('config reload')) test.skip('in this bed the version lacks config reload');
const onWholeServer = test.runIf(hasFeature('config reload'));
const POLL = { timeout: 30_000, interval: 200 };

async function start(configuration: object) {
  const running = await startRendered(render(configured(configuration)));
  onTestFinished(() => running.stop());
  return running;
}

onWholeServer('`default` can be given explicit grants, and then has only those', async () => {
  const { server } = await start({ users: { 'default/grants/query': 'GRANT SELECT ON default.*' } });
  expect(await server.query('SHOW GRANTS')).toBe('GRANT SELECT ON default.* TO default');
});

onWholeServer.for([
  [
    'profiles',
    {
      profiles: {
        default: {
          allow_ddl: 0,
          limit: 1,
          use_query_cache: 1,
          max_rows_to_read: 2,
          additional_result_filter: 'false',
          additional_table_filters: "{'t':'x = 0'}",
          'constraints/limit/readonly': '',
        },
      },
    },
  ],
  [
    'a file',
    {
      files: {
        'users.d/x.xml':
          '<yandex><profiles><default><readonly>1</readonly><allow_ddl>0</allow_ddl><limit>1</limit></default></profiles></yandex>',
      },
    },
  ],
] as const)(
  "Granule's own user is free of the limits that %s gives the default profile",
  async ([, configuration]) => {
    const { server, sql } = await start(configuration);
    const create = 'CREATE TABLE t ENGINE = MergeTree ORDER BY x AS SELECT number AS x FROM numbers(5)';
    await expect(server.query('CREATE DATABASE d')).rejects.toThrow(
      /DDL queries are prohibited|readonly mode/,
    );
    // These go without the client, which resets settings too.
    await server.query(create, OWN_USER);
    expect(await server.rows('SELECT x FROM t', OWN_USER)).toHaveLength(5);
    expect(await sql.query('SELECT x FROM t')).toHaveLength(5);
  },
);

onWholeServer('a change restarts a host if, and only if, a reload does not apply it', async () => {
  const { sql, mount } = await start({});
  await sql.command("CREATE TABLE t (x Int8) ENGINE = MySQL('127.0.0.1:1', 'd', 't', 'u', 'password')");
  const setting = (name: string) => `SELECT value FROM system.server_settings WHERE name = '${name}'`;
  const dictionary = `<yandex><dictionary><name>d</name><source><null/></source><layout><flat/></layout><lifetime>0</lifetime>
    <structure><id><name>id</name></id><attribute><name>v</name><type>UInt8</type><null_value>0</null_value></attribute></structure></dictionary></yandex>`;
  const files = { 'a.dict': dictionary };
  const cases: [object, string][] = [
    [{ max_table_size_to_drop: 5 }, setting('max_table_size_to_drop')],
    [{ max_partition_size_to_drop: 5 }, setting('max_partition_size_to_drop')],
    [{ max_concurrent_queries: 77 }, setting('max_concurrent_queries')],
    [{ max_server_memory_usage: 3e9 }, setting('max_server_memory_usage')],
    [{ 'macros/a': 'b' }, "SELECT * FROM system.macros WHERE macro = 'a'"],
    [
      { 'remote_servers/x/shard/replica': { host: '127.0.0.1', port: 1 } },
      'SELECT count() FROM system.clusters',
    ],
    [{ dictionaries_config: 'config.d/*.dict' }, 'SELECT name FROM system.dictionaries'],
    [{ 'user_directories/memory': '' }, 'SELECT * FROM system.user_directories'],
    [{ access_control_path: 'elsewhere/' }, 'SELECT * FROM system.user_directories'],
    [{ display_secrets_in_show_and_select: 0 }, 'SHOW CREATE TABLE t'],
    [
      { 'merge_tree/max_suspicious_broken_parts': 7 },
      'SELECT name FROM system.merge_tree_settings WHERE changed',
    ],
  ];
  const base = render(configured({ files }));
  for (const [settings, query] of cases) {
    const read = async () =>
      JSON.stringify(await sql.query(query, { format_display_secrets_in_show_and_select: 1 }));
    const [before, next] = [await read(), render(configured({ settings, files }))];
    mount(next);
    expect(await reloadConfig(sql)).toBeUndefined();
    const restarts = restartReasons(base.restartKeys(), next.restartKeys()).length > 0;
    if (restarts) expect(await read(), query).toBe(before);
    else await expect.poll(read, { ...POLL, message: query }).not.toBe(before);
    mount(base);
    await reloadConfig(sql);
  }
});

onWholeServer('a renewed certificate is served without a restart', async () => {
  const dir = mkdtempSync(join(tmpdir(), 'granule-tls-'));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  async function renew(): Promise<Buffer> {
    const files = await issueCertificate('db.test');
    for (const name of ['tls.key', 'tls.crt']) {
      writeFileSync(join(dir, 'new'), files[name]);
      renameSync(join(dir, 'new'), join(dir, name));
    }
    return Buffer.from(files['ca.crt']);
  }
  const port = await freePort();
  async function answers(ca: Buffer): Promise<boolean> {
    const { user: username, password } = OWN_USER;
    const sql = connect({ url: `https://127.0.0.1:${port}`, username, password, ca, servername: 'db.test' });
    return sql
      .query('SELECT 1')
      .then(Boolean, () => false)
      .finally(() => sql.close());
  }

  const first = await renew();
  const server = { certificateFile: join(dir, 'tls.crt'), privateKeyFile: join(dir, 'tls.key') };
  await start({ settings: { https_port: port, openSSL: { server } } });
  await expect.poll(() => answers(first), POLL).toBe(true);
  // A server compares the files' times in whole seconds.
  await sleep(1100);
  const second = await renew();
  await expect.poll(() => answers(second), POLL).toBe(true);
  expect(await answers(first)).toBe(false);
});
