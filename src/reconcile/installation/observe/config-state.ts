// Works out which configuration markers a host's server must show, and whether it shows them.
import type { V1PodSpec } from '@kubernetes/client-node';
import { type MarkedObject, type Marker, markerIn } from '../../../render/config/markers.ts';
import { commonConfigName, usersConfigName } from '../../../render/model/names.ts';
import { decodeSecretData } from '../../../render/objects/config-objects.ts';
import { CONFIG_PATH, serverContainer } from '../../../render/objects/pod-parts.ts';
import type { ClusterCache } from '../../cluster-cache.ts';
import type { Desired } from '../desired.ts';
import type { ConfigState, HostState } from '../plan/state.ts';
import type { LiveHost } from './live-host.ts';
import type { Prober } from './probes.ts';

/** A marker, the object that holds it, and the folder in which a pod mounts that. */
export interface MarkerSource {
  marker: Marker;
  kind: 'configMap' | 'secret';
  name: string;
  folder: string;
}

/** Matches the settings that a server reads only at its start, and that decide whether its users files are valid. */
const DECIDES_USERS =
  /^secret\.CONFIGURATION_(USERS|PROFILES|QUOTAS)_|custom_settings_prefixes|access_control_improvements|allow_(no|plaintext)_password/;

/** What keeps a host's server from counting as having loaded its files; undefined if nothing does. */
export async function configState(
  desired: Desired,
  probes: Prober,
  host: LiveHost,
  state: HostState,
  markers: Marker[],
): Promise<ConfigState | undefined> {
  if (!host.wanted || filesAwaitRestart(desired, state)) return undefined;
  const config = await probes.checkConfig?.(host, desired.access, markers);
  if (config?.rejection) config.rejection.reason = desired.redact(config.rejection.reason);
  if (config?.error) config.error = desired.redact(config.error);
  return config;
}

/** Whether the files may be valid only for the next pod, so that the running server's opinion of them tells nothing. */
function filesAwaitRestart({ rendered }: Desired, { restartReasons, statefulSet }: HostState): boolean {
  // A host's own ConfigMap is written with its StatefulSet, just before the restart.
  if (restartReasons.length > 0 && statefulSet?.current) return true;
  return restartReasons.some((reason) => {
    const file = rendered.installation.files.get(reason.replace(/^files\./, ''));
    return DECIDES_USERS.test(file?.kind === 'text' ? file.text : reason);
  });
}

function markerSource(
  cache: ClusterCache,
  namespace: string,
  object: MarkedObject,
  source: Omit<MarkerSource, 'marker'>,
): MarkerSource[] {
  const address = { namespace, name: source.name };
  const files =
    source.kind === 'secret'
      ? decodeSecretData(cache.secrets.get(address)?.data)
      : cache.configMaps.get(address)?.data;
  const marker = markerIn(object, files);
  return marker ? [{ ...source, marker }] : [];
}

/** The markers that the objects of all hosts hold now. */
export function sharedMarkers(cache: ClusterCache, { rendered }: Desired): MarkerSource[] {
  const { namespace, name } = rendered.installation;
  const config = { folder: 'config.d', name: commonConfigName(name) };
  const users = { folder: 'users.d', name: usersConfigName(name) };
  return [
    ...markerSource(cache, namespace, 'config', { ...config, kind: 'configMap' }),
    ...markerSource(cache, namespace, 'config_secret', { ...config, kind: 'secret' }),
    ...markerSource(cache, namespace, 'profiles', { ...users, kind: 'configMap' }),
    ...markerSource(cache, namespace, 'users', { ...users, kind: 'secret' }),
  ];
}

/** The markers of the objects whose changes reach this host's pod. */
export function markersFor(
  cache: ClusterCache,
  { namespace, podSpec, wanted }: LiveHost,
  shared: MarkerSource[],
): Marker[] {
  if (!wanted) return [];
  const own = { folder: 'conf.d', kind: 'configMap', name: wanted.configMap.metadata.name } as const;
  return [...shared, ...markerSource(cache, namespace, 'host', own)]
    .filter((source) => mountsWhole(podSpec, source))
    .map(({ marker }) => marker);
}

/**
 * Whether the pod mounts the whole object. A pod of Altinity's mounts no Secret, and a pod template may mount single
 * files or a directory of its own.
 */
function mountsWhole(pod: V1PodSpec, { folder, kind, name }: MarkerSource): boolean {
  const mount = serverContainer(pod).volumeMounts?.find(
    ({ mountPath }) => mountPath.replace(/\/+$/, '') === `${CONFIG_PATH}/${folder}`,
  );
  if (!mount || mount.subPath || mount.subPathExpr) return false;
  const volume = pod.volumes?.find((other) => other.name === mount.name);
  const sources = volume?.projected?.sources ?? [{ configMap: volume?.configMap }];
  return sources.some((source) => source[kind]?.name === name && !source[kind].items?.length);
}
