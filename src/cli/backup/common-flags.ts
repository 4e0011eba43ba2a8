// Makes every backup subcommand accept the repository and server flags.
import { Command } from 'commander';
import { withClickHouseFlags, withRepositoryFlags } from './flags.ts';
import { warn } from './log.ts';

/** Lets each command accept the common flags that it has no use for, so that one shell variable serves them all. */
export function acceptCommonFlags(command: Command): void {
  for (const subcommand of command.commands) acceptCommonFlags(subcommand);
  if (command.commands.length > 0) return;
  const own = new Set(command.options.map(({ long }) => long));
  const common = withClickHouseFlags(withRepositoryFlags(new Command())).options;
  for (const option of common.filter(({ long }) => !own.has(long)))
    command.addOption(option.makeOptionMandatory(false).default(undefined).hideHelp());
  // Ignoring the other flags is harmless, but `--cluster-id` seems to narrow what the command does, so it gets a
  // warning.
  if (own.has('--source'))
    command.hook('preAction', () => {
      if (command.getOptionValue('clusterId') !== undefined)
        warn('--cluster-id has no effect on a cluster command: --source says whose runs these are');
    });
}
