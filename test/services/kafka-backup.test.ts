// A Kafka table that feeds a MergeTree table from a real broker. Message number n is the row with the id n.
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { startClickHouse } from '../bed/clickhouse.ts';
import { startKafka, type Kafka } from '../bed/kafka.ts';
import { requireFeature } from '../bed/versions.ts';
import { Fixture, intercept } from '../engine/fixture.ts';
import { UNMERGED } from '../engine/tables/helpers.ts';

// A dropped table's consumer holds its partition until its session ends, by default for 45 s.
const SHORT_SESSIONS = `<clickhouse><kafka><consumer>
  <session_timeout_ms>6000</session_timeout_ms><heartbeat_interval_ms>500</heartbeat_interval_ms>
</consumer></kafka></clickhouse>`;

const bed = new Fixture(() => startClickHouse({ configFiles: { 'config.d/kafka.xml': SHORT_SESSIONS } }));
let kafka: Kafka;
// Each test has a topic of its own, and a consumer group of the same name.
let serial = 0;
let topic: string;
let sent: number;
let saved: object[];

const PATIENTLY = { timeout: 60_000, interval: 200 };
const range = (from: number, to: number) => Array.from({ length: to - from }, (_, index) => from + index);
const ids = async (table = 'db.facts') =>
  (await bed.server.rows<{ id: number }>(`SELECT id FROM ${table} ORDER BY id`)).map(({ id }) => id);

function consumeInto(database: string, group: string): Promise<void> {
  return bed.execute(
    `CREATE TABLE ${database}.facts (id UInt32, body String) ENGINE = MergeTree ORDER BY id ${UNMERGED}`,
    `CREATE TABLE ${database}.queue (id UInt32, body String)
     ENGINE = Kafka('${kafka.address}', '${topic}', '${group}', 'CSV') SETTINGS kafka_flush_interval_ms = 200`,
    `CREATE MATERIALIZED VIEW ${database}.consumer TO ${database}.facts AS SELECT * FROM ${database}.queue`,
  );
}

function send(count: number): Promise<void> {
  const messages = range(sent, (sent += count)).map((id) => `${id},message ${id}`);
  return kafka.produce(topic, messages);
}

async function expectConsumed(expected: number[]): Promise<void> {
  await expect.poll(() => kafka.committed(topic), PATIENTLY).toBe(sent);
  expect(await ids()).toEqual(expected);
}

/** A new group reads the whole topic first, so a consumer of ours would have had the time to do so too. */
async function committedAfterAFairChance(): Promise<number> {
  await bed.execute('CREATE DATABASE witness');
  await consumeInto('witness', `witness-${++serial}`);
  await expect.poll(() => ids('witness.facts'), PATIENTLY).toEqual(range(0, sent));
  await bed.execute('DROP DATABASE witness SYNC');
  return kafka.committed(topic);
}

/** Restores with a halt before the ATTACH, where more messages arrive, and one before the view is made. */
async function expectRestoreBeforeConsuming(committed: number): Promise<void> {
  const seen: Record<string, unknown> = {};
  const sql = intercept(bed.sql, ['command'], async (_, text) => {
    if (text.includes('ATTACH PART')) {
      await send(10);
      seen.committed = await committedAfterAFairChance();
    }
    if (text.startsWith('CREATE MATERIALIZED VIEW')) seen.facts = await factsIn(bed.contents());
  });
  expect(await bed.restore('b', { sql })).toMatchObject({ rows: 20 });
  expect(seen).toEqual({ committed, facts: await factsIn(saved) });
}

const factsIn = async (contents: object[] | Promise<object[]>) =>
  (await contents).filter((one) => 'table' in one && one.table === 'facts');
const definitions = (contents: object[]) => contents.map((one) => ({ ...one, data: undefined }));

beforeAll(async () => {
  kafka = await startKafka();
});
afterAll(() => kafka?.stop());

beforeEach(async (context) => {
  requireFeature(context, 'a client for Kafka 4');
  [topic, sent] = [`topic-${++serial}`, 0];
  await kafka.createTopic(topic);
  await consumeInto('db', topic);
  // Two parts, so that a restore can lose one.
  for (const total of [10, 20]) {
    await send(10);
    await expect.poll(ids, PATIENTLY).toEqual(range(0, total));
  }
  saved = await bed.contents();
  expect(await bed.create('b')).toMatchObject({ rows: 20 });
});

test('a restore that fails its row check consumes nothing, and a good one only afterwards', async () => {
  await bed.dropEverything();
  await send(10);
  // Until then no new consumer could read, and the offset would prove nothing.
  await expect.poll(() => kafka.isEmpty(topic), PATIENTLY).toBe(true);
  const losing = {
    ...bed.sql,
    command: (text: string) => bed.sql.command(text.replace(/, ATTACH PART [^,]*/, '')),
  };
  await expect(bed.restore('b', { sql: losing })).rejects.toThrow(/the server counts \d+ restored rows/);
  expect(await committedAfterAFairChance()).toBe(20);

  await expectRestoreBeforeConsuming(20);
  await expectConsumed(range(0, 40));
  expect(definitions(await bed.contents())).toEqual(definitions(saved));
  await bed.expectSound();
});

test.for([{ rm: true }, { rm: true, data: true }])(
  'a live consumer goes on through a restore with %j, and then fills the restored table',
  async (options) => {
    const sql = intercept(bed.sql, ['command'], async (_, text) => {
      if (!text.includes('ATTACH PART')) return;
      await send(10);
      await expectConsumed(range(0, 30));
    });
    expect(await bed.restore('b', { sql, ...options })).toMatchObject({ rows: 20, replacedRows: 30 });
    await send(10);
    // What was consumed since the backup goes with the replaced rows: a restore does not rewind the group.
    await expectConsumed([...range(0, 20), ...range(30, 40)]);
    expect(definitions(await bed.contents())).toEqual(definitions(saved));
    await bed.expectSound();
  },
);
