// Reads and caches the Secrets that manifests refer to.
import type { Api } from '../kube/api.ts';
import { SECRET } from '../kube/kinds.ts';
import { Resource } from '../kube/resource.ts';
import { type KubeObject, keyOf, type ObjectName } from '../kube/types.ts';
import { decodeSecretData } from '../render/objects/config-objects.ts';
import type { SecretLookup } from '../render/secrets.ts';

type Secret = KubeObject & { data?: Record<string, string> };

export interface SecretSnapshot {
  lookup: SecretLookup;
  /** Changes whenever one of the Secrets does. */
  version: string;
}

/** Reads only the Secrets that a manifest names. Of all others the operator knows the name and version. */
export class SecretReader {
  /** The names and versions of all Secrets. This store must be watched with `metadataOnly`. */
  readonly versions: Resource<Secret>;
  private readonly read = new Map<string, Secret>();

  constructor(api: Api) {
    this.versions = new Resource<Secret>(api, SECRET, {
      trim: ({ apiVersion, kind, metadata: { name, namespace, uid, resourceVersion } }) => ({
        apiVersion,
        kind,
        metadata: { name, namespace, uid, resourceVersion },
      }),
    });
    this.versions.onChange(({ metadata }) => this.read.delete(keyOf(metadata)));
  }

  async snapshot(names: ObjectName[]): Promise<SecretSnapshot> {
    const unique = new Map(names.map((name) => [keyOf(name), name]));
    const secrets = new Map<string, Secret | undefined>();
    for (const [key, name] of unique) secrets.set(key, await this.current(name));
    return {
      lookup: (namespace, name) => {
        const secret = secrets.get(keyOf({ namespace, name }));
        return secret && decodeSecretData(secret.data);
      },
      version: [...secrets.values()].map((secret) => secret?.metadata.resourceVersion).join(),
    };
  }

  private async current(name: ObjectName): Promise<Secret | undefined> {
    const known = this.read.get(keyOf(name));
    const version = this.versions.get(name)?.metadata.resourceVersion;
    if (known && known.metadata.resourceVersion === version) return known;
    const secret = await this.versions.fetch(name);
    if (secret) this.read.set(keyOf(name), secret);
    return secret;
  }
}
