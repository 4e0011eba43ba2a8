// Runs statements that change users, roles and other access entities.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Catalog } from '../catalog.ts';
import { define } from '../define.ts';
import { SqlError } from '../errors.ts';

// THERE_IS_NO_PROFILE, UNKNOWN_USER, UNKNOWN_QUOTA, ACCESS_ENTITY_NOT_FOUND, UNKNOWN_ROLE, UNKNOWN_ROW_POLICY
const NOT_FOUND = new Set([180, 192, 199, 492, 511, 523]);
const RETRY_PAUSES_MS = [20, 100, 400, 1500];

/**
 * Retries "not found" errors, because a server that keeps its entities in ZooKeeper may lose sight of a new one until
 * it has read the list again.
 */
export async function changeAccess(catalog: Catalog, statement: string): Promise<void> {
  for (const pause of RETRY_PAUSES_MS) {
    try {
      return await define(catalog, statement);
    } catch (error) {
      if (!(error instanceof SqlError && NOT_FOUND.has(error.code ?? 0))) throw error;
      await sleep(pause);
    }
  }
  return define(catalog, statement);
}
