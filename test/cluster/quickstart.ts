// What the demo's test and the tutorial's share. Both make a namespace of their own, with ZooKeeper and S3 in it.
import { importImage } from '../bed/images/image.ts';
import { seaweedImage } from '../bed/images/seaweedfs.ts';
import { zooKeeperImage } from '../bed/images/zookeeper.ts';
import { run } from '../bed/run.ts';
import { DEFAULT_CPU_REQUEST } from './manifests.ts';

export async function loadQuickstartImages(): Promise<void> {
  for (const image of [await seaweedImage(), await zooKeeperImage()]) await importImage(image);
}

/** If `command` has created a namespace, its pods get as much CPU time as those of the other tests. */
export async function shareCpuAfter(command: string): Promise<void> {
  const [, namespace] = /^kubectl create namespace (\S+)$/.exec(command) ?? [];
  if (namespace)
    await run(['kubectl', '-n', namespace, 'apply', '-f', '-'], {
      input: JSON.stringify(DEFAULT_CPU_REQUEST),
    });
}
