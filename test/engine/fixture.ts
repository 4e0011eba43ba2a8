import { randomUUID } from 'node:crypto';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, beforeEach, expect } from 'vitest';
import { createBackup } from '../../src/backup/create/create.ts';
import type { CreateOptions } from '../../src/backup/create/options.ts';
import type { ServerOperation } from '../../src/backup/operation.ts';
import { Repository } from '../../src/backup/repository/repository.ts';
import type { RestoreOptions } from '../../src/backup/restore/options.ts';
import { restoreBackup } from '../../src/backup/restore/restore.ts';
import { connect } from '../../src/clickhouse/client.ts';
import { quoteIdentifier, quoteTable, type TableName } from '../../src/clickhouse/quote.ts';
import type { StreamingSql } from '../../src/clickhouse/sql.ts';
import { DirectoryStore } from '../../src/storage/directory/store.ts';
import type { ObjectStore } from '../../src/storage/store.ts';
import { startClickHouse, type ClickHouseServer } from '../bed/clickhouse.ts';

type Overrides = Partial<ServerOperation> & { store?: ObjectStore };

/** Lets a run warn, which otherwise fails the test. Its result has the warnings. */
export const mayWarn = { warn: () => undefined };

/** One server for a test file; for each test, an empty database `db` and an empty directory repository. */
export class Fixture {
  server!: ClickHouseServer;
  sql!: StreamingSql;
  scratch!: string;
  store!: ObjectStore;

  constructor(start: (scratch: string) => Promise<ClickHouseServer> = () => startClickHouse()) {
    beforeAll(async () => {
      this.scratch = mkdtempSync(join(tmpdir(), 'granule-engine-'));
      this.server = await start(this.scratch);
      this.sql = connect({ url: this.server.url });
    });
    beforeEach(async () => {
      this.store = await DirectoryStore.open(join(this.scratch, randomUUID()), { create: true });
      await this.execute('CREATE DATABASE db');
    });
    afterEach(() => this.dropEverything());
    afterAll(async () => {
      await this.sql?.close();
      await this.server?.stop();
      rmSync(this.scratch, { recursive: true, force: true });
    });
  }

  async execute(...statements: string[]): Promise<void> {
    for (const statement of statements) await this.server.query(statement);
  }

  /** `db.<name>`, in parts that stay unmerged and have both blobs and small files. */
  async addWideTable(name = 'wide', rows = 50_000): Promise<void> {
    const insert = (from: number) =>
      `INSERT INTO db.${name} SELECT number, cityHash64(number, '${name}'), number % 3 FROM numbers(${from}, ${rows})`;
    await this.execute(
      `CREATE TABLE db.${name} (id UInt64, noise UInt64, small UInt8) ENGINE = MergeTree ORDER BY id
       SETTINGS min_bytes_for_wide_part = 0, max_bytes_to_merge_at_max_space_in_pool = 1`,
      insert(0),
      insert(rows),
    );
  }

  run(name: string, overrides: Overrides = {}): ServerOperation {
    return {
      name,
      sql: this.sql,
      repository: new Repository(overrides.store ?? this.store, 'c'),
      signal: new AbortController().signal,
      warn: (message) => expect.unreachable(`unexpected warning: ${message}`),
      ...overrides,
    };
  }

  create(name: string, settings: Overrides & CreateOptions = {}) {
    return createBackup(this.run(name, settings), settings);
  }

  restore(name: string, settings: Overrides & RestoreOptions = {}) {
    return restoreBackup(this.run(name, settings), settings);
  }

  /** A key's file in the directory repository. */
  file(key: string): string {
    return join(this.store.location, 'cas/c', key);
  }

  async keys(folder = ''): Promise<string[]> {
    const keys: string[] = [];
    for await (const { key } of this.store.list(join('cas/c', folder))) keys.push(key.slice('cas/c/'.length));
    return keys.sort();
  }

  /** Each table's definition, row count and hash of all rows. */
  async contents(): Promise<object[]> {
    const contents: object[] = [];
    for (const table of await this.tables()) {
      const query = `SELECT count(), sum(cityHash64(*)) FROM ${quoteTable(table)}
        SETTINGS asterisk_include_materialized_columns = 1, engine_file_empty_if_not_exists = 1`;
      const isReadable = !/^(Set|Kafka|MySQL|URL|Distributed)$/.test(table.engine);
      const data = isReadable ? await this.server.query(query) : undefined;
      contents.push({ ...table, data });
    }
    return contents;
  }

  async expectRoundTrip(name = 'b'): Promise<void> {
    const before = await this.contents();
    const { tables, rows, bytes } = await this.create(name);
    await this.dropEverything();
    expect(await this.restore(name)).toMatchObject({ tables, rows, bytes });
    expect(await this.contents()).toEqual(before);
    await this.expectSound();
  }

  /** CHECK TABLE passes, and nothing is left lying about. */
  async expectSound(): Promise<void> {
    for (const table of (await this.tables()).filter(({ engine }) => /(MergeTree|Log)$/.test(engine))) {
      const check = `CHECK TABLE ${quoteTable(table)} SETTINGS check_query_single_value_result = 1`;
      expect(await this.server.query(check)).toBe('1');
    }
    expect(await this.leftovers()).toEqual([]);
  }

  /** What is in `shadow`, in `granule` and in the tables' `detached`. */
  async leftovers(): Promise<string[]> {
    const tables = await this.server.rows<{ path: string }>(
      "SELECT arrayJoin(data_paths) AS path FROM system.tables WHERE engine LIKE '%MergeTree'",
    );
    const disks = await this.server.rows<{ path: string }>('SELECT path FROM system.disks');
    const staging = await this.server.query(
      "SELECT name FROM system.databases WHERE name = '_granule_restore'",
    );
    return [
      ...disks.flatMap(({ path }) => [join(path, 'shadow'), join(path, 'granule')]),
      ...tables.map(({ path }) => join(path, 'detached')),
    ]
      .filter((folder) => existsSync(folder))
      .flatMap((folder) => readdirSync(folder).sort())
      .filter((name) => name !== 'increment.txt' && name !== 'restores.json')
      .concat(staging || []);
  }

  async partPaths(table: string): Promise<string[]> {
    const parts = await this.server.rows<{ path: string }>(
      `SELECT path FROM system.parts WHERE active AND table = '${table}' ORDER BY name`,
    );
    return parts.map((part) => part.path);
  }

  async dropEverything(): Promise<void> {
    const databases = await this.server.rows<{ name: string }>(
      "SELECT name FROM system.databases WHERE lower(name) NOT IN ('system', 'information_schema', 'default')",
    );
    await this.execute(
      ...databases.map(
        ({ name }) => `DROP DATABASE ${quoteIdentifier(name)} SYNC SETTINGS check_table_dependencies = 0`,
      ),
    );
    await this.execute(...(await this.tables()).map((table) => `DROP TABLE ${quoteTable(table)} SYNC`));
    const globals = await this.server.rows<{ statement: string }>(
      `SELECT 'DROP FUNCTION ' || name AS statement FROM system.functions WHERE origin = 'SQLUserDefined'
       UNION ALL SELECT 'DROP NAMED COLLECTION ' || name FROM system.named_collections`,
    );
    await this.execute(...globals.map(({ statement }) => statement));
  }

  private tables(): Promise<(TableName & { engine: string })[]> {
    return this.server.rows(
      `SELECT database, name AS table, engine, create_table_query FROM system.tables
       WHERE lower(database) NOT IN ('system', 'information_schema') ORDER BY database, name`,
    );
  }
}

export function flipBit(path: string): void {
  const bytes = readFileSync(path);
  bytes[bytes.length >> 1]! ^= 1;
  rmSync(path);
  writeFileSync(path, bytes);
}

export function editJson(path: string, edit: (json: Record<string, never>) => object): void {
  writeFileSync(path, JSON.stringify(edit(JSON.parse(readFileSync(path, 'utf8')))));
}

/** The same object, with `before` run ahead of each call of the named methods, to watch or to inject a fault. */
export function intercept<Target extends object>(
  target: Target,
  methods: (keyof Target & string)[],
  before: (method: string, firstArgument: string) => unknown,
): Target {
  return new Proxy(target, {
    get(_, name: keyof Target & string) {
      const member = target[name];
      if (typeof member !== 'function') return member;
      if (!methods.includes(name)) return member.bind(target);
      return (...args: string[]) => {
        const waiting = before(name, args[0] ?? '');
        const call = () => member.apply(target, args);
        return waiting instanceof Promise ? waiting.then(call) : call();
      };
    },
  });
}
