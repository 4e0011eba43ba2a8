import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startClickHouse } from '../bed/clickhouse.ts';
import { CHECKSUM, type Comparison, CREATE_TABLE, insertRows } from './rows.ts';
import type { Shell } from './shell.ts';

/** Render, then back up, drop and restore on the embedded ClickHouse. */
export async function runWithoutCluster({ say, run }: Shell): Promise<Comparison> {
  say('Render the objects that the operator would make');
  await run(['granule', 'render', 'examples/quickstart/installation.yaml'], { maxLines: 45 });

  const server = await startClickHouse({ version: '26.7' });
  const repository = mkdtempSync(join(tmpdir(), 'granule-demo-'));
  const flags = [`--clickhouse=${server.url}`, `--repo=${repository}`];
  try {
    say('Insert rows into an embedded ClickHouse, and back it up twice');
    await server.query(CREATE_TABLE);
    await server.query(insertRows(0, 500_000));
    const before = [await server.query(CHECKSUM)];
    await run(['granule', 'backup', 'create', 'first', ...flags]);
    await run(['granule', 'backup', 'create', 'second', ...flags]);
    await run(['granule', 'backup', 'list', `--repo=${repository}`]);

    say('Drop the table, and restore it');
    await server.query('DROP TABLE events SYNC');
    await run(['granule', 'backup', 'restore', 'second', ...flags]);
    return { servers: ['embedded'], before, after: [await server.query(CHECKSUM)] };
  } finally {
    await server.stop();
    rmSync(repository, { recursive: true, force: true });
  }
}
