// The `granule status` command.
import { Command, Option } from 'commander';
import type { OverviewOptions } from '../../controllers/overview/overview.ts';
import { statusText } from './text.ts';

const HELP = `
It exits with 0 whenever it could read the cluster, whatever it found there.

Example:
  kubectl granule status demo -n analytics`;

export function statusCommand(version: string): Command {
  return new Command('status')
    .description('Show the hosts, rollout and backups of installations')
    .argument('[name]', 'an installation (default: each in the namespace)')
    .option('-n, --namespace <name>', "where to look (default: the context's)")
    .addOption(new Option('-A, --all-namespaces', 'look in every namespace').conflicts('namespace'))
    .option('--context <name>', 'the kubeconfig context')
    .option('--json', 'print everything as JSON')
    .addHelpText('after', HELP)
    .action(async (name: string | undefined, flags: OverviewOptions & { json?: boolean }) => {
      const { overviews } = await import('../../controllers/overview/overview.ts');
      const warn = (warning: string): void => console.error(`warning: ${warning}`);
      const installations = await overviews(name, { ...flags, version }, warn);
      const text = flags.json
        ? JSON.stringify({ installations }, null, 2)
        : installations.map((overview) => statusText(overview, Date.now())).join('\n\n');
      if (text) console.log(text);
    });
}
