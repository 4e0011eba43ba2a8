// Finds and edits the containers, mounts and volumes of a pod spec.
import type { V1Container, V1PodSpec, V1Volume, V1VolumeMount } from '@kubernetes/client-node';

export const DATA_PATH = '/var/lib/clickhouse';
export const LOG_PATH = '/var/log/clickhouse-server';
export const CONFIG_PATH = '/etc/clickhouse-server';
/** The user and group of the official image. */
export const CLICKHOUSE_ID = 101;

export const RESTRICTED_CONTAINER = { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } };

export function restrictedPod(user: number, group: number): NonNullable<V1PodSpec['securityContext']> {
  return {
    runAsNonRoot: true,
    runAsUser: user,
    runAsGroup: group,
    seccompProfile: { type: 'RuntimeDefault' },
  };
}

export function serverContainer({ containers }: V1PodSpec): V1Container {
  return containers.find(({ name }) => name === 'clickhouse') ?? containers[0]!;
}

function isAt(mount: V1VolumeMount, path: string): boolean {
  return mount.mountPath.replace(/\/+$/, '') === path.replace(/\/+$/, '');
}

/** Mounts a volume in every container that has neither that volume nor that path yet. */
export function mountEverywhere(pod: V1PodSpec, mount: V1VolumeMount): void {
  for (const container of pod.containers) {
    const mounts = (container.volumeMounts ??= []);
    if (!mounts.some((other) => other.name === mount.name || isAt(other, mount.mountPath)))
      mounts.push({ ...mount });
  }
}

/** Adds a volume, in place of any other of its name. */
export function setVolume(pod: V1PodSpec, volume: V1Volume): void {
  pod.volumes = [...(pod.volumes ?? []).filter(({ name }) => name !== volume.name), volume];
}

export interface DataMount {
  mount: V1VolumeMount;
  volume: V1Volume;
}

/** The server's mounts that outlive its pod and may hold tables. */
export function persistentMounts(pod: V1PodSpec): DataMount[] {
  return (serverContainer(pod).volumeMounts ?? []).flatMap((mount) => {
    const volume = pod.volumes?.find(({ name }) => name === mount.name);
    const persists = volume?.persistentVolumeClaim || volume?.hostPath || volume?.nfs;
    return volume && persists && !isAt(mount, LOG_PATH) && !mount.readOnly ? [{ mount, volume }] : [];
  });
}

/** The mount that holds the server's data folder, if one outlives the pod. */
export function dataMount(pod: V1PodSpec): DataMount | undefined {
  const holdsData = ({ mount }: DataMount): boolean =>
    `${DATA_PATH}/`.startsWith(mount.mountPath.replace(/\/*$/, '/'));
  return persistentMounts(pod)
    .filter(holdsData)
    .sort((a, b) => b.mount.mountPath.length - a.mount.mountPath.length)[0];
}
