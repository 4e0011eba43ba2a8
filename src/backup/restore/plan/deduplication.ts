// A table that is not Replicated remembers its INSERTs through a REPLACE PARTITION, and would then drop the replay of
// a replaced row as a duplicate. Only DROP PARTITION makes it forget them.
import type { Catalog } from '../../../clickhouse/catalog.ts';
import { Statement } from '../../../clickhouse/ddl/statement.ts';
import { isReplicated } from '../../../clickhouse/ddl/traits.ts';

const WINDOW = 'non_replicated_deduplication_window';

/** Resolves to the test of whether a definition makes such a table on this server. */
export async function readDeduplication({ sql }: Catalog): Promise<(query: string) => boolean> {
  const [server] = await sql.query<{ value: string }>(
    `SELECT value FROM system.merge_tree_settings WHERE name = '${WINDOW}'`,
  );
  return (query) => {
    const statement = new Statement(query);
    return !isReplicated(statement) && Number(statement.setting(WINDOW)?.value.value ?? server?.value) > 0;
  };
}
