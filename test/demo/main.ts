import { parseArgs } from 'node:util';
import {
  bedCommand,
  clusterDown,
  clusterUp,
  loadGranuleImage,
  whyClusterCannotRun,
  withClusterLock,
} from '../bed/cluster.ts';
import { importImage } from '../bed/images/image.ts';
import { seaweedImage } from '../bed/images/seaweedfs.ts';
import { zooKeeperImage } from '../bed/images/zookeeper.ts';
import { runOnCluster } from './on-cluster.ts';
import type { Comparison } from './rows.ts';
import { makeShell, type ShellOptions } from './shell.ts';
import { runWithoutCluster } from './without-cluster.ts';

const shell = (wrap: ShellOptions['wrap']) => makeShell({ print: console.log, wrap });

function onGivenCluster(context: string, image: string): Promise<Comparison> {
  const inContext = ([command = '', ...args]: string[]) => ({
    argv: [command, `${command === 'helm' ? '--kube-context' : '--context'}=${context}`, ...args],
  });
  return runOnCluster(shell(inContext), image);
}

function onLocalCluster(): Promise<Comparison> {
  return withClusterLock(async () => {
    console.log('# Start the local cluster. The first time, building it takes about ten minutes');
    const { started } = await clusterUp();
    // Ctrl-C ends the running command too, whose failure then leads to the clean-up.
    process.on('SIGINT', () => {});
    try {
      for (const image of [await seaweedImage(), await zooKeeperImage()]) await importImage(image);
      return await runOnCluster(shell(bedCommand), await loadGranuleImage());
    } finally {
      if (started) await clusterDown();
    }
  });
}

function withoutCluster(): Promise<Comparison> {
  const fromSource = ([, ...args]: string[]) => ({
    argv: [process.execPath, '--import', 'tsx', 'src/cli/main.ts', ...args],
  });
  return runWithoutCluster(shell(fromSource));
}

async function main(): Promise<void> {
  const { values } = parseArgs({
    options: { context: { type: 'string' }, image: { type: 'string' }, 'no-cluster': { type: 'boolean' } },
  });
  const { context, image, 'no-cluster': noCluster } = values;
  if (Boolean(context) !== Boolean(image)) throw new Error('--context and --image go together');
  if (context && noCluster) throw new Error('--context and --no-cluster exclude each other');
  const obstacle = context || noCluster ? undefined : whyClusterCannotRun();
  if (obstacle) console.log(`# The local cluster cannot run here: ${obstacle}. This is the demo without it.`);

  const demo =
    context && image
      ? onGivenCluster(context, image)
      : noCluster || obstacle
        ? withoutCluster()
        : onLocalCluster();
  const { servers, before, after } = await demo;
  console.log('\n# Rows and hash of each server');
  servers.forEach((server, index) =>
    console.log(`${server}  before  ${before[index]}\n${server}  after   ${after[index]}`),
  );
  if (before.join() !== after.join()) throw new Error('the restored rows differ');
  console.log('The same rows are back.');
}

await main().catch((error: Error) => {
  console.error(`error: ${error.message}`);
  process.exitCode = 1;
});
