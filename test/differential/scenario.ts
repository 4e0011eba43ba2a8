// From a seed to the statements of one trial. No server is asked, so a seed gives the same ones every time.
import type { RestoreOptions } from '../../src/backup/restore/options.ts';
import { hasFeature } from '../bed/versions.ts';
import { alterEntity, changePrivileges, changeRoles, createEntity, dropEntity } from './access.ts';
import { alterColumn, alterTable, dropTable, exchangeTables, renameTable } from './alters.ts';
import { Model, type Step } from './model.ts';
import { insert, insertInto, mutate, reattachParts, truncate, WRITABLE } from './rows.ts';
import { createDatabase, createMergeTree, createOtherTable, createProxy } from './tables.ts';
import * as views from './views.ts';

export interface Scenario {
  /** Leads to the state that is backed up. */
  history: string[];
  /** An INSERT for each table. They run after the backup and again after the restore, and must do the same. */
  writes: string[];
  damage: string[] | 'drop everything';
  restore: RestoreOptions;
}

const times = (count: number, ...steps: Step[]) => Array.from({ length: count }, () => steps).flat();

const ROWS = [...times(4, insert), ...times(3, mutate), truncate, reattachParts];
const SCHEMA = [
  ...times(2, createMergeTree, createOtherTable, views.createMaterializedView),
  ...[createProxy, views.createView, views.createDictionary, views.createFunction, views.createCollection],
];
const ALTERS = [
  ...times(3, alterColumn, alterColumn, alterTable),
  ...[exchangeTables, views.replaceView, views.replaceFunction, views.alterCollection],
];
const ACCESS = [...times(2, alterEntity, changePrivileges), changeRoles];

export function generate(seed: number): Scenario {
  const model = new Model(seed);
  const { random } = model;
  const rbac = hasFeature('SQL users');
  const access = (steps: Step[], count: number) => (rbac ? model.run(steps, count) : []);
  const history = [
    ...model.run([createDatabase], random.int(1, 2)),
    ...model.run([createMergeTree], 1),
    ...access([createEntity], random.int(0, 8)),
    ...model.run(SCHEMA, random.int(2, 7)),
    ...model.run([...ROWS, ...ROWS, ...ALTERS, ...SCHEMA, renameTable, dropTable], random.int(4, 14)),
    ...access([...ACCESS, createEntity], 8),
  ];
  model.isBackedUp = true;
  const writes = model.tables
    .filter(({ kind }) => WRITABLE.includes(kind))
    .map((table) => insertInto(model, table));
  const loss = random.pick(['everything', 'drift', 'drift', model.firesOnInsert ? 'drift' : 'rows']);
  if (loss === 'everything') return { history, writes, damage: 'drop everything', restore: { rbac } };
  if (loss === 'rows')
    return { history, writes, damage: model.run(ROWS, 4), restore: { data: true, rm: true } };
  const damage = [
    ...model.run([...ROWS, ...ALTERS, ...times(8, dropTable), exchangeTables], random.int(2, 7)),
    ...access([...ACCESS, dropEntity], random.int(2, 8)),
  ];
  return { history, writes, damage, restore: { rbac, rm: true } };
}
