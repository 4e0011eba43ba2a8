// The schema of `spec.storage`, which says where backups are kept: in S3 or on a PVC.
import { z } from 'zod';
import { rules, secretKeyRef, unchanged } from './common.ts';

const path = z
  .string()
  .max(512)
  .refine((text) => !text.split('/').includes('..'), 'must not contain ".."')
  .optional();

const s3 = z.object({
  bucket: z
    .string()
    .max(255)
    .regex(/^[a-zA-Z0-9][a-zA-Z0-9._-]*$/, 'is not a bucket name')
    .describe('An existing bucket.'),
  path: path.describe('Prefix of all keys. Give each Kubernetes cluster its own.'),
  endpoint: z
    .string()
    .max(512)
    .regex(/^https?:\/\/[^@]+$/, 'must be an http or https URL without a password')
    .optional()
    .describe('URL of the service, if it is not AWS.'),
  region: z.string().optional().describe('Region of the bucket.'),
  pathStyle: z.boolean().optional().describe('Name the bucket in the path. Default: only with `endpoint`.'),
  credentialsSecret: z
    .string()
    .optional()
    .describe(
      'A Secret with the keys `AWS_ACCESS_KEY_ID` and `AWS_SECRET_ACCESS_KEY`. Without it, the identity of `job.serviceAccountName` is used.',
    ),
  caSecret: secretKeyRef
    .omit({ optional: true })
    .optional()
    .describe('A Secret key with the CA certificate for an HTTPS endpoint (PEM).'),
  serverSideEncryption: z
    .enum(['AES256', 'aws:kms'])
    .optional()
    .describe('How the service encrypts objects.'),
  kmsKeyId: z.string().optional().describe('The key for `aws:kms`.'),
  storageClass: z.string().optional().describe('Storage class of the data, such as `STANDARD_IA`.'),
});

const pvc = z.object({
  claimName: z.string().min(1).max(253).describe('An existing PVC in the same namespace.'),
  path: path.describe('A folder on that volume.'),
});

const ONE_OF = 'give exactly one of s3 and persistentVolumeClaim';

export const backupStorage = z
  .object({
    s3: s3.optional().describe('S3, or a service that speaks its protocol.'),
    persistentVolumeClaim: pvc
      .optional()
      .describe('A volume. With shards on several nodes it must be `ReadWriteMany`.'),
    bandwidthLimit: z
      .string()
      .regex(/^[1-9]\d*(k|[KMG]i?)?$/, 'expected bytes a second, such as 100Mi')
      .optional()
      .describe('Bytes a second for each Job, such as `100Mi`.'),
  })
  .refine((storage) => !storage.s3 !== !storage.persistentVolumeClaim, ONE_OF)
  .meta(rules({ [ONE_OF]: 'has(self.s3) != has(self.persistentVolumeClaim)' }));
export type BackupStorage = z.infer<typeof backupStorage>;

/** A key that is equal for two storages that hold the same backups, whatever their credentials. */
export function locationOf({ s3, persistentVolumeClaim: volume }: BackupStorage): string {
  return JSON.stringify([s3?.endpoint, s3?.bucket, volume?.claimName, (s3 ?? volume)?.path]);
}

/** A CEL rule that the fields of `locationOf` have not changed. */
export const SAME_LOCATION = `has(self.storage.s3) == has(oldSelf.storage.s3) && (has(self.storage.s3)
  ? ${unchanged(['storage.s3.endpoint', 'storage.s3.bucket', 'storage.s3.path'])}
  : ${unchanged(['storage.persistentVolumeClaim.claimName', 'storage.persistentVolumeClaim.path'])})`;
