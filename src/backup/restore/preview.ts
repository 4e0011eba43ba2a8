import { displayObject } from '../../clickhouse/ddl/order.ts';
import { displayTable } from '../../clickhouse/quote.ts';
import type { Assessment } from './assess.ts';
import type { ConfigFile } from './configs.ts';
import type { Load } from './decide.ts';
import type { Plan } from './plan.ts';

const MODES: Record<Load['mode'], string> = {
  fill: 'restore',
  resume: 'finish restoring',
  done: 'keep the restored',
  fetch: 'wait for',
};

/** What a restore would do, a line for each step. */
export function describeSteps(plan: Plan, assessment: Assessment, configs: ConfigFile[]): string[] {
  const { loads, dropsOnPeers, deadReplicas, deadInDatabases, remadeDatabases } = assessment;
  const actions = new Map(assessment.actions);
  for (const { entity, exists } of assessment.access) actions.set(entity, exists ? 'replace' : 'create');
  return [
    ...dropsOnPeers.map(({ peer, table }) => `drop table ${displayTable(table)} on ${peer.label}`),
    ...remadeDatabases.map((object) => `drop ${displayObject(object)}, which ZooKeeper has lost`),
    ...[...deadInDatabases, ...deadReplicas].map(
      ({ path, replica }) => `remove the dead replica "${replica}" from ${path}`,
    ),
    ...plan.objects.map((object) => `${actions.get(object)} ${displayObject(object)}`),
    ...plan.leftOut.map((object) => `leave out ${displayObject(object)}`),
    ...loads.map(({ table, mode, clear }) => {
      const where = table.scope === 'partitions' ? ' of some partitions' : '';
      return `${MODES[mode]} ${table.rows ?? 'the'} rows${where} in ${displayTable(table)}${clear ? ', in place of any that are there' : ''}`;
    }),
    ...configs.map(({ path }) => `write ${path}`),
  ];
}
