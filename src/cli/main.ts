#!/usr/bin/env node
// The entry point of the `granule` command and of the kubectl plugin.
import { basename } from 'node:path';
import { Command } from 'commander';
import manifest from '../../package.json' with { type: 'json' };
import { backupCommand } from './backup/command.ts';
import { operatorCommand } from './operator.ts';
import { planCommand } from './plan/command.ts';
import { renderCommand } from './render/command.ts';
import { statusCommand } from './status/command.ts';

const isPlugin = basename(process.argv[1] ?? '') === 'kubectl-granule';
const program = new Command(isPlugin ? 'kubectl granule' : 'granule')
  .description(manifest.description)
  .version(manifest.version)
  .addCommand(operatorCommand(manifest.version))
  .addCommand(renderCommand())
  .addCommand(planCommand(manifest.version))
  .addCommand(statusCommand(manifest.version))
  .addCommand(backupCommand());

// The zstd library asks for a report as it loads, and a report looks up the name of each socket's peer.
Object.assign(process.report, { excludeNetwork: true });

// A reader such as `head` may stop listening.
process.stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : 1));

try {
  await program.parseAsync();
} catch (error) {
  const { message, exitCode = 1 } = error as Error & { exitCode?: number };
  console.error(`error: ${message}`);
  process.exitCode = exitCode;
}
