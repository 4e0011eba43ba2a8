// What would make a step fail once the swap has begun, and can be seen before.
import { existsSync } from 'node:fs';
import { isMergeTree } from '../../../clickhouse/catalog.ts';
import { displayObject, type SchemaObject } from '../../../clickhouse/ddl/order.ts';
import { Statement } from '../../../clickhouse/ddl/statement.ts';
import { definerOf, holdsOwnTables, targetOf } from '../../../clickhouse/ddl/traits.ts';
import { readDetachedTables } from '../../../clickhouse/detached-tables.ts';
import { noneIfDenied } from '../../../clickhouse/errors.ts';
import { ownershipOf } from '../../../clickhouse/inner-tables.ts';
import { displayTable, quoteName } from '../../../clickhouse/quote.ts';
import { optionName } from '../../../messages/option-names.ts';
import { notMounted, pathOnDisk } from '../../data-volume.ts';
import type { HostState } from '../host-state.ts';
import type { Target } from '../target.ts';
import type { Step } from './cases.ts';
import type { PlannedTable } from './contents.ts';
import type { Wanted } from './types.ts';

type Steps = Map<SchemaObject, Step>;

/** Another server's volume may be mounted at the same path. This finds that before the download. */
export function checkMounts({ volume }: Target, tables: PlannedTable[], local: HostState): void {
  for (const table of tables) {
    const found = local.find(table);
    if (!found || !isMergeTree(found.engine)) continue;
    for (const disk of volume.disks.filter(({ name }) => table.parts.some((part) => part.disk === name))) {
      const path = pathOnDisk(found, disk);
      if (path !== undefined && !existsSync(`${disk.path}/${path}`)) throw notMounted(disk);
    }
  }
}

/** Only an exchange can keep a table that cannot be read with SELECT. */
export function cannotBeKept({ options }: Target, plan: Wanted, steps: Steps, local: HostState): string[] {
  return (options.keepReplaced ? plan.tables : []).flatMap((table) => {
    const { method, overwrites } = steps.get(table) ?? {};
    const found = overwrites && method !== 'exchange' ? local.find(table) : undefined;
    const cannot = `so ${optionName('keep-replaced')} cannot keep it`;
    if (found?.engine === 'Set')
      return `${displayObject(table)} is a Set that cannot be exchanged, ${cannot}`;
    return found && local.tables.some((inner) => ownershipOf(inner, [found]))
      ? `${displayObject(table)} is now a view with rows of its own, ${cannot} (rename the view first)`
      : [];
  });
}

export async function detachedTables(plan: Wanted, { catalog }: HostState): Promise<Set<string>> {
  if (!catalog.capabilities.has('detached_tables', 'table')) return new Set();
  const planned = new Set(plan.tables.map(displayTable));
  const databases = (await catalog.databases())
    .filter(
      ({ name, engine }) => holdsOwnTables(engine) && plan.tables.some(({ database }) => database === name),
    )
    .map(({ name }) => name);
  const detached = await readDetachedTables(catalog.sql, databases, (table) =>
    planned.has(displayTable(table)),
  ).catch(noneIfDenied);
  return new Set(detached.map(displayTable));
}

/** That is how a person pauses a view. One with an inner table must be attached, or its rows would go astray. */
export function keepDetachedViews(
  { operation }: Target,
  plan: Wanted,
  steps: Steps,
  detached: Set<string>,
): void {
  for (const view of plan.tables.filter((table) => detached.has(displayTable(table)))) {
    if (steps.get(view)?.action !== 'create' || !targetOf(new Statement(view.query))) continue;
    steps.set(view, { action: 'keep' });
    operation.warn(`view ${displayTable(view)} is detached here, and stays so, with its own definition`);
  }
}

/** Failures of CREATE that can be foreseen, and that would otherwise come after the swap. */
export async function blockedCreations(
  { options }: Target,
  plan: Wanted,
  steps: Steps,
  { catalog }: HostState,
  detached: Set<string>,
): Promise<string[]> {
  const made = plan.tables.filter((table) => steps.get(table)?.action !== 'keep');
  if (made.length === 0) return [];
  const definers = options.isolated
    ? []
    : made.flatMap((table) => {
        const user = definerOf(new Statement(table.query));
        return user === undefined ? [] : [{ table, user }];
      });
  const users =
    definers.length > 0
      ? await catalog.optional<{ name: string }>('users', 'storage', 'SELECT name FROM system.users')
      : [];
  const known = [...users, ...plan.objects.filter(({ kind }) => kind === 'user')].map(({ name }) => name);
  return [
    ...made
      .filter((table) => detached.has(displayTable(table)))
      .map((table) => `${displayObject(table)} is detached here (attach it first)`),
    ...definers
      .filter(({ user }) => users.length > 0 && !known.includes(user))
      .map(
        ({ table, user }) =>
          `${displayObject(table)} has the definer ${quoteName(user)}, who is no user here (create the user, or restore with ${optionName('rbac')})`,
      ),
  ];
}
