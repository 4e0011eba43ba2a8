// Runs the commands of docs/tutorial.md as they stand. Only its image is built by the test bed, not by Docker.
import { readFileSync } from 'node:fs';
import { expect, onTestFailed, test } from 'vitest';
import { run } from '../bed/run.ts';
import { loadQuickstartImages, shareCpuAfter } from './quickstart.ts';

/** Each `$` line of the page's `console` blocks, with the lines below it. */
function commandsOf(page: string): { command: string; output: string }[] {
  return [...page.matchAll(/^```console\n(.*?)^```$/gms)]
    .flatMap(([, block]) => block.split(/^\$ /m).slice(1))
    .map((entry) => {
      const [command, ...lines] = entry.trimEnd().split('\n');
      return { command, output: lines.join('\n') };
    });
}

test('each command of the tutorial prints what the page shows', { timeout: 600_000 }, async () => {
  const commands = commandsOf(readFileSync('docs/tutorial.md', 'utf8'));
  expect(commands.some(({ command }) => command.endsWith('restore.yaml'))).toBe(true);
  const existing = await run(['kubectl', 'get', 'namespace', 'tutorial', '--ignore-not-found']);
  expect(existing, 'someone who follows the tutorial on this cluster has its namespace').toBe('');
  await loadQuickstartImages();
  onTestFailed(async () => {
    console.log(await run(['kubectl', '-n', 'tutorial', 'get', 'chi,chb,chr,pods', '-o', 'wide']));
    await run(['kubectl', 'delete', 'namespace', 'tutorial', '--ignore-not-found']);
  });

  const env = { ...process.env, IMAGE: process.env.GRANULE_IMAGE };
  for (const { command, output } of commands) {
    const printed = await run(['bash', '-o', 'pipefail', '-c', command], { env, timeoutMs: 330_000 });
    expect.soft(printed.trimEnd(), command).toBe(output);
    await shareCpuAfter(command);
  }
});
