// Lists what applying a manifest would create, restart and delete, and which rows it would put at risk, for `granule
// plan`.
import type { Resource } from '../../../kube/resource.ts';
import type { KubeObject } from '../../../kube/types.ts';
import { isMarkerFile } from '../../../render/config/markers.ts';
import { SHARED_FILES } from '../../../render/config/shared-files.ts';
import type { Files } from '../../../render/config/xml.ts';
import { generatedSecrets, liveFiles, liveObjects } from '../../../render/installation.ts';
import { decodeSecretData } from '../../../render/objects/config-objects.ts';
import { LABEL } from '../../../render/objects/labels.ts';
import { ownedStores } from '../../informers.ts';
import type { ClusterCache } from '../../cluster-cache.ts';
import { pvcsToDelete, grows, impossibleChange, sizeOf } from '../act/pvcs.ts';
import { unusedPvcs, unusedObjects } from '../act/shared.ts';
import type { Desired } from '../desired.ts';
import { isCurrent } from '../observe/up-to-date.ts';
import type { Observation } from '../observe/observe.ts';
import { dataLossOf } from '../plan/data-risk.ts';
import type { HostState } from '../plan/state.ts';
import { type View, viewOf } from '../plan/view.ts';

/** All that applying a manifest would do, from now until the installation has settled. */
export interface Preview {
  namespace: string;
  name: string;
  /** Objects, as `Kind/name`. */
  creates: string[];
  updates: string[];
  deletes: string[];
  /** Files that running servers would read again, as `folder/name`. */
  reloads: string[];
  restarts: { host: string; fields: string[] }[];
  stops: string[];
  starts: string[];
  /** What Kubernetes cannot do; the installation would not become Ready. */
  refusals: string[];
  /** `allowed` says that the operator would go ahead, because the annotation names the host. */
  risks: { host: string; message: string; allowed: boolean }[];
}

const titleOf = ({ kind, metadata }: KubeObject): string => `${kind}/${metadata.name}`;

function changedFiles(folder: string, live: Files | undefined, wanted: Files = {}): string[] {
  const names = live ? Object.keys({ ...live, ...wanted }) : [];
  // The access file is left out, because it follows the pods' addresses, which no manifest decides.
  return names
    .filter((name) => live![name] !== wanted[name] && name !== SHARED_FILES.access && !isMarkerFile(name))
    .map((name) => `${folder}/${name}`);
}

export function previewOf(cache: ClusterCache, desired: Desired, observation: Observation): Preview {
  const { rendered } = desired;
  const { installation } = rendered;
  const { live } = observation;
  const view = viewOf(observation.state);
  const wanted = view.hosts.filter((host) => host.wanted);
  const leaving = view.keepUnwanted ? [] : view.hosts.filter((host) => !host.wanted);
  const running = wanted.filter((host) => host.statefulSet && !host.statefulSet.stopped);
  const names = (hosts: HostState[]): string[] => hosts.map(({ name }) => name);

  const stores = new Map<string, Resource>(ownedStores(cache).map((store) => [store.kind.kind, store]));
  const liveOf = (object: KubeObject): KubeObject | undefined =>
    stores.get(object.kind)!.get(object.metadata);
  const addresses = { pods: [], operator: [] };
  const files = liveFiles(rendered, { joining: new Set(), avoided: new Set() }, addresses);
  const shared = liveObjects(rendered, files, addresses);
  const plain = [...rendered.services, ...rendered.budgets, ...rendered.hosts.map(({ service }) => service)];
  const pvcs = rendered.hosts.flatMap((host) =>
    host.pvcs.map(({ pvc }) => ({ pvc, now: cache.pvcs.get(pvc.metadata) })),
  );
  const everything = [
    ...generatedSecrets(installation, String),
    ...[rendered.values, rendered.bootConfig].filter((object) => object !== undefined),
    ...shared,
    ...plain,
    ...rendered.hosts.flatMap((host) => [
      host.configMap,
      ...host.pvcs.map(({ pvc }) => pvc),
      host.statefulSet,
    ]),
  ];

  // These are the hosts as they will be once each runs what the manifest asks.
  const settled = wanted
    .map(({ name }) => live.get(name)!)
    .map((host) => ({ ...host, podSpec: host.wanted!.pod, statefulSet: host.wanted!.statefulSet }));
  const kept = view.keepUnwanted ? [...live.values()].filter((host) => !host.wanted) : [];
  const afterwards = {
    ...observation,
    live: new Map([...live, ...settled.map((host) => [host.name, host] as const)]),
  };
  const policyOf = (pvc: KubeObject): string | undefined => pvc.metadata.labels?.[LABEL.reclaimPolicy];
  const [common, profiles, users] = shared;

  return {
    namespace: installation.namespace,
    name: installation.name,
    creates: everything.filter((object) => !liveOf(object)).map(titleOf),
    updates: [
      ...plain.filter((object) => liveOf(object) && !isCurrent(liveOf(object), object)).map(titleOf),
      ...names(wanted.filter((host) => host.statefulSet?.current === false)).map(
        (name) => `StatefulSet/${name}`,
      ),
      ...pvcs.flatMap(({ pvc, now }) => [
        ...(now && grows(now, pvc) ? [`${titleOf(pvc)} (grows to ${sizeOf(pvc)})`] : []),
        ...(now && policyOf(now) !== policyOf(pvc)
          ? [`${titleOf(pvc)} (reclaimPolicy ${policyOf(pvc)})`]
          : []),
      ]),
    ],
    deletes: [
      ...names(leaving).flatMap((name) => [
        `StatefulSet/${name}`,
        ...pvcsToDelete(live.get(name)!, installation).map(titleOf),
      ]),
      ...[
        ...unusedObjects(cache, desired, [...settled, ...kept], shared),
        ...unusedPvcs(cache, desired, afterwards),
      ].map(({ object }) => titleOf(object)),
    ],
    reloads: [
      ...changedFiles('config.d', cache.configMaps.get(common.metadata)?.data, files.common),
      ...changedFiles('users.d', cache.configMaps.get(profiles.metadata)?.data, files.profiles),
      ...changedFiles(
        'users.d',
        cache.secrets.get(users.metadata) && decodeSecretData(cache.secrets.get(users.metadata)!.data),
        files.users,
      ),
      ...names(running.filter((host) => host.restartReasons.length === 0)).flatMap((name) => {
        const { metadata, data } = live.get(name)!.wanted!.configMap;
        return changedFiles('conf.d', cache.configMaps.get(metadata)?.data, data).map(
          (file) => `${file} on ${name}`,
        );
      }),
    ],
    restarts: view.stop
      ? []
      : running
          .filter((host) => host.restartReasons.length > 0)
          .map((host) => ({ host: host.name, fields: host.restartReasons })),
    stops: view.stop ? names(running) : [],
    starts: view.stop ? [] : names(wanted.filter((host) => host.statefulSet?.stopped)),
    refusals: pvcs.flatMap(({ pvc, now }) => {
      const refusal = now && impossibleChange(now, pvc);
      return refusal ? [`${titleOf(pvc)} ${refusal}`] : [];
    }),
    risks: [...wanted, ...leaving].flatMap((host) => riskOf(host, view)),
  };
}

function riskOf(host: HostState, view: View): Preview['risks'] {
  const stops = view.stop && host.statefulSet?.stopped === false;
  const losesVolume =
    !host.wanted || (host.volume.lostOnRestart && (stops || host.restartReasons.length > 0));
  const survivors = view.stop && host.wanted ? [] : view.survivorsOf(host);
  const loss = losesVolume && host.phase.name !== 'retired' && dataLossOf(host, survivors);
  if (!loss) return [];
  const change = !host.wanted ? 'removing it' : stops ? 'stopping it' : 'restarting it';
  return [
    {
      host: host.name,
      message: `${change} ${loss}${host.serverError ? ` (${host.serverError})` : ''}`,
      allowed: host.lossAllowed,
    },
  ];
}
