// What the account's settings profile may and may not do to our statements.
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../../src/clickhouse/client.ts';
import { readLocalTables } from '../../src/clickhouse/local-tables.ts';
import { Statistics } from '../../src/clickhouse/statistics.ts';
import { startClickHouse } from '../bed/clickhouse.ts';
import { writeFiles } from '../bed/files.ts';
import { Fixture } from './fixture.ts';

const xml = (settings: Record<string, string | number>) =>
  Object.entries(settings)
    .map(([name, value]) => `<${name}>${value}</${name}>`)
    .join('');
const locked = (settings: Record<string, string | number>) =>
  xml({
    ...settings,
    constraints: xml(Object.fromEntries(Object.keys(settings).map((name) => [name, '<const/>']))),
  });

const OVERRIDDEN = {
  limit: xml({ limit: 1 }),
  offset: xml({ offset: 1 }),
  cut_short: xml({
    max_block_size: 1,
    max_result_rows: 1,
    result_overflow_mode: 'break',
    max_rows_to_read: 1,
    read_overflow_mode: 'break',
    max_rows_in_distinct: 1,
    distinct_overflow_mode: 'break',
    max_rows_in_set: 1,
    set_overflow_mode: 'break',
  }),
  filters: xml({
    additional_table_filters: "{'db.log': 'id = 1', 'system.parts': 'rows = 0', 'system.settings': '0'}",
    additional_result_filter: '0',
  }),
  dialect: xml({ dialect: 'kusto', use_query_cache: 1 }),
  compatibility: xml({ compatibility: '21.8', final: 1, async_insert: 1, wait_for_async_insert: 0 }),
  locked_limits: locked({
    max_memory_usage: 1e10,
    max_execution_time: 600,
    max_rows_to_read: 1e9,
    allow_suspicious_indices: 0,
  }),
};
const OTHERS = {
  locked_limit: locked({ limit: 1 }),
  locked_offset: locked({ offset: 1 }),
  locked_final: locked({ final: 1 }),
  read_only_limit: xml({ readonly: 1, limit: 1, output_format_json_quote_64bit_integers: 1 }),
  read_only: xml({ readonly: 2, limit: 1 }),
  few_rows: xml({ max_rows_to_group_by: 10 }),
  more_rows: xml({ max_rows_to_group_by: 20 }),
  no_ddl: xml({ allow_ddl: 0 }),
  lenient: xml({ joined_subquery_requires_alias: 0, prefer_column_name_to_alias: 1, max_threads: 3 }),
};

function accounts(profiles: Record<string, string>): string {
  const users = Object.keys(profiles).map((name) => [name, xml({ password: '', profile: name })]);
  return xml({ clickhouse: xml({ profiles: xml(profiles), users: xml(Object.fromEntries(users)) }) });
}

const bed = new Fixture(() =>
  startClickHouse({ configFiles: { 'users.d/profiles.xml': accounts({ ...OVERRIDDEN, ...OTHERS }) } }),
);

function connectAs(username: string) {
  const sql = connect({ url: bed.server.url, username });
  onTestFinished(() => sql.close());
  return sql;
}

const addTables = () =>
  bed.execute(
    'CREATE TABLE db.parts (id UInt64) ENGINE = ReplacingMergeTree PARTITION BY id ORDER BY id',
    'CREATE TABLE db.log (id UInt64, text Nullable(String), tags Array(LowCardinality(String))) ENGINE = Log',
    'CREATE MATERIALIZED VIEW db.view ENGINE = MergeTree ORDER BY id AS SELECT id FROM db.parts',
    'INSERT INTO db.parts VALUES (1), (2), (3)',
    "INSERT INTO db.log VALUES (1, NULL, []), (2, 'é/\"', ['a']), (3, '', ['b'])",
  );

async function expectUnaffected(username: string): Promise<void> {
  await addTables();
  const sql = connectAs(username);
  const before = await bed.contents();
  expect(await readLocalTables(sql)).toEqual(await readLocalTables(bed.sql));
  expect(await bed.create('b', { sql })).toMatchObject({ rows: 9 });
  await bed.execute('INSERT INTO db.parts VALUES (4)', 'TRUNCATE TABLE db.log');
  expect(await bed.restore('b', { sql, rm: true })).toMatchObject({ rows: 9 });
  expect(await bed.contents()).toEqual(before);
}

test.each(Object.keys(OVERRIDDEN))('the profile "%s" changes no probe, backup or restore', expectUnaffected);

test('nor does a profile that turns every switch of the server the other way', async () => {
  const switches = await bed.server.rows<{ name: string; other: number }>(
    `SELECT name, default = '0' AS other FROM system.settings
     WHERE type = 'Bool' AND NOT is_obsolete AND alias_for = '' AND name != 'allow_ddl'`,
  );
  expect(switches.length).toBeGreaterThan(400);
  const contrary = xml(Object.fromEntries(switches.map(({ name, other }) => [name, other])));
  await bed.server.restart(() =>
    writeFiles(bed.server.configDir, { 'users.d/contrary.xml': accounts({ contrary }) }),
  );
  await expectUnaffected('contrary');
});

test.each([
  ['locked_limit', 'limit'],
  ['locked_offset', 'offset'],
  ['locked_final', 'final'],
  ['read_only_limit', 'limit'],
])('the profile "%s" forbids the override, and the error names %s', async (username, setting) => {
  await addTables();
  const sql = connectAs(username);
  const message = new RegExp(`\\b${setting}\\b.*settings profile is in the way`);
  await expect(readLocalTables(sql)).rejects.toThrow(message);
  await expect(bed.create('b', { sql })).rejects.toThrow(message);
  expect(await bed.keys()).toEqual([]);
});

test.each(['read_only', 'no_ddl'])(
  'the profile "%s" can probe, and its restore drops nothing',
  async (name) => {
    await addTables();
    await bed.create('b');
    const before = await bed.contents();
    const sql = connectAs(name);
    expect(await readLocalTables(sql)).toHaveLength(3);
    await expect(bed.restore('b', { sql, rm: true })).rejects.toThrow('settings profile is in the way');
    expect(await bed.contents()).toEqual(before);
  },
);

test("the account's share of the server stays as the profile has it", async () => {
  const rows = await connectAs('lenient').query(
    "SELECT value FROM system.settings WHERE name = 'max_threads'",
  );
  expect(rows).toEqual([{ value: '3' }]);
});

test('the metric of changed settings still tells two profiles apart', async () => {
  const hashOf = async (username: string) =>
    (await new Statistics(connectAs(username)).read('values')).find(
      ({ key }) => key === 'ChangedSettingsHash',
    )!.reading;
  expect(await hashOf('few_rows')).not.toBe(await hashOf('more_rows'));
});

test('a view whose query is valid only under the profile comes back', async () => {
  await bed.execute('CREATE TABLE db.t (id UInt64) ENGINE = MergeTree ORDER BY id');
  await bed.server.query(
    `CREATE MATERIALIZED VIEW db.view ENGINE = MergeTree ORDER BY tuple()
     AS SELECT max(id) AS id FROM db.t WHERE id > 0`,
    { user: 'lenient' },
  );
  const definition = await bed.server.query('SHOW CREATE db.view');
  await bed.create('b');
  await bed.dropEverything();
  await bed.restore('b', { sql: connectAs('lenient') });
  expect(await bed.server.query('SHOW CREATE db.view')).toBe(definition);
});
