// The local cluster, as the demo and the tests use it.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { NODE_NAME, S3_ENDPOINT, ZOOKEEPER } from './addresses.ts';
import { removeContainerCgroups } from './cgroups.ts';
import { buildGoTools } from './go-tools.ts';
import { baseImages } from './images/base.ts';
import { clickHouseImage } from './images/clickhouse.ts';
import { granuleImage } from './images/granule.ts';
import { ctr, importImage, type Image } from './images/image.ts';
import { namespacesPid, runInBed, startNamespaces, stopNamespaces } from './namespaces.ts';
import { containerd } from './parts/containerd.ts';
import { controlPlane } from './parts/control-plane.ts';
import { coordination } from './parts/coordination.ts';
import { writeCredentials } from './parts/credentials.ts';
import { kubelet } from './parts/kubelet.ts';
import { objectStore } from './parts/object-store.ts';
import { stateFile } from './parts/part.ts';
import { coreDns, kubeProxy } from './parts/services.ts';
import { defaultStorageClass, provisioner } from './parts/volumes.ts';
import { bedDir, checkoutDir, logDir, stateDir } from './paths.ts';
import { installPackages, whyClusterCannotRun } from './prerequisites.ts';
import { waitFor } from './wait.ts';
import { zooKeeperClient } from './zookeeper.ts';

export { NODE_ADDRESS, NODE_NAME, S3_ENDPOINT, ZOOKEEPER } from './addresses.ts';
export { BUSYBOX_IMAGE } from './images/base.ts';
export { CLICKHOUSE_IMAGE, imageName } from './images/clickhouse.ts';
export { withClusterLock } from './lock.ts';
export { bedCommand, runInBed } from './namespaces.ts';
export { volumesDir } from './parts/volumes.ts';
export { auditLogPath, kubeconfigPath } from './paths.ts';
export { s3Keys } from './s3.ts';
export { whyClusterCannotRun };

const READY_MARK = 'ready';

export const clusterIsUp = () => namespacesPid() !== undefined && existsSync(join(stateDir, READY_MARK));

export const zooKeeper = zooKeeperClient(`${ZOOKEEPER.host}:${ZOOKEEPER.port}`, (argv) =>
  runInBed(argv, { timeoutMs: 30_000 }),
);

const kubectl = (args: string[], input?: string) =>
  runInBed(['kubectl', ...args], { input, timeoutMs: 15_000 });

function until(what: string, probe: () => Promise<unknown>): Promise<unknown> {
  const hopeless = () => (namespacesPid() ? undefined : 'the cluster ended');
  return waitFor(what, () => probe().then(() => true), { timeoutMs: 180_000, intervalMs: 500, hopeless });
}

function logTails(): string {
  const tail = (name: string) =>
    readFileSync(join(logDir, name), 'utf8').trim().split('\n').slice(-4).join('\n');
  const names = existsSync(logDir) ? readdirSync(logDir).filter((name) => name.endsWith('.log')) : [];
  return names.map((name) => `--- ${name}\n${tail(name).slice(-1500)}`).join('\n');
}

async function importImages(images: Image[]): Promise<void> {
  await until('containerd', () => ctr('version'));
  for (const image of images) await importImage(image);
}

async function start(images: Image[]): Promise<void> {
  mkdirSync(stateDir, { recursive: true, mode: 0o700 });
  await writeCredentials();
  startNamespaces([
    ...controlPlane(),
    containerd(),
    kubelet(),
    kubeProxy(),
    coreDns(),
    await provisioner(),
    await objectStore(),
    await coordination(),
  ]);
  await importImages(images);
  await until('the API server', () => kubectl(['apply', '-f', '-'], JSON.stringify(defaultStorageClass)));
  await until('the node', () => kubectl(['wait', '--for=condition=Ready', `node/${NODE_NAME}`]));
  await until('the controllers', () =>
    kubectl(['get', 'serviceaccount/default', 'configmap/kube-root-ca.crt']),
  );
  await until('S3', () =>
    runInBed(['busybox', 'wget', '-qO-', `${S3_ENDPOINT}/status`], { timeoutMs: 5000 }),
  );
  await until('ZooKeeper', () => zooKeeper.list('/'));
  stateFile(READY_MARK, '');
}

/** Starts the cluster unless it is up. Either way, its ClickHouse images are then this checkout's. */
export async function clusterUp(): Promise<{ started: boolean }> {
  const obstacle = whyClusterCannotRun();
  if (obstacle) throw new Error(`The local cluster cannot run here: ${obstacle}.`);
  await installPackages();
  await buildGoTools();
  const images = [...(await baseImages()), await clickHouseImage('25.8'), await clickHouseImage('24.8')];
  if (clusterIsUp()) {
    await importImages(images);
    return { started: false };
  }
  await clusterDown();
  try {
    await start(images);
  } catch (error) {
    const logs = logTails();
    await clusterDown();
    throw new Error(`${logs}\n\n${(error as Error).message}`, { cause: error });
  }
  return { started: true };
}

export async function clusterDown(): Promise<void> {
  if (!existsSync(stateDir)) return;
  await stopNamespaces();
  await removeContainerCgroups();
  rmSync(stateDir, { recursive: true, force: true });
}

/** Builds Granule's image from this checkout, gives it to the node and returns its name. */
export async function loadGranuleImage(): Promise<string> {
  const image = await granuleImage();
  await importImage(image);
  return image.name.replace('docker.io/library/', '');
}

/** Works from inside the bed's network and from outside it. */
export async function createBucket(name: string): Promise<void> {
  await runInBed([process.execPath, '--import', 'tsx', join(bedDir, 'create-bucket.ts'), name], {
    cwd: checkoutDir,
  });
}
