// What `backup create` reports.
import type { UploadTotals } from '../transfer/types.ts';
import type { WithWarnings } from '../warnings.ts';

export interface Contents {
  /** The number of tables, including views and dictionaries. */
  tables: number;
  rows: number;
  /** The size of the saved parts on the server's disk. */
  bytes: number;
}

export interface CreateResult extends Contents, UploadTotals, WithWarnings {
  /** Only from a dry run: a line for each object. */
  plan?: string[];
}
