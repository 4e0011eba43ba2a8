// Reads and generates the Secrets with the passwords of an installation's internal users.
import { randomBytes } from 'node:crypto';
import { ignoring } from '../../kube/api.ts';
import type { ObjectName } from '../../kube/types.ts';
import { CREDENTIAL_KEYS, generatedSecrets } from '../../render/installation.ts';
import { credentialsName } from '../../render/model/names.ts';
import type { Installation } from '../../render/model/types.ts';
import { decodeSecretData } from '../../render/objects/config-objects.ts';
import type { Credentials } from '../../render/secrets.ts';
import type { ClusterCache } from '../cluster-cache.ts';

export function existingCredentials(
  cache: ClusterCache,
  { namespace, name }: ObjectName,
): Credentials | undefined {
  const data = decodeSecretData(cache.secrets.get({ namespace, name: credentialsName(name) })?.data);
  const entries = Object.entries(CREDENTIAL_KEYS).map(([field, key]) => [field, data[key]]);
  return entries.every(([, value]) => value) ? (Object.fromEntries(entries) as Credentials) : undefined;
}

/** Makes the generated Secrets that are missing. A value that exists is never replaced. */
export async function ensureCredentials(
  cache: ClusterCache,
  installation: Installation,
): Promise<Credentials> {
  for (const wanted of generatedSecrets(installation, () => randomBytes(24).toString('hex'))) {
    const { labels, ownerReferences } = wanted.metadata;
    const live =
      cache.secrets.get(wanted.metadata) ??
      (await ignoring([409], cache.secrets.create(wanted))) ??
      (await cache.secrets.patch(wanted.metadata, { metadata: { labels } }));
    const missing = Object.entries(wanted.data ?? {}).filter(([key]) => !live.data?.[key]);
    if (missing.length > 0 || live.metadata.ownerReferences?.[0]?.uid !== installation.metadata.uid) {
      const { resourceVersion } = live.metadata;
      await cache.secrets.patch(wanted.metadata, {
        metadata: { resourceVersion, ownerReferences },
        data: Object.fromEntries(missing),
      });
    }
  }
  const credentials = existingCredentials(cache, installation);
  if (!credentials) throw new Error(`Secret "${credentialsName(installation.name)}" is being deleted`);
  return credentials;
}
