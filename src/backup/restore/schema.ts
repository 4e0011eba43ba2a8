// Dropping and creating objects.
import type { Catalog, TableInfo } from '../../clickhouse/catalog.ts';
import { withEmpty } from '../../clickhouse/ddl/empty-view.ts';
import { displayObject, startsByItself, type SchemaObject } from '../../clickhouse/ddl/order.ts';
import { withHead } from '../../clickhouse/ddl/rename.ts';
import { replicaAddress } from '../../clickhouse/ddl/replication.ts';
import { Statement } from '../../clickhouse/ddl/statement.ts';
import { isRefreshable } from '../../clickhouse/ddl/traits.ts';
import { define } from '../../clickhouse/define.ts';
import { dropTable } from '../../clickhouse/drop-table.ts';
import { displayTable, quoteIdentifier, type TableName } from '../../clickhouse/quote.ts';
import { forgetReplica } from '../../clickhouse/zookeeper.ts';
import { forEachConcurrently } from '../concurrency.ts';
import { BackupError, isRetryable, listProblems, messageOf, within } from '../errors.ts';
import { TABLES_AT_ONCE } from '../run.ts';
import type { Assessment } from './assess.ts';
import { defineTable } from './broken-views.ts';
import type { PlannedTable } from './contents.ts';
import type { Journal } from './journal.ts';
import { isTable, type Plan, type Target } from './plan.ts';
import { readOnlySetting } from './read-only.ts';

export class SchemaWriter {
  private readonly target: Target;
  private readonly plan: Plan;
  private readonly assessment: Assessment;
  private readonly journal: Journal;
  private readonly catalog: Catalog;
  /** In the order of creation. */
  readonly toMake: SchemaObject[];

  constructor(target: Target, plan: Plan, assessment: Assessment, journal: Journal) {
    this.target = target;
    this.plan = plan;
    this.assessment = assessment;
    this.journal = journal;
    this.catalog = target.host.catalog;
    this.toMake = plan.objects.filter((object) => assessment.actions.get(object) !== 'keep');
  }

  async dropReplaced(): Promise<void> {
    const { actions, local, dropsOnPeers } = this.assessment;
    // Peers go first: a peer that cannot be reached must not find this server's table already gone.
    for (const { peer, table } of dropsOnPeers)
      await within(`table ${displayTable(table)} on ${peer.label}`, () => drop(peer.catalog, table));
    const replaced = this.toMake.filter(isTable).filter((table) => actions.get(table) === 'replace');
    const goesWithItsView = ({ inner }: PlannedTable): boolean =>
      inner !== undefined && replaced.includes(inner.owner);
    for (const wave of this.waves(replaced.filter((table) => !goesWithItsView(table))).reverse())
      await this.concurrently(wave, (table) => drop(this.catalog, local.find(table) as TableInfo));
  }

  /** The tables that take rows, and what they need. */
  async createEarly(): Promise<void> {
    for (const wave of this.waves(this.toMake.filter((object) => this.plan.early.has(object))))
      await this.concurrently(wave, (object) => this.create(object));
  }

  /** All the rest. One failure does not stop the others, but then nothing is set moving. */
  async createLate(): Promise<void> {
    const { plan } = this;
    const failures: unknown[] = [];
    const attempt = (object: SchemaObject, task: () => Promise<void>): Promise<unknown> =>
      within(displayObject(object), task).catch((error: unknown) => failures.push(error));
    const late = this.toMake.filter((object) => !plan.early.has(object));
    const isGlobal = ({ kind }: SchemaObject): boolean => kind !== 'table' && kind !== 'database';
    for (const object of late.filter(isGlobal)) await attempt(object, () => this.create(object));
    for (const object of late.filter((one) => !isGlobal(one))) {
      if (failures.length === 0 || !startsByItself(object, plan.dependencies.get(object) ?? []))
        await attempt(object, () => this.create(object));
    }
    if (failures.length === 0) return;
    throw new BackupError(
      `the rows are restored and verified, but not all of the schema: ${listProblems(failures.map(messageOf))}. Mend the cause, and run again without --rm`,
      { retryable: failures.every(isRetryable) },
    );
  }

  /** A rerun trusts the definition of what the journal names, so the note comes after the fact. */
  private async create(object: SchemaObject): Promise<void> {
    // But it would refuse to fill a read-only table that the journal does not name.
    if (isTable(object) && object.scope && readOnlySetting(object.query)) {
      this.journal.note(object);
      await this.journal.save();
    }
    await this.make(object);
    this.journal.note(object);
    // Thousands of objects must not each wait for the disk. The save that ends the step reports a failure.
    this.journal.save().catch(() => undefined);
  }

  private async make(object: SchemaObject): Promise<void> {
    const { catalog } = this;
    for (const dead of this.assessment.deadReplicas.filter((one) => one.object === object)) {
      await forgetReplica(catalog, object, dead);
      this.target.run.warn(
        `${displayObject(object)}: the dead replica "${dead.replica}" was removed from ${dead.path}`,
      );
    }
    if (isTable(object)) return defineTable(this.target, object, this.tableStatement(object));
    if (object.kind !== 'database') return this.createGlobal(object);
    const uuid = this.plan.databaseUuids.get(object.name);
    await define(catalog, withHead(object.query, object.name, { ifNotExists: true, uuid }));
    if (replicaAddress(object.query))
      await catalog.sql.command(`SYSTEM SYNC DATABASE REPLICA ${quoteIdentifier(object.name)}`);
  }

  private tableStatement(table: PlannedTable): string {
    const statement = new Statement(table.query);
    // Without EMPTY it would refresh at once, over the restored rows.
    const query = isRefreshable(statement) ? withEmpty(statement) : table.query;
    // CREATE would make the inner table, which is there already, with its rows.
    const verb = this.plan.tables.some(({ inner }) => inner?.owner === table) ? 'ATTACH' : 'CREATE';
    return withHead(query, table, {
      verb,
      uuid: table.uuid,
      ifNotExists: this.plan.shared.has(table.database),
    });
  }

  private async createGlobal(object: SchemaObject): Promise<void> {
    const { catalog } = this;
    const kind = object.kind.toUpperCase();
    const withClause = (clause: string): string =>
      object.query.replace(`CREATE ${kind} `, `CREATE ${kind} ${clause} `);
    // Servers may share these through ZooKeeper, and be restored at the same time.
    if (this.assessment.actions.get(object) === 'create') return define(catalog, withClause('IF NOT EXISTS'));
    await catalog.sql.command(
      `DROP ${kind} IF EXISTS ${quoteIdentifier(object.name)}`,
      catalog.known({ check_named_collection_dependencies: 0 }),
    );
    await define(catalog, object.query);
  }

  /** Cuts the order of creation into runs within which nothing depends on anything else. */
  private waves<Item extends SchemaObject>(wanted: Item[]): Item[][] {
    const waves: Set<SchemaObject>[] = [];
    for (const object of this.plan.objects) {
      const last = waves.at(-1);
      if (last && !this.plan.dependencies.get(object)?.some((other) => last.has(other))) last.add(object);
      else waves.push(new Set([object]));
    }
    return waves.map((wave) => wanted.filter((object) => wave.has(object)));
  }

  private concurrently<Item extends SchemaObject>(
    objects: Item[],
    task: (object: Item) => Promise<void>,
  ): Promise<void> {
    return forEachConcurrently(objects, TABLES_AT_ONCE, this.target.run.signal, (object) =>
      within(displayObject(object), () => task(object)),
    );
  }
}

/** What depends on it may stay, because an object of the same name comes back. */
export function drop(catalog: Catalog, table: TableName & { query: string }): Promise<void> {
  return dropTable(catalog, table);
}
