import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, expect } from 'vitest';
import { createBackup } from '../../src/backup/create/create.ts';
import type { ServerOperation } from '../../src/backup/operation.ts';
import { Repository } from '../../src/backup/repository/repository.ts';
import type { RestoreOptions } from '../../src/backup/restore/options.ts';
import { restoreBackup } from '../../src/backup/restore/restore.ts';
import { connect } from '../../src/clickhouse/client.ts';
import { DirectoryStore } from '../../src/storage/directory/store.ts';
import { startReplicas, type ReplicaOptions, type Replicas } from '../bed/replicas.ts';
import type { ClickHouseServer } from '../bed/server.ts';
import { hasFeature, requireFeature } from '../bed/versions.ts';
import { granuleBackup } from '../engine/granule-cli.ts';

/** Replicas for a test file. Each test has a database name and a repository of its own. */
export class ReplicaFixture {
  replicas!: Replicas;
  first!: ClickHouseServer;
  second!: ClickHouseServer;
  scratch!: string;
  db!: string;
  repo!: string;

  constructor(count = 2, options: ReplicaOptions = {}) {
    const replicates = hasFeature('replication', options.version);
    let serial = 0;
    beforeAll(async () => {
      this.scratch = mkdtempSync(join(tmpdir(), 'granule-replicated-'));
      if (!replicates) return;
      this.replicas = await startReplicas(count, options);
      [this.first, this.second] = this.replicas.servers as [ClickHouseServer, ClickHouseServer];
    });
    beforeEach((context) => {
      if (!replicates) requireFeature(context, 'replication');
      this.db = `db${++serial}`;
      this.repo = join(this.scratch, this.db);
    });
    afterAll(async () => {
      await this.replicas?.stop();
      rmSync(this.scratch, { recursive: true });
    });
  }

  onAll = (query: string) => Promise.all(this.replicas.servers.map((server) => server.query(query)));

  createTable = (name = 't', kind = '') =>
    `CREATE TABLE ${this.db}.${name} (id UInt64, noise UInt64)
     ENGINE = Replicated${kind}MergeTree('/tables/{shard}/${this.db}/${name}', '{replica}') PARTITION BY id % 2 ORDER BY id`;

  insert = (name = 't', rows = 10) =>
    `INSERT INTO ${this.db}.${name} SELECT number, cityHash64(number) FROM system.numbers LIMIT ${rows}`;

  /** A table's definition, and the count and hash of its rows. */
  contents = async (server: ClickHouseServer, name = 't') => [
    await server.query(
      `SELECT create_table_query FROM system.tables WHERE database = '${this.db}' AND name = '${name}'`,
    ),
    await server.query(`SELECT count(), sum(cityHash64(*)) FROM ${this.db}.${name}`),
  ];

  /** Every server has the tables just as `saved` has them, in parts that pass CHECK TABLE. */
  async expectOnAll(saved: Record<string, string[]>): Promise<void> {
    for (const server of this.replicas.servers) {
      for (const [name, contents] of Object.entries(saved))
        expect(await this.contents(server, name)).toEqual(contents);
      const tables = await server.rows<{ name: string }>(
        `SELECT name FROM system.tables WHERE database = '${this.db}' AND match(engine, '(MergeTree|Log)$')`,
      );
      for (const { name } of tables) {
        const check = `CHECK TABLE ${this.db}.\`${name}\` SETTINGS check_query_single_value_result = 1`;
        expect(await server.query(check)).toBe('1');
      }
    }
  }

  async contentsOf(server: ClickHouseServer, ...names: string[]): Promise<Record<string, string[]>> {
    return Object.fromEntries(
      await Promise.all(names.map(async (name) => [name, await this.contents(server, name)])),
    );
  }

  withRun = async <Result>(server: ClickHouseServer, task: (run: ServerOperation) => Promise<Result>) => {
    const sql = connect({ url: server.url });
    const repository = new Repository(await DirectoryStore.open(this.repo, { create: true }), 'c');
    const signal = new AbortController().signal;
    return task({ name: 'b', sql, repository, signal, warn: () => undefined }).finally(() => sql.close());
  };

  backUp = () => this.withRun(this.first, (run) => createBackup(run, { tables: [`${this.db}.*`] }));

  restore = (server: ClickHouseServer, options: RestoreOptions = {}) =>
    this.withRun(server, (run) => restoreBackup(run, { waitForReplicasMs: 60_000, ...options }));

  lead = (options: RestoreOptions = {}) =>
    this.restore(this.first, { peers: [{ url: this.second.url }], ...options });

  follow = (options: RestoreOptions = {}) => this.restore(this.second, { follower: true, ...options });

  /** Runs `granule backup` as a process, and resolves to its result file. */
  granule = async (server: ClickHouseServer, ...args: string[]) =>
    (await granuleBackup(this.scratch, [...args, '--clickhouse', server.url, '--repo', this.repo])).result;

  /** Restarts the servers on empty volumes. */
  async loseVolumes(servers = this.replicas.servers): Promise<void> {
    await Promise.all(
      servers.map((server) =>
        server.restart(() => {
          rmSync(server.dataPath, { recursive: true });
          mkdirSync(server.dataPath);
        }),
      ),
    );
  }
}
