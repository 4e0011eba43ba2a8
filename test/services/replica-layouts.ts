// The three ways in which people lay a Replicated table out, and what a restore swaps in one step for each.
import { TRAFFIC_COLUMNS } from '../bed/traffic.ts';
import type { ReplicaFixture } from './replica-fixture.ts';

export const LAYOUTS = [
  { name: 'with its UUID in its path', unit: 'table', path: 'uuid' },
  { name: 'with a fixed path', unit: 'partition', path: 'fixed' },
  { name: 'in a Replicated database', unit: 'partition', path: 'database' },
] as const;

/** Creates the table on both replicas, and resolves to its name. */
export async function createIn({ db, first, onAll }: ReplicaFixture, { path }: (typeof LAYOUTS)[number]) {
  const engine = path === 'database' ? `Replicated('/databases/${db}', '{shard}', '{replica}')` : 'Atomic';
  await onAll(`CREATE DATABASE ${db} ENGINE = ${engine}`);
  await first.query(
    `CREATE TABLE ${db}.t ${path === 'database' ? '' : 'ON CLUSTER c'} ${TRAFFIC_COLUMNS}
     ENGINE = ReplicatedMergeTree${path === 'fixed' ? `('/tables/${db}/t', '{replica}')` : ''} PARTITION BY part ORDER BY id`,
  );
  return `${db}.t`;
}
