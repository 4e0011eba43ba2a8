// Works out the shared configuration files that running servers should have at each point of a rollout.
import { withoutMarkers } from '../../../render/config/markers.ts';
import type { Membership } from '../../../render/config/remote-servers.ts';
import { SHARED_FILES } from '../../../render/config/shared-files.ts';
import type { Addresses } from '../../../render/config/users-file.ts';
import type { Files } from '../../../render/config/xml.ts';
import { type LiveFiles, liveFiles, liveObjects } from '../../../render/installation.ts';
import { commonConfigName, usersConfigName } from '../../../render/model/names.ts';
import { decodeSecretData } from '../../../render/objects/config-objects.ts';
import { ANNOTATION } from '../../../render/objects/labels.ts';
import type { ClusterCache } from '../../cluster-cache.ts';
import type { Desired } from '../desired.ts';
import { isForeign } from '../observe/live-host.ts';
import type { Observation } from '../observe/observe.ts';
import type { Plan } from '../plan/state.ts';

export interface LiveConfig {
  objects: ReturnType<typeof liveObjects>;
  /** Some of the manifest's configuration is kept back until every host runs the new image. */
  heldForImage: boolean;
}

/** The shared objects that running servers reload, as they should be at this point of a change. */
export function liveConfig(
  cache: ClusterCache,
  { rendered }: Desired,
  observation: Observation,
  plan: Plan,
  operator: Omit<Addresses, 'pods'>,
): LiveConfig {
  const { namespace, name } = rendered.installation;
  const usersName = { namespace, name: usersConfigName(name) };
  const usersSecret = cache.secrets.get(usersName);
  const present: LiveFiles = {
    common: withoutMarkers(cache.configMaps.get({ namespace, name: commonConfigName(name) })?.data ?? {}),
    profiles: withoutMarkers(cache.configMaps.get(usersName)?.data ?? {}),
    users: withoutMarkers(decodeSecretData(usersSecret?.data)),
  };

  const hosts = [...observation.live.values()];
  // A new operator pod is let in by its DNS name. Only where that fails is there anything to write.
  const recorded = usersSecret?.metadata.annotations?.[ANNOTATION.operatorAddresses];
  const addresses: Addresses = {
    ...operator,
    ...(recorded && !observation.refused && { operator: recorded.split(',') }),
    pods: hosts.flatMap(({ pod }) => pod?.status?.podIPs?.map(({ ip }) => ip) ?? []),
  };
  const files = liveFiles(rendered, membership(observation, plan), addresses);

  const layout = present.common[SHARED_FILES.remoteServers];
  if (plan.keepLayout && layout) files.common[SHARED_FILES.remoteServers] = layout;

  const imageChanges = observation.state.hosts.some(
    ({ pod, restartReasons }) => pod && restartReasons.some((reason) => reason.endsWith('.image')),
  );
  // Files that a server rejects halt the rollout, so their correction cannot wait for its end.
  const isRejected = observation.state.hosts.some(({ config }) => config?.rejection);
  const heldForImage = imageChanges && !isRejected && usersSecret !== undefined && holdBack(files, present);

  // Pods made by Altinity's operator mount only the two ConfigMaps, so those carry everything for them.
  if (hosts.some(isForeign)) {
    files.common = { ...files.common, ...rendered.bootConfig?.data };
    files.profiles = { ...files.profiles, ...files.users };
  }
  return { objects: liveObjects(rendered, files, addresses), heldForImage };
}

function membership({ state }: Observation, { actions }: Plan): Membership {
  const phases = new Map(state.hosts.map((host) => [host.name, host.statefulSet ? host.phase.name : 'new']));
  for (const action of actions) if (action.type === 'apply') phases.set(action.host, action.phase.name);
  const inPhase = (...names: string[]): Set<string> =>
    new Set([...phases].filter(([, phase]) => names.includes(phase)).map(([host]) => host));
  return { joining: inPhase('new', 'retired'), avoided: inPhase('out') };
}

/**
 * The old version may refuse a setting that came with the new image. Such settings wait, and with
 * profiles the users who may name them. Returns whether anything had to.
 */
function holdBack(files: LiveFiles, present: LiveFiles): boolean {
  const same = (a: Files, b: Files): boolean => Object.keys({ ...a, ...b }).every((key) => a[key] === b[key]);
  const { liveSettings, access } = SHARED_FILES;
  const settingsDiffer = files.common[liveSettings] !== present.common[liveSettings];
  if (settingsDiffer) {
    const { [liveSettings]: _, ...others } = files.common;
    const kept = present.common[liveSettings];
    files.common = kept === undefined ? others : { ...others, [liveSettings]: kept };
  }
  const profilesDiffer = Object.keys(present.profiles).length > 0 && !same(files.profiles, present.profiles);
  if (profilesDiffer) {
    files.profiles = present.profiles;
    files.users = { ...present.users, [access]: files.users[access]! };
  }
  return settingsDiffer || profilesDiffer;
}
