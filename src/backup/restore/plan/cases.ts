// The table of cases for a table that holds rows. The first case that applies decides. Pure.
import { optionName } from '../../../messages/option-names.ts';

export type Action = 'create' | 'keep' | 'replace';

/** How the backup's rows get into a table. */
export type Method =
  | 'exchange' // The staged table and the live one trade names.
  | 'rename' // The staged table takes a name that is free, or that a DROP has freed.
  | 'partitions' // The table stays itself, and takes the staged partitions one by one.
  | 'refill' // The table stays itself, is emptied, and is loaded in view of its readers.
  | 'fetch' // Replication brings the rows from the lead replica.
  | 'done'; // An earlier run of this restore has put the rows there.

export interface Step {
  action: Action;
  method?: Method;
  /** Rows that the table has within the restore's scope are removed. */
  overwrites?: boolean;
  /** Why the table is not swapped in one step. */
  reason?: string;
}

export interface Refusal {
  problem: string;
}

export interface Situation {
  rm: boolean;
  data: boolean;
  schema: boolean;
  hasParts: boolean;
  loadsRows: boolean;
  /** The backup has only some of the table's rows, or none, so the table is never dropped. */
  mustNotDrop: boolean;
  inReplicatedDatabase: boolean;
  /** The table is Replicated, and this server is a follower. */
  fetched: boolean;
  /** What an earlier run of this restore did to this very table. `loading` means that all its rows are ours. */
  earlier?: 'done' | 'swapping' | 'loading';
  /** The table of this name on this server. */
  live?: { readOnly: boolean; ours: boolean; mismatch?: string };
  /** A peer has a Replicated table of this name. */
  onPeer: boolean;
  /** The definition is the backup's, here and on the peers. */
  sameDefinition: boolean;
  /** The table is here or on a peer, and ZooKeeper has lost its replica. */
  lostReplica: boolean;
  /** Rows within the restore's scope, and the peer that has them if this server has none. */
  rows: { count: number; peer?: string };
  /** Only a DROP is sure to empty it. */
  cannotTruncate?: boolean;
  /** Why no staged table can be made for it. */
  cannotStage?: string;
  /** Why a staged table cannot take its name. */
  cannotRename?: string;
  /** Why a staged table can take its name only after a DROP. */
  cannotExchange?: string;
}

interface Case {
  name: string;
  when: (situation: Situation) => unknown;
  then: (situation: Situation) => Step | Refusal;
}

export const mayDrop = (s: Situation): boolean =>
  (s.rm || s.earlier === 'loading') && !s.data && !s.inReplicatedDatabase && !s.mustNotDrop && !s.fetched;
const mayOverwrite = (s: Situation): boolean => s.rm || s.earlier === 'loading';
const isPinned = (s: Situation): string | undefined => s.cannotStage ?? s.cannotRename;
const exists = (s: Situation): boolean => s.live !== undefined || s.onPeer;

/** The table stays itself, or is made under its own name, and then takes the rows. */
function inPlace(s: Situation, action: Action): Step {
  if (!s.loadsRows) return { action };
  if (s.fetched) return { action, method: 'fetch' };
  return {
    action,
    method: s.hasParts && !s.cannotStage ? 'partitions' : 'refill',
    overwrites: mayOverwrite(s),
    reason: isPinned(s) ?? (s.data || s.mustNotDrop ? 'only rows are restored' : 'the table is kept'),
  };
}

export function anotherDefinition(mayNotDrop: boolean): Refusal {
  const advice = mayNotDrop
    ? `${optionName('rm')} may not drop it here: drop or rename it`
    : `${optionName('rm')} replaces it`;
  return { problem: `exists with another definition (${advice})` };
}

export const CASES: Case[] = [
  {
    name: 'an earlier run has restored it',
    when: (s) => s.earlier === 'done',
    then: () => ({ action: 'keep', method: 'done' }),
  },
  {
    name: 'an earlier run has swapped some of its partitions',
    when: (s) => s.earlier === 'swapping',
    then: (s) => inPlace(s, 'keep'),
  },
  {
    name: 'it is missing, and --data creates nothing',
    when: (s) => s.data && !s.live,
    then: (s) =>
      s.loadsRows
        ? { problem: `does not exist, and ${optionName('data')} creates nothing` }
        : { action: 'keep' },
  },
  {
    name: 'it has rows, and nobody asked to replace them',
    when: (s) => s.loadsRows && !s.fetched && s.rows.count > 0 && !mayOverwrite(s),
    then: ({ rows }) => ({
      problem: `already has ${rows.count} rows${rows.peer ? ` on ${rows.peer}` : ''} (${optionName('rm')} replaces them)`,
    }),
  },
  {
    name: 'it has rows that only a TRUNCATE on every shard would remove',
    when: (s) => s.loadsRows && s.inReplicatedDatabase && !s.hasParts && s.rows.count > 0,
    then: ({ rows }) => ({
      problem: `has ${rows.count} rows, and in a Replicated database a TRUNCATE reaches every shard (run it yourself, and then restore the table on every server)`,
    }),
  },
  {
    name: 'it exists nowhere, and the staged table can take its name',
    when: (s) => !exists(s) && !s.fetched && !isPinned(s),
    then: () => ({ action: 'create', method: 'rename' }),
  },
  {
    name: 'it may be replaced, and the staged table can trade names with it',
    when: (s) => exists(s) && mayDrop(s) && !isPinned(s) && !s.cannotExchange,
    then: () => ({ action: 'replace', method: 'exchange', overwrites: true }),
  },
  {
    name: 'it may be replaced, and the staged table can take its name after a DROP',
    when: (s) => exists(s) && mayDrop(s) && !isPinned(s),
    then: (s) => ({ action: 'replace', method: 'rename', overwrites: true, reason: s.cannotExchange }),
  },
  {
    name: 'it may be replaced, and must be dropped and made again under its own name',
    when: (s) =>
      exists(s) && mayDrop(s) && (!s.sameDefinition || s.lostReplica || s.live?.readOnly || s.cannotTruncate),
    then: (s) => ({ ...inPlace(s, 'replace'), overwrites: true }),
  },
  { name: 'it is missing here', when: (s) => !s.live, then: (s) => inPlace(s, 'create') },
  {
    name: 'it stays, and nothing is asked of its definition',
    when: (s) => !s.loadsRows && (s.live?.ours || !s.schema),
    then: () => ({ action: 'keep' }),
  },
  {
    name: 'it has another definition, and may not be dropped',
    when: (s) => !s.sameDefinition && !s.live?.ours && (s.schema || (!s.data && !s.mustNotDrop)),
    then: (s) => anotherDefinition(s.rm || s.mustNotDrop),
  },
  {
    name: 'it would read the rows wrongly',
    when: (s) => s.loadsRows && s.live?.mismatch,
    then: (s) => ({ problem: `cannot take the backup's rows: it has ${s.live?.mismatch}` }),
  },
  {
    name: 'it takes no rows',
    when: (s) => s.loadsRows && !s.fetched && s.live?.readOnly && !s.live.ours,
    then: () => ({ problem: 'is read-only here (reset its table_readonly first)' }),
  },
];

export function stepFor(situation: Situation): Step | Refusal {
  return CASES.find(({ when }) => when(situation))?.then(situation) ?? inPlace(situation, 'keep');
}

/** The live table is dropped before its successor is in place, so for a moment there is none. */
export function dropsFirst({ action, method }: Step): boolean {
  return action === 'replace' && method !== 'exchange';
}

/** The step puts rows, or a whole table, in place from data that this run must have at hand. */
export function needsData({ method }: Step): boolean {
  return method !== undefined && method !== 'fetch' && method !== 'done';
}
