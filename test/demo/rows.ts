const createTable = (name: string, engine: string) =>
  `CREATE TABLE ${name} (id UInt64, day Date, payload String) ENGINE = ${engine} PARTITION BY toYYYYMM(day) ORDER BY id SETTINGS min_bytes_for_wide_part = 0`;

export const CREATE_TABLE = createTable('events', 'MergeTree');
export const CREATE_REPLICATED_TABLE = createTable('events ON CLUSTER main', 'ReplicatedMergeTree');

export const insertRows = (from: number, count: number) =>
  `INSERT INTO events SELECT number, toDate('2026-01-01') + number % 59, hex(sipHash128(number)) FROM numbers(${from}, ${count})`;

export const CHECKSUM = 'SELECT count(), sum(cityHash64(*)) FROM events';

/** For each server, its row count and hash as one line. */
export interface Comparison {
  servers: string[];
  before: string[];
  after: string[];
}
