// One measurement. It runs in the local cluster's network, takes a `Trial` as JSON, and prints a `Sample`.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Resource } from '../../src/kube/resource.ts';
import { installation } from '../../test/cluster/manifests.ts';
import { operatorWrites } from '../../test/cluster/own-operator.ts';
import { installDefinitions } from '../../test/cluster/setup.ts';
import { Arena } from './arena.ts';
import { removeStandInNode, standInInstallation, startStandIns } from './stand-ins.ts';

export interface Trial {
  by: 'operator' | 'direct';
  installations: number;
  /** Of two replicas each. */
  shards: number;
  realPods?: boolean;
  /** How long to watch the settled installations, before one is edited. */
  quietSeconds?: number;
  /** The cluster is about to be thrown away. */
  keep?: boolean;
}

export interface Sample {
  seconds: number;
  cpuSeconds?: number;
  idleMiB?: number;
  peakMiB?: number;
  writes?: number;
  settledWrites?: number;
  editSeconds?: number;
}

type Manifest = ReturnType<typeof installation>;

/** Writes that were under way when the last installation became Ready. */
const TAIL_MS = 2000;

async function byOperator(arena: Arena, manifests: Manifest[], quietSeconds?: number): Promise<Sample> {
  await arena.startOperator();
  const [start, before] = [new Date(), arena.operatorUsage()];
  const seconds = await arena.applyInstallations(manifests);
  await sleep(TAIL_MS);
  const sample = {
    seconds,
    cpuSeconds: arena.operatorUsage().cpuSeconds - before.cpuSeconds,
    idleMiB: before.residentMiB,
    writes: operatorWrites(arena.namespace, start).length,
    ...(quietSeconds !== undefined && (await atRest(arena, manifests[0]!, quietSeconds))),
  };
  return { ...sample, peakMiB: arena.operatorUsage().peakMiB };
}

async function atRest(arena: Arena, manifest: Manifest, quietSeconds: number): Promise<Partial<Sample>> {
  const settledAt = new Date();
  await sleep(quietSeconds * 1000);
  const editedAt = new Date();
  Object.assign(manifest.spec.configuration.users, { 'added/password': 'added-password' });
  await arena.applyInstallations([manifest]);
  const writes = operatorWrites(arena.namespace, settledAt);
  const edits = writes.filter(({ at }) => at >= editedAt).map(({ at }) => at.getTime());
  if (edits.length === 0) throw new Error('the edit caused no write');
  return {
    settledWrites: writes.length - edits.length,
    editSeconds: (Math.min(...edits) - editedAt.getTime()) / 1000,
  };
}

const { by, installations, shards, realPods, quietSeconds, keep } = JSON.parse(process.argv[2]!) as Trial;
await installDefinitions();
const arena = await Arena.open();
if (!realPods) await startStandIns(arena.pods as unknown as Resource, arena.namespace);
const manifests = Array.from({ length: installations }, (_, index) =>
  realPods ? installation(`db${index}`, { shards, replicas: 2 }) : standInInstallation(`db${index}`, shards),
);
const sample =
  by === 'operator'
    ? await byOperator(arena, manifests, quietSeconds)
    : { seconds: await arena.applyRendered(manifests) };
if (!keep) await arena.close().then(removeStandInNode);
console.log(JSON.stringify(sample));
process.exit(0);
