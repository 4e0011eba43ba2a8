// Renders an installation's manifest into its desired state, and caches the result between reconciles.
import { fingerprint } from '../../render/fingerprint.ts';
import { renderInstallation, type RenderedInstallation, secretsNamedBy } from '../../render/installation.ts';
import { clusterSecret } from '../../render/config/environment.ts';
import { type ResolveInputs, resolveInstallation } from '../../render/model/resolve.ts';
import type { Installation } from '../../render/model/types.ts';
import type { Credentials, SecretLookup, SecretSource } from '../../render/secrets.ts';
import type { SecretSnapshot } from '../secret-reader.ts';
import type { CustomObject, ClusterCache } from '../cluster-cache.ts';
import { isForeign, liveHosts } from './observe/live-host.ts';
import { redactor } from './redact.ts';
import type { Access } from './servers.ts';

/** What the manifest asks for, rendered. */
export interface Desired {
  rendered: RenderedInstallation;
  access: Access;
  /** Identifies the rollout. It changes whenever any host would have to restart. */
  rollout: string;
  /** Takes the installation's secret values out of text that came from a server. */
  redact(text: string): string;
}

/** Renders one installation, and does so again only when something that it is made from has changed. */
export class Renderer {
  /** The Secrets that the manifest names, known even when rendering fails for the lack of one. */
  sources: SecretSource[] = [];
  private resolved?: { key: string; inputs: ResolveInputs; installation: Installation };
  private rendered?: { key: string; desired: Desired };

  resolve(resource: CustomObject, inputs: ResolveInputs): Installation {
    const { uid, generation, labels, annotations } = resource.metadata;
    const key = JSON.stringify([uid, generation, labels, annotations]);
    if (this.resolved?.key !== key || this.resolved.inputs !== inputs) {
      const installation = resolveInstallation(resource, inputs);
      const automatic = installation.clusters.map(clusterSecret).filter((variable) => variable?.generated);
      this.sources = [...secretsNamedBy(installation), ...automatic.map((variable) => variable!.source)];
      this.resolved = { key, inputs, installation };
      this.rendered = undefined;
    }
    return this.resolved.installation;
  }

  render(
    cache: ClusterCache,
    installation: Installation,
    credentials: Credentials,
    { lookup, version }: SecretSnapshot,
  ): Desired {
    const foreignPods = liveHosts(cache, installation).some(isForeign);
    const key = JSON.stringify([version, credentials, foreignPods]);
    if (this.rendered?.key === key) return this.rendered.desired;

    const rendered = renderInstallation(installation, { secrets: lookup, credentials, foreignPods });
    const referenced = this.sources.flatMap(
      ({ namespace, name, key }) => lookup(namespace, name)?.[key] ?? [],
    );
    const desired: Desired = {
      rendered,
      access: accessTo(installation, credentials, lookup),
      rollout: fingerprint(rendered.hosts.map((host) => host.restartKeys)).slice(0, 10),
      redact: redactor(rendered, referenced),
    };
    this.rendered = { key, desired };
    return desired;
  }
}

export type AccessSettings = Pick<Installation, 'operator' | 'domain' | 'tls'>;

function accessTo(
  { operator, domain, tls }: AccessSettings,
  credentials: Credentials,
  secrets: SecretLookup,
): Access {
  const source = tls.ca?.source;
  const ca = tls.ca?.inline ?? (source && secrets(source.namespace, source.name)?.[source.key]);
  return { user: operator.operatorUser, password: credentials.operatorPassword, domain, tls, ca };
}

/** `accessTo`, for callers that have read no Secret yet. */
export async function accessFor(
  cache: ClusterCache,
  installation: AccessSettings,
  credentials: Credentials,
): Promise<Access> {
  const { lookup } = await cache.userSecrets.snapshot(
    installation.tls.ca ? [installation.tls.ca.source] : [],
  );
  return accessTo(installation, credentials, lookup);
}
