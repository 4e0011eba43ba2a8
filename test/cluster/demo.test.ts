import { expect, test } from 'vitest';
import { runOnCluster } from '../demo/on-cluster.ts';
import { makeShell } from '../demo/shell.ts';
import { History } from '../gitops/history.ts';
import { loadQuickstartImages, shareCpuAfter } from './quickstart.ts';

test('apply, back up, destroy and restore bring the same rows back on each replica', async ({
  onTestFailed,
}) => {
  const transcript = [];
  onTestFailed(() => console.log(transcript.join('\n')));
  await loadQuickstartImages();
  const shell = makeShell({ print: (line) => transcript.push(line), wrap: (argv) => ({ argv }) });
  async function run(argv, options) {
    const output = await shell.run(argv, options);
    await shareCpuAfter(argv.join(' '));
    return output;
  }
  const history = await History.of('granule-demo-');

  const { before, after } = await runOnCluster({ ...shell, run }, process.env.GRANULE_IMAGE);

  expect(before.map((line) => line.split('\t')[0])).toEqual(['200000', '200000', '250000', '250000']);
  expect(after).toEqual(before);
  for (const name of ['demo', 'first', 'bring-back'])
    expect(history.health(name).join(' '), name).toMatch(/^Progressing Healthy( Progressing| Healthy)*$/);
  history.expectKstatus();
  history.expectOnlyStatusAndFinalizersWritten();
});
