// The flags that choose which tables, partitions, users and files a backup command works on.
import type { Command } from 'commander';
import { DEFAULT_CONFIG_DIR, type SelectionOptions } from '../../backup/selection.ts';
import type { Outcome } from './report.ts';

export interface SelectionFlags extends Omit<SelectionOptions, 'withoutTables'> {
  rbacOnly?: boolean;
  configsOnly?: boolean;
}

/** Collects a flag that may be given several times. */
export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function withFilterFlags(command: Command): Command {
  return command
    .option(
      '-t, --tables <patterns>',
      'only these tables: db.table, with * and ?, separated by commas',
      repeated,
    )
    .option('--exclude-tables <patterns>', 'leave out these tables, even if --tables matches them', repeated)
    .option(
      '--partitions <list>',
      "only these partitions: id1,id2 or ('a'),('b') or (1,'a'); db.table:list for some tables",
      repeated,
    )
    .option('-s, --schema', 'definitions only, no rows');
}

export function withSelectionFlags(command: Command): Command {
  return withFilterFlags(command)
    .option('--rbac', 'also the users, roles, profiles, quotas and row policies that were made by SQL')
    .option('--configs', "also the server's configuration files")
    .option('--rbac-only', 'as --rbac, and no tables')
    .option('--configs-only', 'as --configs, and no tables')
    .option('--config-dir <path>', `where the configuration files are (default: ${DEFAULT_CONFIG_DIR})`)
    .option('--dry-run', 'make the checks and print the plan, but change nothing');
}

export function selectionOptions(flags: SelectionFlags): SelectionOptions {
  const { tables, excludeTables, partitions, schema, rbacOnly, configsOnly, configDir, dryRun } = flags;
  return {
    ...{ tables, excludeTables, partitions, schema, configDir, dryRun },
    rbac: flags.rbac ?? rbacOnly,
    configs: flags.configs ?? configsOnly,
    withoutTables: rbacOnly ?? configsOnly,
  };
}

export function dryRunOutcome(result: object, plan: string[], conclusion: string): Outcome {
  return { summary: { dryRun: true, ...result }, details: { plan }, text: [...plan, conclusion].join('\n') };
}
