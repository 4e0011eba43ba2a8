// How the server's access entities differ from the backup's.
import type { Catalog } from '../../../clickhouse/catalog.ts';
import { clausesOf, differingClauses, granteesIn, type Clauses } from '../../../clickhouse/access/clauses.ts';
import {
  notAmong,
  parseGrants,
  readPrivilegeGroups,
  type Grants,
  type Privilege,
} from '../../../clickhouse/access/grants.ts';
import { objectKey, type SchemaObject } from '../../../clickhouse/ddl/order.ts';
import { quoteIdentifier } from '../../../clickhouse/quote.ts';
import type { DataVolume } from '../../data-volume.ts';
import { DefinitionReader } from '../../definitions.ts';

export interface EntityState {
  clauses: Clauses;
  grants: Grants;
}

export interface Change {
  entity: SchemaObject;
  exists: boolean;
  /** The server hides the user's password, so it counts as another. */
  masked: boolean;
  /** For an entity that does not exist, the state in which a bare CREATE leaves it. */
  live: EntityState;
  wanted: EntityState;
  /** The keywords of the clauses that differ. */
  clauses: string[];
  privilegesDiffer: boolean;
  /** To be revoked, before the backup's grants are given. */
  extraPrivileges: Privilege[];
  extraRoles: string[];
  missingRoles: Grants['roles'];
}

/** One for each of `entities` that the server lacks or has in another state. */
export async function readChanges(
  catalog: Catalog,
  volume: DataVolume,
  entities: SchemaObject[],
): Promise<Change[]> {
  const found = await new DefinitionReader(catalog, volume).access();
  const byKey = new Map(found.map((entity) => [objectKey(entity), entity]));
  const groups = await readPrivilegeGroups(catalog.sql);
  return entities.flatMap((entity) => {
    const existing = byKey.get(objectKey(entity));
    const live = stateOf(existing ?? { ...entity, query: '', followUps: [] });
    const wanted = stateOf(entity);
    const [held, given] = [live.grants.privileges, wanted.grants.privileges];
    const extra = notAmong(held, given, groups);
    const lacking = notAmong(given, held, groups);
    const change: Change = {
      entity,
      exists: existing !== undefined,
      masked: Boolean(existing?.masked),
      live,
      wanted,
      clauses: differingClauses(live.clauses, wanted.clauses),
      privilegesDiffer: extra.length + lacking.length > 0,
      extraPrivileges: [
        ...extra.filter(({ revoked }) => !revoked),
        ...lacking.filter(({ revoked, grantOption }) => existing && revoked && !grantOption),
      ],
      extraRoles: rolesBeyond(live.grants, wanted.grants).map(({ name }) => name),
      missingRoles: rolesBeyond(wanted.grants, live.grants),
    };
    return !existing || differencesOf(change).length > 0 ? [change] : [];
  });
}

/** Names what differs, and none of the values, among which are password hashes. */
export function differencesOf({ clauses, privilegesDiffer, extraRoles, missingRoles }: Change): string[] {
  return [
    ...clauses.map((keyword) => `its ${keyword} clause`),
    ...(privilegesDiffer ? ['its privileges'] : []),
    ...(extraRoles.length + missingRoles.length > 0 ? ['its roles'] : []),
  ];
}

function stateOf(entity: SchemaObject): EntityState {
  const hasGrants = entity.kind === 'user' || entity.kind === 'role';
  const [clauses, grants] = [clausesOf(entity), parseGrants(hasGrants ? entity.followUps : [])];
  // A revoked role stays on a user's list of default roles, without effect, and no statement can put it there.
  const { all, names } = granteesIn(clauses, 'DEFAULT ROLE');
  if (entity.kind === 'user' && !all) {
    const granted = names.filter((role) => grants.roles.some(({ name }) => name === role));
    clauses.set('DEFAULT ROLE', `DEFAULT ROLE ${granted.map(quoteIdentifier).join(', ') || 'NONE'}`);
  }
  return { clauses, grants };
}

/** The roles that `others` lack, or have without their admin option. */
function rolesBeyond({ roles }: Grants, others: Grants): Grants['roles'] {
  return roles.filter(
    (role) =>
      !others.roles.some(({ name, adminOption }) => name === role.name && (adminOption || !role.adminOption)),
  );
}
