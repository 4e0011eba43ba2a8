import type { ClickHouseServer } from '../bed/server.ts';

/** The rows of each table in `shop`, as text that every version gives alike. */
export async function shopContents(server: ClickHouseServer): Promise<Record<string, string>> {
  const tables = await server.rows<{ name: string }>(
    "SELECT name FROM system.tables WHERE database = 'shop' AND name NOT LIKE '.inner%' ORDER BY name",
  );
  const contents: Record<string, string> = {};
  for (const { name } of tables)
    contents[name] = await server.query(
      `SELECT count(), sum(sipHash64(toString(tuple(*)))) FROM shop.${name}`,
    );
  return contents;
}
