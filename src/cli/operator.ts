// The `granule operator` command.
import { Command, InvalidArgumentError, Option } from 'commander';
import type { OperatorOptions } from '../controllers/operator.ts';
import { keepHeapSmall } from './heap.ts';

const list = (text: string): string[] => text.split(',').filter(Boolean);

function port(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > 65535) throw new InvalidArgumentError('Expected a port number.');
  return Number(text);
}

export function operatorCommand(version: string): Command {
  return new Command('operator')
    .description('Run the operator. The Helm chart sets these flags')
    .requiredOption('--image <image>', 'the image of Granule that backup and restore Jobs run')
    .requiredOption(
      '--addresses <list>',
      'the IP addresses from which the operator reaches the servers',
      list,
    )
    .option('--domain <name>', 'the DNS name of a headless Service in front of the operator pods')
    .option('--namespaces <list>', 'the namespaces to watch; all when empty', list, [])
    .option('--configuration <file>', "a JSON file with the chart's `configuration`")
    .option('--lease <name>', 'the Lease that elects the leader', 'granule')
    .option('--listen <address>', 'where /healthz, /readyz and /metrics listen (default: every address)')
    .option('--port <number>', 'the port of those endpoints', port, 8080)
    .addOption(
      new Option('--log-level <level>', 'how much to log')
        .choices(['debug', 'info', 'warn', 'error'])
        .default('info'),
    )
    .action(async (flags: Omit<OperatorOptions, 'version'>) => {
      keepHeapSmall();
      const stopping = new AbortController();
      for (const name of ['SIGTERM', 'SIGINT']) process.once(name, () => stopping.abort());
      const { runOperator } = await import('../controllers/operator.ts');
      // The process exits at once, because no reconcile may go on after the leadership has ended.
      try {
        await runOperator({ ...flags, version }, stopping.signal);
        process.exit(0);
      } catch (error) {
        console.error(`error: ${(error as Error).message}`);
        process.exit(1);
      }
    });
}
