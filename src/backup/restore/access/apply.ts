// Brings access entities to the backup's state by ALTER, GRANT and REVOKE. Entities refer to each other by id,
// so one that was dropped or replaced would fall out of every policy, quota and grant that names it.
import { setTimeout as sleep } from 'node:timers/promises';
import { alterStatement, sqlName } from '../../../clickhouse/access/clauses.ts';
import { revokeStatement } from '../../../clickhouse/access/grants.ts';
import { changeAccess } from '../../../clickhouse/access/statements.ts';
import { TEMPORARY_PREFIX } from '../../../clickhouse/access/storages.ts';
import type { Catalog } from '../../../clickhouse/catalog.ts';
import { displayObject, isAccessKind, type SchemaObject } from '../../../clickhouse/ddl/order.ts';
import { quoteIdentifier } from '../../../clickhouse/quote.ts';
import { BackupError, isRetryable, messageOf, within } from '../../errors.ts';
import { cleanUp } from '../../operation.ts';
import type { Journal } from '../journal.ts';
import type { Wanted } from '../plan/types.ts';
import type { Target } from '../target.ts';
import { differencesOf, readChanges, type Change } from './changes.ts';
import { guarded, guardOfFilters, guardOfRevokes, leftoverGuards } from './guards.ts';
import { awaitTurn, lock, PAUSE_MS } from './lock.ts';

interface Step {
  entity: SchemaObject;
  statement: string;
}

const COMPARISONS = 3;
// A new user must not be open to anyone, even for a moment.
const AT_CREATION = ['IDENTIFIED', 'HOST'];

/**
 * Privileges are taken first and given last, and guards cover what lies between. So no one can read a row that both
 * the old and the new state hide. Resolves to the failures that leave someone with too few rights, which need
 * not keep the tables from being restored.
 */
export async function restoreAccess(
  target: Target,
  plan: Wanted,
  assessed: Change[],
  journal: Journal,
): Promise<unknown[]> {
  const entities = plan.objects.filter(({ kind }) => isAccessKind(kind));
  if (entities.length === 0) return [];
  const { operation, host, volume } = target;
  const { catalog } = host;
  const { holder } = await awaitTurn(operation.sql, operation.signal);
  if (assessed.length === 0 && holder === '' && (await leftoverGuards(catalog)).length === 0) {
    await journal.forget(entities);
    return [];
  }
  const chosen = assessed.map(({ entity }) => entity);
  const unlock = await lock(catalog, operation.signal);
  try {
    for (const entity of chosen) journal.note(entity);
    await journal.save();
    // Another server may have done the work while this one waited.
    const changes = await readChanges(catalog, volume, chosen);
    const leftovers = await leftoverGuards(catalog);
    await changeDefinitions(catalog, changes);
    const failures = await givePrivileges(catalog, changes);
    if (leftovers.length > 0)
      await operation.sql.command(`DROP ROW POLICY IF EXISTS ${leftovers.join(', ')}`);
    if (failures.length === 0) failures.push(...(await compare(target, chosen)));
    if (failures.length === 0) await journal.forget(entities);
    await unlock();
    return failures;
  } catch (error) {
    // While a retry is to come, the lock keeps other servers from taking half a restore for a difference.
    if (!isRetryable(error)) await cleanUp(operation, 'release the lock on access entities', unlock);
    throw new BackupError(
      `no table was changed, and the access entities are restored only in part: ${messageOf(error)}. Fix the cause and run again; until then, row policies named ${TEMPORARY_PREFIX}… may refuse some users' queries`,
      { retryable: isRetryable(error) },
    );
  }
}

/** All but the privileges that are to be given. */
async function changeDefinitions(catalog: Catalog, changes: Change[]): Promise<void> {
  // Once these exist, any other statement can name them, in any order.
  await runSteps(catalog, changes.flatMap(bareCreation));
  await runSteps(catalog, changes.flatMap(privilegeRevoke));
  // A role that is revoked while it is a default one is granted again when the server reads the user anew.
  const steps = [definition, roleGrants, defaultRoles, roleRevokes].flatMap((stepsOf) =>
    changes.flatMap(stepsOf),
  );
  const mayFilter = steps.filter(({ entity }) => entity.kind !== 'quota');
  // One statement leads straight from the old filters to the new.
  if (mayFilter.length <= 1) return runSteps(catalog, steps);
  const concerned = changes.filter(({ entity }) => mayFilter.some((step) => step.entity === entity));
  await guarded(catalog, await guardOfFilters(catalog, concerned), () => runSteps(catalog, steps));
}

async function givePrivileges(catalog: Catalog, changes: Change[]): Promise<unknown[]> {
  const failures: unknown[] = [];
  for (const change of changes.filter(({ privilegesDiffer }) => privilegesDiffer)) {
    const steps = stepsFor(change, change.wanted.grants.statements);
    await guarded(catalog, await guardOfRevokes(catalog, change), () => runSteps(catalog, steps)).catch(
      async (error: unknown) => {
        failures.push(error);
        // The GRANT that failed may have come before a partial revoke, whose guard a later run removes.
        await runSteps(catalog, partialRevokes(change));
      },
    );
  }
  return failures;
}

async function compare(
  { operation, host, volume, source }: Target,
  entities: SchemaObject[],
): Promise<Error[]> {
  const differing = async (): Promise<Change[]> =>
    (await readChanges(host.catalog, volume, entities)).filter((change) => {
      if (!change.masked) return true;
      operation.warn(
        `${displayObject(change.entity)}: the server hides its password, which was set but not compared`,
      );
      change.clauses = change.clauses.filter((keyword) => keyword !== 'IDENTIFIED');
      return differencesOf(change).length > 0;
    });
  let changes = await differing();
  // A server shows what ZooKeeper holds a moment later.
  for (let count = 1; count < COMPARISONS && changes.length > 0; count++)
    changes = await sleep(PAUSE_MS).then(differing);
  const { version } = host.catalog.capabilities;
  return changes.flatMap((change) => {
    const name = displayObject(change.entity);
    if (!change.exists) return [new BackupError(`${name} was created, but the server does not show it`)];
    const difference = `${name} differs from the backup in ${differencesOf(change).join(' and ')}`;
    if (source.record.clickhouse_version === version) return [new BackupError(difference)];
    // Versions rename and regroup privileges, and print some clauses in other words.
    operation.warn(`${difference}, as ClickHouse ${version} prints it; the backup is from another version`);
    return [];
  });
}

async function runSteps(catalog: Catalog, steps: Step[]): Promise<void> {
  for (const { entity, statement } of steps)
    await within(displayObject(entity), () => changeAccess(catalog, statement));
}

function stepsFor({ entity }: Change, statements: string[]): Step[] {
  return statements.map((statement) => ({ entity, statement }));
}

function creation({ entity, wanted, clauses }: Change, keywords = clauses): string {
  const texts = clauses.filter((one) => keywords.includes(one)).map((one) => wanted.clauses.get(one));
  return [`CREATE ${entity.kind.toUpperCase()} IF NOT EXISTS ${sqlName(entity)}`, ...texts].join(' ');
}

/** No other entity can name a quota or a row policy. */
function isCreatedWhole({ entity, exists }: Change): boolean {
  return !exists && (entity.kind === 'quota' || entity.kind === 'row policy');
}

function bareCreation(change: Change): Step[] {
  return stepsFor(change, change.exists || isCreatedWhole(change) ? [] : [creation(change, AT_CREATION)]);
}

function privilegeRevoke(change: Change): Step[] {
  const { entity, extraPrivileges } = change;
  return stepsFor(
    change,
    extraPrivileges.length > 0 ? [revokeStatement(extraPrivileges, sqlName(entity))] : [],
  );
}

function partialRevokes(change: Change): Step[] {
  return stepsFor(
    change,
    change.wanted.grants.statements.filter((statement) => statement.startsWith('REVOKE ')),
  );
}

function roleRevokes(change: Change): Step[] {
  const revoke = (role: string): string => {
    const stays = change.wanted.grants.roles.some(({ name }) => name === role);
    return `REVOKE ${stays ? 'ADMIN OPTION FOR ' : ''}${quoteIdentifier(role)} FROM ${sqlName(change.entity)}`;
  };
  return stepsFor(change, change.extraRoles.map(revoke));
}

function definition(change: Change): Step[] {
  if (isCreatedWhole(change)) return stepsFor(change, [creation(change)]);
  const isSetElsewhere = (keyword: string): boolean =>
    keyword === 'DEFAULT ROLE' || (!change.exists && AT_CREATION.includes(keyword));
  return alteration(
    change,
    change.clauses.filter((keyword) => !isSetElsewhere(keyword)),
  );
}

function roleGrants(change: Change): Step[] {
  return stepsFor(
    change,
    change.missingRoles.map(
      ({ name, adminOption }) =>
        `GRANT ${quoteIdentifier(name)} TO ${sqlName(change.entity)}${adminOption ? ' WITH ADMIN OPTION' : ''}`,
    ),
  );
}

/** Only a granted role can be made a default one. A revoked one stays on the list, where a GRANT would revive it. */
function defaultRoles(change: Change): Step[] {
  const isDue = change.clauses.includes('DEFAULT ROLE') || change.missingRoles.length > 0;
  return alteration(change, change.entity.kind === 'user' && isDue ? ['DEFAULT ROLE'] : []);
}

function alteration(change: Change, keywords: string[]): Step[] {
  const { entity, live, wanted } = change;
  return stepsFor(
    change,
    keywords.length > 0 ? [alterStatement(entity, keywords, live.clauses, wanted.clauses)] : [],
  );
}
