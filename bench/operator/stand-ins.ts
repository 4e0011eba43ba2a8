// For more hosts than one machine can run: doubles of the kubelet and of the servers. The API server is real.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { CONFIG_MAP, SECRET } from '../../src/kube/kinds.ts';
import { Resource } from '../../src/kube/resource.ts';
import type { KubeObject } from '../../src/kube/types.ts';
import { watch } from '../../src/kube/watch.ts';
import type { ConfigMap, Pod, Secret } from '../../src/reconcile/cluster-cache.ts';
import { markerIn } from '../../src/render/config/markers.ts';
import { decodeSecretData } from '../../src/render/objects/config-objects.ts';
import { run } from '../../test/bed/run.ts';
import { installation } from '../../test/cluster/manifests.ts';

const NETWORK = '10.245.0.0/16';
const NODE = 'stand-in';
const HEARTBEAT_MS = 10_000;
const MACRO_MARKERS = ['config', 'config_secret', 'host'] as const;
const EMPTY_SERVER = {
  version: '26.7.1',
  uptime: 600,
  databases: 0,
  tables: 0,
  replicated_databases: 0,
  replicated: 0,
  read_only: 0,
  sends: 0,
  queries: 0,
  members: 0,
  names: [],
};
/** The client reads its account's profile first, and refuses a server whose answer lacks these rows. */
const PROFILE = ['read_overflow_mode', 'result_overflow_mode'].map((name) => ({ name, value: 'throw' }));

/** Its pods are on a node without a kubelet, and its claims need no provisioner. */
export function standInInstallation(name: string, shards: number): ReturnType<typeof installation> {
  const manifest = installation(name, { shards, replicas: 2 });
  const { podTemplates, volumeClaimTemplates } = manifest.spec.templates;
  Object.assign(podTemplates[0]!.spec, { nodeName: NODE, terminationGracePeriodSeconds: 0 });
  // An unbound claim would get an Event at each pass of the volume controller.
  Object.assign(volumeClaimTemplates[0]!, {
    metadata: { annotations: { 'pv.kubernetes.io/bind-completed': 'yes' } },
  });
  Object.assign(volumeClaimTemplates[0]!.spec, { volumeName: 'stand-in', storageClassName: '' });
  return manifest;
}

/** Without a ready node, Kubernetes would refuse the pods' endpoints over and over, and then evict them. */
async function startNode({ api }: Resource): Promise<void> {
  const kind = { apiVersion: 'v1', kind: 'Node', plural: 'nodes' };
  const nodes = new Resource(api, kind);
  const metadata = { name: NODE, namespace: '' };
  await nodes.apply({
    apiVersion: 'v1',
    kind: 'Node',
    metadata,
    spec: { unschedulable: true },
  } as KubeObject);
  const beat = (): Promise<unknown> => {
    const ready = { type: 'Ready', status: 'True', lastHeartbeatTime: new Date().toISOString() };
    return nodes.patch(metadata, { status: { conditions: [ready] } }, 'status');
  };
  await beat();
  setInterval(() => void beat(), HEARTBEAT_MS);
}

export async function removeStandInNode(): Promise<void> {
  await run(['kubectl', 'delete', 'node', NODE, '--ignore-not-found']);
}

/** Resolves to what gives the rows of `system.macros` for a server that has just reloaded its pod's files. */
async function watchMacros({ api }: Resource, namespace: string): Promise<(pod: Pod) => object[]> {
  const configMaps = new Resource<ConfigMap>(api, CONFIG_MAP);
  const secrets = new Resource<Secret>(api, SECRET);
  const options = {
    signal: new AbortController().signal,
    log: { debug() {}, info() {}, warn: console.error, error: console.error },
  };
  await watch(api, { kind: CONFIG_MAP, namespace }, configMaps, options);
  await watch(api, { kind: SECRET, namespace }, secrets, options);
  return ({ spec: { volumes = [] } }) =>
    volumes
      .flatMap(({ projected, configMap }) => projected?.sources ?? [{ configMap, secret: undefined }])
      .map(({ configMap, secret }) =>
        secret
          ? decodeSecretData(secrets.get({ namespace, name: secret.name ?? '' })?.data)
          : configMaps.get({ namespace, name: configMap?.name ?? '' })?.data,
      )
      .flatMap((files) => MACRO_MARKERS.flatMap((object) => markerIn(object, files) ?? []))
      .map(({ name, digest }) => ({ macro: name, substitution: digest }));
}

/** Makes each new pod ready, with an address of its own at which an empty server answers. */
export async function startStandIns(pods: Resource, namespace: string): Promise<void> {
  await startNode(pods);
  await run(['ip', 'route', 'replace', 'local', NETWORK, 'dev', 'lo']);
  const macrosOf = await watchMacros(pods, namespace);
  const podAt = new Map<string, Pod>();
  function rowsFor(query: string, address = ''): object[] {
    if (query.includes('version()')) return [EMPTY_SERVER];
    if (/FROM system\.settings\s+WHERE changed/.test(query)) return PROFILE;
    const pod = podAt.get(address.replace('::ffff:', ''));
    return pod && query.includes('FROM system.macros') ? macrosOf(pod) : [];
  }
  const server = createServer((request, response) => {
    const lines = (rows: object[]): string => rows.map((row) => `${JSON.stringify(row)}\n`).join('');
    text(request).then(
      (query) => response.end(lines(rowsFor(query, request.socket.localAddress))),
      () => response.destroy(),
    );
  });
  await once(server.listen({ port: 8123, backlog: 4096 }), 'listening');

  let count = 0;
  pods.onChange((pod, previous) => {
    if (previous) return;
    count++;
    const ip = `10.245.${Math.floor(count / 250)}.${1 + (count % 250)}`;
    podAt.set(ip, pod as Pod);
    const status = {
      phase: 'Running',
      podIP: ip,
      podIPs: [{ ip }],
      conditions: [{ type: 'Ready', status: 'True' }],
    };
    void pods.patch(pod.metadata, { status }, 'status');
  });
}
