import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { mapConcurrently } from '../../src/concurrency/limiter.ts';
import { INSTALLATION } from '../../src/crds/kinds.ts';
import { Api } from '../../src/kube/api.ts';
import { loadConnection } from '../../src/kube/connection.ts';
import * as kinds from '../../src/kube/kinds.ts';
import { Resource } from '../../src/kube/resource.ts';
import type { KubeObject } from '../../src/kube/types.ts';
import { watch } from '../../src/kube/watch.ts';
import { isPodReady } from '../../src/reconcile/installation/observe/live-host.ts';
import type { InstallationObject } from '../../src/reconcile/installation/status.ts';
import type { Pod } from '../../src/reconcile/cluster-cache.ts';
import { renderDocuments } from '../../src/render/documents.ts';
import { parseDocuments } from '../../src/render/input/documents.ts';
import { LABEL } from '../../src/render/objects/labels.ts';
import { run } from '../../test/bed/run.ts';
import { waitFor } from '../../test/bed/wait.ts';
import { installOperator, operatorProcess } from '../../test/cluster/own-operator.ts';

// As in the operator.
const [INSTALLATIONS_AT_ONCE, OBJECTS_AT_ONCE] = [64, 8];
const PATIENCE = { timeoutMs: 1_200_000, intervalMs: 25 };
const TICKS_A_SECOND = 100;

export interface OperatorUsage {
  cpuSeconds: number;
  residentMiB: number;
  peakMiB: number;
}

/** A namespace of the local cluster, with its pods and installations watched. */
export class Arena {
  readonly namespace = `bench-${randomBytes(3).toString('hex')}`;
  readonly pods: Resource<Pod>;
  readonly installations: Resource<InstallationObject>;
  private readonly api: Api;
  private operator?: number;

  private constructor(api: Api) {
    this.api = api;
    this.pods = new Resource(api, kinds.POD);
    this.installations = new Resource(api, INSTALLATION);
  }

  static async open(): Promise<Arena> {
    const arena = new Arena(new Api(await loadConnection(), 'bench'));
    const { api, namespace } = arena;
    await run(['kubectl', 'create', 'namespace', namespace]);
    await run(['kubectl', '-n', namespace, 'wait', '--for=create', 'serviceaccount/default']);
    const options = {
      signal: new AbortController().signal,
      log: { debug() {}, info() {}, warn: console.error, error: console.error },
    };
    await watch(api, { kind: kinds.POD, namespace, labelSelector: LABEL.installation }, arena.pods, options);
    await watch(api, { kind: INSTALLATION, namespace }, arena.installations, options);
    return arena;
  }

  /** From the chart, as a pod. Resolves once it leads. */
  async startOperator(): Promise<void> {
    await installOperator(this.namespace);
    await run(['kubectl', '-n', this.namespace, 'wait', '--for=create', 'lease/granule']);
    this.operator = await operatorProcess(this.namespace);
  }

  operatorUsage(): OperatorUsage {
    const read = (file: string): string => readFileSync(`/proc/${this.operator}/${file}`, 'utf8');
    const [user, system] = read('stat').split(') ')[1]!.split(' ').slice(11, 13).map(Number);
    const mebibytes = (field: string): number =>
      Number(new RegExp(`${field}:\\s+(\\d+)`).exec(read('status'))![1]) / 1024;
    return {
      cpuSeconds: (user! + system!) / TICKS_A_SECOND,
      residentMiB: mebibytes('VmRSS'),
      peakMiB: mebibytes('VmHWM'),
    };
  }

  /** Resolves to the seconds until the operator calls them all Ready. */
  applyInstallations(manifests: { metadata: object }[]): Promise<number> {
    return timed(async () => {
      await mapConcurrently(manifests, INSTALLATIONS_AT_ONCE, (manifest) =>
        this.installations.apply({
          ...manifest,
          metadata: { ...manifest.metadata, namespace: this.namespace },
        } as InstallationObject),
      );
      await waitFor('the installations', () => this.installations.all().every(isReady), PATIENCE);
    });
  }

  /** The baseline: resolves to the seconds from applying their rendered objects until all pods are ready. */
  applyRendered(manifests: object[]): Promise<number> {
    const rendered = manifests.map((manifest) => this.render(manifest));
    const hosts = rendered.flat().filter(({ kind }) => kind === kinds.STATEFUL_SET.kind).length;
    return timed(async () => {
      await mapConcurrently(rendered, INSTALLATIONS_AT_ONCE, (objects) =>
        mapConcurrently(objects, OBJECTS_AT_ONCE, (object) => {
          const kind = Object.values(kinds).find((each) => each.kind === object.kind)!;
          return new Resource(this.api, kind).apply(object);
        }),
      );
      await waitFor('the pods', () => this.pods.all().filter(isPodReady).length === hosts, PATIENCE);
    });
  }

  /** Claims first, as the operator makes them. */
  private render(manifest: object): KubeObject[] {
    const documents = parseDocuments('bench', Buffer.from(JSON.stringify(manifest)));
    const { objects, errors } = renderDocuments(documents, { namespace: this.namespace });
    if (errors.length > 0) throw new Error(errors.join('\n'));
    const isLast = ({ kind }: { kind: string }): number => Number(kind === kinds.STATEFUL_SET.kind);
    return objects.toSorted((a, b) => isLast(a) - isLast(b)) as KubeObject[];
  }

  /** Resolves once its pods are gone, so that they slow no later trial. */
  async close(): Promise<void> {
    const kubectl = (...args: string[]): Promise<string> => run(['kubectl', '-n', this.namespace, ...args]);
    await kubectl('delete', 'chi,statefulsets', '--all');
    await kubectl('delete', 'namespace', this.namespace, '--wait=false');
    await waitFor('the pods to go', () => this.pods.all().length === 0, PATIENCE);
  }
}

function isReady({ metadata, status }: InstallationObject): boolean {
  const ready = status?.conditions?.find(({ type }) => type === 'Ready');
  return ready?.status === 'True' && ready.observedGeneration === metadata.generation;
}

async function timed(work: () => Promise<void>): Promise<number> {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}
