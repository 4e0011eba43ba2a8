// A small clickhouse-client, over HTTP, for `kubectl exec`. The library's own client prints nothing.
import { text } from 'node:stream/consumers';
import { parseArgs } from 'node:util';
import { setting } from './mounted-config.ts';

const { values: flags } = parseArgs({
  options: {
    query: { type: 'string', short: 'q' },
    host: { type: 'string', short: 'h', default: process.env.CLICKHOUSE_HOST ?? '127.0.0.1' },
    user: { type: 'string', short: 'u', default: process.env.CLICKHOUSE_USER ?? 'default' },
    password: { type: 'string', default: process.env.CLICKHOUSE_PASSWORD ?? '' },
    database: { type: 'string', short: 'd', default: 'default' },
    format: { type: 'string', short: 'f', default: 'TabSeparated' },
    multiquery: { type: 'boolean', short: 'n' },
  },
});

const STATEMENT = /(?:'(?:\\.|[^'\\])*'|`[^`]*`|"[^"]*"|--.*|[^;])+/g;
const port = setting('http_port');
const parameters = new URLSearchParams({
  database: flags.database,
  default_format: flags.format,
  wait_end_of_query: '1',
});
const authorization = `Basic ${Buffer.from(`${flags.user}:${flags.password}`).toString('base64')}`;

function fail(message: string, code: number): never {
  console.error(message);
  process.exit(code % 256 || 1);
}

const statements = (flags.query ?? (await text(process.stdin))).match(STATEMENT) ?? [];
for (const body of statements.filter((statement) => statement.trim())) {
  const response = await fetch(`http://${flags.host}:${port}/?${parameters}`, {
    method: 'POST',
    headers: { authorization, connection: 'close' },
    body,
  }).catch((error) => fail(`Code: 210. ${error.cause?.message ?? error.message}. (NETWORK_ERROR)`, 210));
  if (!response.ok)
    fail((await response.text()).trim(), Number(response.headers.get('x-clickhouse-exception-code')));
  process.stdout.write(Buffer.from(await response.arrayBuffer()));
}
