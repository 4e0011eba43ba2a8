import { afterAll, beforeAll, expect, test } from 'vitest';
import { connect } from '../../src/clickhouse/client.ts';
import { copySchema } from '../../src/clickhouse/schema-copy.ts';
import { startClickHouse } from '../bed/clickhouse.ts';

const configFiles = {
  'config.d/copy.xml': `<clickhouse><display_secrets_in_show_and_select>1</display_secrets_in_show_and_select>
    <remote_servers><c><shard><replica><host>127.0.0.1</host><port>1</port></replica></shard></c></remote_servers></clickhouse>`,
  'users.d/copy.xml': `<clickhouse><users><default><named_collection_control>1</named_collection_control>
    <show_named_collections_secrets>1</show_named_collections_secrets></default></users></clickhouse>`,
};
const TABLES =
  "SELECT name, uuid, create_table_query FROM system.tables WHERE database = 'app' ORDER BY name";
let source, target;

async function copy(onlyDistributed = false) {
  const [from, to] = [source, target].map(({ url }) => connect({ url }));
  const options = { onlyDistributed, replica: 'r', replaceLostReplicas: true };
  return copySchema(from, to, options).finally(() => Promise.all([from.close(), to.close()]));
}

beforeAll(async () => {
  [source, target] = await Promise.all([startClickHouse({ configFiles }), startClickHouse({ configFiles })]);
  // By name, each object comes before what it needs.
  for (const statement of [
    'CREATE DATABASE app',
    'CREATE FUNCTION twice AS (x) -> 2 * x',
    "CREATE NAMED COLLECTION far AS url = 'http://127.0.0.1:1/' NOT OVERRIDABLE, format = 'CSV'",
    'CREATE TABLE app.z_names (id UInt64, name String) ENGINE = MergeTree ORDER BY id',
    "CREATE DICTIONARY app.y_names (id UInt64, name String) PRIMARY KEY id SOURCE(CLICKHOUSE(DB 'app' TABLE 'z_names')) LAYOUT(FLAT()) LIFETIME(0)",
    "CREATE TABLE app.x_events (id UInt64, name String DEFAULT dictGet('app.y_names', 'name', id)) ENGINE = MergeTree ORDER BY id",
    'CREATE TABLE app.w_all AS app.x_events ENGINE = Distributed(c, app, x_events)',
    'CREATE MATERIALIZED VIEW app.c_doubled ENGINE = MergeTree ORDER BY n AS SELECT twice(id) AS n FROM app.x_events',
    "CREATE NAMED COLLECTION shop AS host = '127.0.0.1', port = 1, user = 'u', password = 'p', database = 'd', `table` = 't'",
    'CREATE TABLE app.b_far (id UInt64) ENGINE = MySQL(shop)',
    "CREATE TABLE app.a_secret (id UInt64) ENGINE = URL('http://user:the-password@127.0.0.1:1/', CSV)",
  ]) {
    await source.query(statement);
  }
});
afterAll(() => Promise.all([source?.stop(), target?.stop()]));

test('for Distributed tables only, a shard gets them and what they need', async () => {
  await copy(true);
  expect(await target.query('SHOW TABLES FROM app')).toBe('w_all\nx_events\ny_names\nz_names');
});

test('views, dictionaries, functions and named collections are copied in order, with UUIDs and secrets', async () => {
  expect(await copy()).toBe(3);
  expect(await target.query(TABLES)).toBe(await source.query(TABLES));
  expect(
    await target.query('SHOW CREATE app.a_secret SETTINGS format_display_secrets_in_show_and_select = 1'),
  ).toContain('the-password');
  await target.query('INSERT INTO app.x_events (id) VALUES (21)');
  expect(await target.query('SELECT n FROM app.c_doubled')).toBe('42');
  expect(await copy()).toBe(0);
});

test('a copied named collection has its values, and a key that no query may override stays so', async () => {
  const values =
    'SELECT name, collection FROM system.named_collections SETTINGS format_display_secrets_in_show_and_select = 1';
  expect(await target.query(values)).toBe(await source.query(values));
  expect(await target.query("DESCRIBE url(far, format = 'TSV', structure = 'n UInt8')")).toContain('UInt8');
  await expect(
    target.query("DESCRIBE url(far, url = 'http://127.0.0.1:2/', structure = 'n UInt8')"),
  ).rejects.toThrow("Override not allowed for 'url'");
});

test('an object that cannot be made is named', async () => {
  await source.query('CREATE TABLE app.clash (id UInt64) ENGINE = Memory');
  const uuid = await source.query("SELECT uuid FROM system.tables WHERE name = 'clash'");
  await target.query(`CREATE TABLE default.other UUID '${uuid}' (id UInt64) ENGINE = Memory`);
  await expect(copy()).rejects.toThrow(/^cannot copy table app\.clash: /);
});
