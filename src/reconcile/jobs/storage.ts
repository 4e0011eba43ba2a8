// Checks that the Jobs of a backup or restore will be able to reach the backup storage and the data volumes.
import type { BackupStorage } from '../../crds/backup-storage.ts';
import { refuse } from '../../crds/problems.ts';
import { S3_KEYS } from '../../render/jobs/storage.ts';
import { dataMount } from '../../render/objects/pod-parts.ts';
import { readSecret } from '../../render/secrets.ts';
import type { ClusterCache } from '../cluster-cache.ts';
import type { TargetInstallation } from './target-installation.ts';

const FIELD = ['spec', 'storage'];

/** Refuses a storage that would leave a Job's pod unable to start. */
export async function checkStorage(
  cache: ClusterCache,
  namespace: string,
  storage: BackupStorage,
  target?: TargetInstallation,
): Promise<void> {
  const { credentialsSecret, caSecret } = storage.s3 ?? {};
  const sources = [
    ...(credentialsSecret
      ? S3_KEYS.map((key) => ({ name: credentialsSecret, key, own: 'credentialsSecret' }))
      : []),
    ...(caSecret ? [{ ...caSecret, own: 'caSecret' }] : []),
  ].map(({ name, key, own }) => ({ namespace, name, key, field: [...FIELD, 's3', own] }));
  const { lookup } = await cache.userSecrets.snapshot(sources);
  for (const source of sources) readSecret(lookup, source);
  if (storage.persistentVolumeClaim)
    await checkPvc(cache, namespace, storage.persistentVolumeClaim.claimName, target);
}

async function checkPvc(
  cache: ClusterCache,
  namespace: string,
  name: string,
  target: TargetInstallation | undefined,
): Promise<void> {
  const field = [...FIELD, 'persistentVolumeClaim', 'claimName'];
  const pvc = await cache.pvcs.fetch({ namespace, name });
  if (!pvc)
    refuse(
      field,
      `PersistentVolumeClaim "${name}" does not exist in namespace "${namespace}"`,
      'ClaimMissing',
    );
  const modes = pvc.spec?.accessModes ?? [];
  if (!target || modes.includes('ReadWriteMany')) return;
  const nodes = new Set(target.hosts.flatMap(({ podSpec }) => podSpec.nodeName ?? []));
  const isOneJob = target.hosts.length === 1 && modes.includes('ReadWriteOncePod');
  if (nodes.size > 1 || !(isOneJob || modes.includes('ReadWriteOnce'))) {
    const where = `${target.hosts.length} hosts on ${nodes.size} node${nodes.size === 1 ? '' : 's'}`;
    refuse(
      field,
      `the Jobs of ${where} cannot share "${name}", which is ${modes.join(', ')}; use ReadWriteMany`,
      UNSHAREABLE,
    );
  }
}

export const UNSHAREABLE = 'VolumeNotShareable';

/** Refuses an installation whose data volumes a Job could not mount beside the server. */
export function refuseUnshareableVolumes(target: TargetInstallation): void {
  for (const { name, podSpec, pvcs } of target.hosts) {
    const exclusive = pvcs.find(({ spec }) => spec?.accessModes?.includes('ReadWriteOncePod'));
    const why = !dataMount(podSpec)
      ? 'keeps its data inside its pod, on an emptyDir or on no volume; give it a dataVolumeClaimTemplate'
      : exclusive && `has the ReadWriteOncePod volume "${exclusive.metadata.name}"; use ReadWriteOnce`;
    if (why)
      refuse(['spec', 'installation'], `a Job cannot share the data of ${name}, which ${why}`, UNSHAREABLE);
  }
}
