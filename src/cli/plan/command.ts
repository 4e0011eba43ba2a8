// The flags and help of `granule plan`. Its code is loaded only when it runs.
import { Command } from 'commander';
import type { PlanFlags } from './action.ts';

const HELP = `
Exit codes:
  0  no data is at risk
  1  the manifest is invalid, asks for the impossible, or the cluster cannot be read
  2  data is at risk, whether or not an annotation allows its loss

Example:
  granule plan -n analytics installation.yaml`;

export function planCommand(version: string): Command {
  return new Command('plan')
    .description('Show what applying manifests would do to the live cluster, without changing it')
    .argument('[path...]', 'files or directories with installations; "-" or none for standard input')
    .option('-n, --namespace <name>', "the namespace of resources that name none (default: the context's)")
    .option('--context <name>', 'the kubeconfig context')
    .option('--operator-namespace <name>', 'where the operator runs (default: it is looked for)')
    .option('--json', 'print the plan as JSON')
    .addHelpText('after', HELP)
    .action(async (paths: string[], flags: PlanFlags) =>
      (await import('./action.ts')).plan(paths, { ...flags, version }),
    );
}
