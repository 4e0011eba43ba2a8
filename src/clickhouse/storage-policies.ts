// Reads a server's storage policies and their disks.
import { DEFAULT_DISK, type Catalog } from './catalog.ts';

export interface Policies {
  /** The disks of each policy, by its name. Policies with fewer disks come first. */
  disks: Map<string, string[]>;
  default: string;
}

export async function readPolicies({ sql, capabilities }: Catalog): Promise<Policies> {
  if (!capabilities.disks) return { disks: new Map([['default', [DEFAULT_DISK]]]), default: 'default' };
  const [policies, [setting]] = await Promise.all([
    sql.query<{ name: string; members: string[] }>(
      `SELECT policy_name AS name, groupArrayArray(disks) AS members FROM system.storage_policies
       GROUP BY name ORDER BY length(members), name`,
    ),
    sql.query<{ value: string }>(
      "SELECT value FROM system.merge_tree_settings WHERE name = 'storage_policy'",
    ),
  ]);
  return {
    disks: new Map(policies.map(({ name, members }) => [name, members])),
    default: setting?.value ?? 'default',
  };
}
