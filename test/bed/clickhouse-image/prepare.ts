// What the official entrypoint does before the server starts. The arguments are the server's command.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { waitFor } from '../wait.ts';
import { CONFIG_DIR, DATA_DIR, INIT_SCRIPTS_DIR, SERVER_USER } from './layout.ts';
import { dropInsChangeDefaultUser, setting } from './mounted-config.ts';

const { env } = process;
const user = env.CLICKHOUSE_USER || 'default';
const password = env.CLICKHOUSE_PASSWORD ?? '';
const accessManagement = env.CLICKHOUSE_DEFAULT_ACCESS_MANAGEMENT || '0';
const dataDir = setting('path') ?? DATA_DIR;

function makeFolders(): void {
  const logs = ['log', 'errorlog'].map((name) => setting('logger', name)).map((log) => log && dirname(log));
  const paths = ['tmp_path', 'user_files_path', 'format_schema_path'].map((name) => setting(name));
  const mayChown =
    process.getuid?.() === 0 && env.CLICKHOUSE_DO_NOT_CHOWN !== '1' && env.CLICKHOUSE_RUN_AS_ROOT !== '1';
  for (const dir of [dataDir, ...logs, ...paths].filter((path) => path !== undefined)) {
    mkdirSync(dir, { recursive: true });
    const { uid, gid } = statSync(dir);
    if (mayChown && (uid !== SERVER_USER || gid !== SERVER_USER))
      execFileSync('chown', ['-R', `${SERVER_USER}:${SERVER_USER}`, dir]);
  }
}

/** This fails on a read-only `users.d`, as the official entrypoint does. */
function setUpUser(): void {
  const write = (users: string) =>
    writeFileSync(
      `${CONFIG_DIR}/users.d/default-user.xml`,
      `<clickhouse><users>${users}</users></clickhouse>`,
    );
  if (env.CLICKHOUSE_SKIP_USER_SETUP === '1') return;
  if (user !== 'default' || password || accessManagement !== '0') {
    write(`<default remove="remove"/><${user}>
      <password><![CDATA[${password.replaceAll(']]>', ']]]]><![CDATA[>')}]]></password>
      <networks><ip>::/0</ip></networks><profile>default</profile><quota>default</quota>
      <access_management>${accessManagement}</access_management>
    </${user}>`);
  } else if (!dropInsChangeDefaultUser()) {
    write('<default><networks><ip>::1</ip><ip>127.0.0.1</ip></networks></default>');
  }
}

function runScript(path: string): void {
  const sql = (input: Buffer) => succeed(['clickhouse-client'], input);
  if (path.endsWith('.sh')) succeed(['sh', path]);
  else if (path.endsWith('.sql')) sql(readFileSync(path));
  else if (path.endsWith('.sql.gz')) sql(gunzipSync(readFileSync(path)));
}

function succeed([command = '', ...args]: string[], input?: Buffer): void {
  const { status } = spawnSync(command, args, { input, stdio: ['pipe', 'inherit', 'inherit'] });
  if (status !== 0) process.exit(status ?? 1);
}

/** A new volume gets `CLICKHOUSE_DB` and the scripts, from a server that listens on loopback alone. */
async function initialize([command = '', ...args]: string[]): Promise<void> {
  const scripts = readdirSync(INIT_SCRIPTS_DIR).filter((name) => !name.startsWith('.'));
  if (existsSync(join(dataDir, 'data')) && !env.CLICKHOUSE_ALWAYS_RUN_INITDB_SCRIPTS) return;
  if (scripts.length === 0 && !env.CLICKHOUSE_DB) return;
  const server = spawn(command, [...args, '--', '--listen_host=127.0.0.1'], { stdio: 'inherit' });
  await waitFor('the server', () => fetch(`http://127.0.0.1:${setting('http_port')}/ping`), {
    hopeless: () => (server.exitCode === null ? undefined : 'it ended'),
  });
  if (env.CLICKHOUSE_DB)
    succeed(['clickhouse-client', '--query', `CREATE DATABASE IF NOT EXISTS ${env.CLICKHOUSE_DB}`]);
  for (const name of scripts.sort()) runScript(join(INIT_SCRIPTS_DIR, name));
  server.kill('SIGTERM');
  await once(server, 'exit');
}

makeFolders();
setUpUser();
await initialize(process.argv.slice(2));
