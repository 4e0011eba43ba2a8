// Works out the state of a host's data volume: whether it has its schema, and whether a restart would lose it.
import type { V1PodSpec } from '@kubernetes/client-node';
import { ANNOTATION } from '../../../render/objects/labels.ts';
import { dataMount, persistentMounts, serverContainer } from '../../../render/objects/pod-parts.ts';
import type { Pod } from '../../cluster-cache.ts';
import type { VolumeState } from '../plan/state.ts';
import { isForeign, isPodReady, type LiveHost, phaseOf } from './live-host.ts';

/**
 * The value that marks a pod without a PVC as initialised. It changes when the server's container, and so its files,
 * are replaced.
 */
export function podMark(pod: Pod): string {
  const { name } = serverContainer(pod.spec);
  return `start ${pod.status?.containerStatuses?.find((status) => status.name === name)?.restartCount ?? 0}`;
}

/** Where a pod's tables are, in a form that can be compared. */
function storageOf(pod: V1PodSpec): string[] {
  const data = dataMount(pod);
  return persistentMounts(pod)
    .filter(({ mount, volume }) => volume.persistentVolumeClaim || mount === data?.mount)
    .map(({ mount, volume: { persistentVolumeClaim, hostPath, nfs } }) =>
      [
        mount.mountPath.replace(/\/+$/, ''),
        mount.subPath,
        persistentVolumeClaim?.claimName,
        hostPath?.path,
        nfs?.server,
        nfs?.path,
      ].join('|'),
    );
}

export function volumeState(host: LiveHost, serverAnswers: boolean): VolumeState {
  const { pod, podSpec, pvcs, dataPvcName, wanted } = host;
  const ephemeral = !dataMount(podSpec);
  const next = wanted ? storageOf(wanted.pod) : [];
  const lostOnRestart =
    ephemeral ||
    storageOf(podSpec).some((storage) => !next.includes(storage)) ||
    pvcs.some(({ metadata }) => metadata.deletionTimestamp && metadata.name === dataPvcName);
  const foreign = isForeign(host);

  if (dataPvcName) {
    const pvc = pvcs.find(({ metadata }) => metadata.name === dataPvcName);
    const mark = pvc?.metadata.annotations?.[ANNOTATION.initialised];
    const neverBound = pvcs.every(({ spec }) => !spec?.volumeName);
    const neverServed = mark === 'no' && phaseOf(host).name === 'new';
    return {
      initialised: mark === 'yes' || (foreign && pvc !== undefined && mark === undefined),
      marked: mark === 'yes',
      markable: pvc !== undefined,
      provenEmpty: pvc !== undefined && (neverBound || neverServed),
      lostOnRestart,
      ephemeral,
    };
  }
  const mark = pod?.metadata.annotations?.[ANNOTATION.initialised];
  const marked = pod !== undefined && mark === podMark(pod);
  return {
    initialised: marked || (foreign && pod !== undefined),
    marked,
    markable: serverAnswers,
    provenEmpty:
      ephemeral && pvcs.length === 0 && (!pod || (!foreign && mark === undefined && !isPodReady(pod))),
    lostOnRestart,
    ephemeral,
  };
}
