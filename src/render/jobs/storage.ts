// Gives a Job the flags, credentials and volume with which it reaches the backup storage.
import { posix } from 'node:path';
import type { BackupStorage } from '../../crds/backup-storage.ts';
import { caCertificate, flags, fromSecret, type JobPart } from './part.ts';

export const S3_KEYS = ['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY'];

const VOLUME = 'granule-storage';
const VOLUME_PATH = '/mnt/granule-storage';

export function storageParts({ s3, persistentVolumeClaim: pvc, bandwidthLimit }: BackupStorage): JobPart[] {
  const limit = flags({ 'bandwidth-limit': bandwidthLimit });
  if (pvc) {
    return [
      {
        args: [...flags({ repo: posix.join(VOLUME_PATH, pvc.path ?? '') }), ...limit],
        mounts: [{ name: VOLUME, mountPath: VOLUME_PATH }],
        volumes: [{ name: VOLUME, persistentVolumeClaim: { claimName: pvc.claimName } }],
      },
    ];
  }
  const { bucket, path = '', credentialsSecret: keys, ...service } = s3!;
  const args = flags({
    repo: `s3://${bucket}/${path}`,
    's3-endpoint': service.endpoint,
    's3-region': service.region,
    's3-path-style': service.pathStyle,
    'no-s3-path-style': service.pathStyle === false,
    's3-sse': service.serverSideEncryption,
    's3-kms-key-id': service.kmsKeyId,
    's3-storage-class': service.storageClass,
  });
  return [
    { args: [...args, ...limit], env: keys ? S3_KEYS.map((key) => fromSecret(key, keys, key)) : [] },
    caCertificate('s3-ca-file', service.caSecret),
  ];
}
