import { expect, test } from 'vitest';
import { importImage } from '../bed/images/image.ts';
import { seaweedImage } from '../bed/images/seaweedfs.ts';
import { zooKeeperImage } from '../bed/images/zookeeper.ts';
import { runOnCluster } from '../demo/on-cluster.ts';
import { makeShell } from '../demo/shell.ts';
import { History } from '../gitops/history.ts';

test('apply, back up, destroy and restore bring the same rows back on each replica', async ({
  onTestFailed,
}) => {
  const transcript = [];
  onTestFailed(() => console.log(transcript.join('\n')));
  for (const image of [await seaweedImage(), await zooKeeperImage()]) await importImage(image);
  const shell = makeShell({ print: (line) => transcript.push(line), wrap: (argv) => ({ argv }) });
  const history = await History.of('granule-demo-');

  const { before, after } = await runOnCluster(shell, process.env.GRANULE_IMAGE);

  expect(before.map((line) => line.split('\t')[0])).toEqual(['200000', '200000', '250000', '250000']);
  expect(after).toEqual(before);
  for (const name of ['demo', 'first', 'bring-back'])
    expect(history.health(name).join(' '), name).toMatch(/^Progressing Healthy( Progressing| Healthy)*$/);
  history.expectKstatus();
  history.expectOnlyStatusAndFinalizersWritten();
});
