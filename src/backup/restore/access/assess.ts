// Which access entities a restore will create or alter, and what stands in its way.
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { granteesIn, profilesIn } from '../../../clickhouse/access/clauses.ts';
import { displayObject, isAccessKind, objectKey, type SchemaObject } from '../../../clickhouse/ddl/order.ts';
import { readAccessNames, type AccessName } from '../../../clickhouse/global-objects.ts';
import { quoteName } from '../../../clickhouse/quote.ts';
import { optionName } from '../../../messages/option-names.ts';
import { retryableError } from '../../errors.ts';
import type { Journal } from '../journal.ts';
import type { Wanted } from '../plan/types.ts';
import { refuse, type Target } from '../target.ts';
import { differencesOf, readChanges, type Change } from './changes.ts';
import { awaitTurn, PAUSE_MS } from './lock.ts';

const MOST_READS = 10;

export async function assessAccess(target: Target, plan: Wanted, journal: Journal): Promise<Change[]> {
  const entities = plan.objects.filter(({ kind }) => isAccessKind(kind));
  if (entities.length === 0) return [];
  const { operation, host, options } = target;
  const present = await readAccessNames(host.catalog);
  const fromFiles = new Set(present.filter(({ madeBySql }) => !madeBySql).map(objectKey));
  const restorable = entities.filter((entity) => {
    if (!fromFiles.has(objectKey(entity))) return true;
    operation.warn(`${displayObject(entity)} is defined in this server's configuration, and stays as it is`);
    return false;
  });
  const isInTheWay = ({ entity, exists }: Change): boolean => exists && !options.rm && !journal.knows(entity);
  const all = await settledChanges(target, restorable, isInTheWay);
  const changes = await withoutOwnAccount(target, all);
  for (const change of options.rm ? changes : []) warnOfReleasedUsers(target, change, entities);
  refuse([
    ...all
      .filter(isInTheWay)
      .map(
        (change) =>
          `${displayObject(change.entity)} exists with another definition: it differs in ${differencesOf(change).join(' and ')} (${optionName('rm')} replaces it)`,
      ),
    ...changes.flatMap((change) => unknownNames(change, [...present, ...entities])),
  ]);
  return changes;
}

/** A difference may be another server's restore under way, so it counts only if it lasts. */
async function settledChanges(
  { operation, host, volume }: Target,
  entities: SchemaObject[],
  isInTheWay: (change: Change) => boolean,
): Promise<Change[]> {
  let earlier: Change[] | undefined;
  for (let reads = 0; reads < MOST_READS; reads++) {
    await awaitTurn(operation.sql, operation.signal);
    const changes = await readChanges(host.catalog, volume, entities);
    if (!changes.some(isInTheWay) || isDeepStrictEqual(changes, earlier)) return changes;
    earlier = changes;
    await sleep(PAUSE_MS);
  }
  throw retryableError("nothing was restored: the server's access entities keep changing");
}

/** Another password, or a revoke, could lock the restore out half way. */
async function withoutOwnAccount({ operation }: Target, changes: Change[]): Promise<Change[]> {
  const [self] = await operation.sql.query<{ user: string; roles: string[] }>(
    'SELECT currentUser() AS user, enabledRoles() AS roles',
  );
  return changes.filter(({ entity, extraPrivileges, extraRoles }) => {
    const loses = extraPrivileges.length + extraRoles.length > 0;
    if (entity.kind === 'user' && entity.name === self?.user)
      operation.warn(`${displayObject(entity)} runs this restore, and is not replaced`);
    else if (entity.kind === 'role' && loses && self?.roles.includes(entity.name))
      operation.warn(
        `${displayObject(entity)} is a role of the user who runs this restore, and is not replaced`,
      );
    else return true;
    return false;
  });
}

/** A user who came after the backup stays, and may read more once the policy is as it was. */
function warnOfReleasedUsers(
  { operation }: Target,
  { entity, live, wanted }: Change,
  saved: SchemaObject[],
): void {
  if (entity.kind !== 'row policy') return;
  const [before, after] = [granteesIn(live.clauses, 'TO'), granteesIn(wanted.clauses, 'TO')];
  if (before.all || after.all) return;
  const known = saved.filter(({ kind }) => kind === 'user' || kind === 'role').map(({ name }) => name);
  for (const name of before.names.filter((one) => !after.names.includes(one) && !known.includes(one)))
    operation.warn(
      `${displayObject(entity)} no longer applies to ${quoteName(name)}, who is not in the backup`,
    );
}

/** An entity may name one from the configuration files of the server that was backed up. */
function unknownNames({ entity, wanted }: Change, known: Pick<AccessName, 'kind' | 'name'>[]): string[] {
  const lacking = (what: string, kinds: string[], names: string[]): string[] =>
    names
      .filter((name) => !known.some((other) => other.name === name && kinds.includes(other.kind)))
      .map(
        (name) =>
          `${displayObject(entity)} names the ${what} ${quoteName(name)}, which is neither in the backup nor on this server (create it first)`,
      );
  const grantees = [
    ...['TO', 'GRANTEES', 'DEFAULT ROLE'].flatMap((keyword) => granteesIn(wanted.clauses, keyword).names),
    ...wanted.grants.roles.map(({ name }) => name),
  ];
  return [
    ...lacking('user or role', ['user', 'role'], [...new Set(grantees)]),
    ...lacking('settings profile', ['settings profile'], profilesIn(wanted.clauses)),
  ];
}
