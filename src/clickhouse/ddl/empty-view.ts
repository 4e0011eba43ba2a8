// Adds EMPTY to the definition of a refreshable view.
import type { Statement } from './statement.ts';

/** A refreshable view's definition with EMPTY, under which the view does not refresh as soon as it is created. */
export function withEmpty(statement: Statement): string {
  const clauses = statement.clauses();
  // Only recent versions also take the word after these clauses.
  const from = statement.find(['DEFINER =', 'SQL SECURITY'], clauses);
  return statement.edited([statement.replace({ from, to: from }, 'EMPTY ')]);
}
