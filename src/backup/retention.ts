// Finds the backups of a repository that the `--keep-*` rules of `backup prune` no longer keep.
import { runsStoredIn } from './cluster/find.ts';
import { BackupError } from './errors.ts';
import type { OperationOptions } from './operation.ts';
import { listBackups, type BackupSummary } from './list.ts';
import { readMarkers } from './markers/marker.ts';
import type { Repository } from './repository/repository.ts';
import { verifyBackup } from './verify/verify.ts';

/** A backup as the retention rules see it. */
export interface Candidate {
  name: string;
  time: number;
  state: 'good' | 'damaged';
  /** True while a restore, verify or download reads the backup. */
  inUse: boolean;
  rows: Record<string, number>;
}

/** Picks the backups to delete, of those given newest first. */
export type RetentionRules = (backups: Candidate[]) => Candidate[];

/** The names of the backups that the rules do not keep, oldest first. It deletes nothing. */
export async function expiredBackups(
  repository: Repository,
  rules: RetentionRules,
  operation: OperationOptions,
): Promise<string[]> {
  const backups = await standaloneBackups(repository, operation);
  const readers = await readMarkers(repository, repository.layout.readerMarkers);
  // Backups of different contents do not replace each other, so each kind is counted by itself.
  const kinds = new Map<string, Candidate[]>();
  for (const { name, created, rows, filter } of backups.toReversed()) {
    const { rbac, files } = (await repository.readBackup(name))?.granule ?? {};
    const kind = JSON.stringify([filter, Boolean(rbac), Boolean(files)]);
    const inUse = readers.some(({ backup, lapsed }) => backup === name && !lapsed);
    const candidates = kinds.get(kind) ?? [];
    candidates.push({
      name,
      time: Date.parse(created),
      state: 'good',
      inUse,
      rows: rows === null ? {} : { rows },
    });
    kinds.set(kind, candidates);
  }
  const expired = new Set<string>();
  for (const candidates of kinds.values()) {
    if (rules(candidates).length === 0) continue;
    await markDamaged(repository, candidates, operation);
    for (const { name } of rules(candidates)) expired.add(name);
  }
  return backups.map(({ name }) => name).filter((name) => expired.has(name));
}

/**
 * The backups that belong to no multi-shard run. The others are left alone, because a run cannot be restored without
 * all its shards.
 */
async function standaloneBackups(
  repository: Repository,
  operation: OperationOptions,
): Promise<BackupSummary[]> {
  const listed = await listBackups(repository, operation.signal);
  const unreadable = listed.find((backup) => 'error' in backup);
  if (unreadable)
    throw new BackupError(
      `nothing was deleted, because backup "${unreadable.name}" cannot be read: ${unreadable.error}`,
      { kind: 'damaged' },
    );
  const runs = await runsStoredIn(repository);
  if (runs.size > 0)
    operation.warn(
      'retention leaves alone the backups that belong to runs; "granule backup cluster delete" removes those',
    );
  return listed.filter((backup) => 'created' in backup).filter(({ name }) => !runs.has(name));
}

/** Verifies from the newest on, until one passes, so that a damaged backup never displaces the last sound one. */
async function markDamaged(
  repository: Repository,
  candidates: Candidate[],
  operation: OperationOptions,
): Promise<void> {
  for (const candidate of candidates) {
    const [problem] = (await verifyBackup(repository, candidate.name, operation)).problems;
    if (!problem) return;
    candidate.state = 'damaged';
    operation.warn(
      `backup "${candidate.name}" is damaged, and does not count for retention: ${problem.message}`,
    );
  }
}
