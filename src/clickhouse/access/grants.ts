// Parses the lines of SHOW GRANTS, so that privileges can be compared and revoked one by one.
import { Statement, type Span } from '../ddl/statement.ts';
import type { Sql } from '../sql.ts';

export interface Privilege {
  /** Such as `SELECT` or `ALTER UPDATE`. */
  name: string;
  /** The column, quoted as SQL. It is empty for the whole table. */
  column: string;
  /** What follows ON, in SQL. */
  target: string;
  /** True for a partial revoke, which takes a part out of a wider grant. */
  revoked: boolean;
  /** Granted WITH GRANT OPTION; or, if `revoked`, only that option is taken. */
  grantOption: boolean;
}

export interface Grants {
  privileges: Privilege[];
  roles: { name: string; adminOption: boolean }[];
  /** The statements that give `privileges`, in order. */
  statements: string[];
}

/** The members of each privilege that stands for others. */
export type PrivilegeGroups = Map<string, string[]>;

export function parseGrants(lines: string[] = []): Grants {
  const grants: Grants = { privileges: [], roles: [], statements: [] };
  for (const line of lines) {
    const statement = new Statement(line);
    const end = statement.tokens.length;
    const hasOption = ['WITH GRANT OPTION', 'WITH ADMIN OPTION'].some((words) =>
      statement.at(end - 3, words),
    );
    const revokesOption = statement.at(1, 'GRANT OPTION FOR');
    const list = { from: revokesOption ? 4 : 1, to: end - (hasOption ? 5 : 2) };
    const items = statement.items(list);
    // `GRANT NONE` is all that is left of a dropped role that was granted with its admin option.
    if (statement.at(1, 'NONE TO')) continue;
    if (items.every((item) => statement.single(item))) {
      for (const { from } of items)
        grants.roles.push({ name: statement.tokens[from]?.value ?? '', adminOption: hasOption });
      continue;
    }
    grants.statements.push(line);
    const flags = { revoked: statement.at(0, 'REVOKE'), grantOption: hasOption || revokesOption };
    grants.privileges.push(...privilegesIn(statement, items).map((found) => ({ ...found, ...flags })));
  }
  return grants;
}

function privilegesIn(statement: Statement, items: Span[]): Omit<Privilege, 'revoked' | 'grantOption'>[] {
  let target = '';
  // An ON holds for the items before it.
  return items.toReversed().flatMap(({ from, to }) => {
    const on = statement.find(['ON'], { from, to });
    if (on < to) target = statement.source({ from: on + 1, to });
    const open = statement.find(['('], { from, to: on });
    const name = statement.source({ from, to: open });
    const columns = open < on ? statement.arguments(open).map((column) => statement.source(column)) : [''];
    return columns.map((column) => ({ name, column, target }));
  });
}

export async function readPrivilegeGroups(sql: Sql): Promise<PrivilegeGroups> {
  const rows = await sql.query<{ name: string; members: string[] }>(
    `SELECT toString(parent_group) AS name, groupArray(toString(privilege)) AS members
     FROM system.privileges WHERE parent_group IS NOT NULL GROUP BY name`,
  );
  return new Map(rows.map(({ name, members }) => [name, members]));
}

/** Those of `privileges` that `others` do not list, however each version groups them. */
export function notAmong(privileges: Privilege[], others: Privilege[], groups: PrivilegeGroups): Privilege[] {
  const leaves = (name: string): string[] => groups.get(name)?.flatMap(leaves) ?? [name];
  const keysOf = ({ name, column, target, revoked, grantOption }: Privilege): string[] =>
    leaves(name).map((leaf) =>
      JSON.stringify([leaf, column, target === '*' ? '*.*' : target, revoked, grantOption]),
    );
  const listed = new Set(others.flatMap(keysOf));
  return privileges.filter((privilege) => !keysOf(privilege).every((key) => listed.has(key)));
}

/** Builds a REVOKE statement. `grantee` must already be quoted as SQL. */
export function revokeStatement(privileges: Privilege[], grantee: string): string {
  const items = privileges.map(
    ({ name, column, target }) => `${name}${column && `(${column})`} ON ${target}`,
  );
  return `REVOKE ${items.join(', ')} FROM ${grantee}`;
}
