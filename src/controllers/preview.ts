// Reads a live cluster for `granule plan`, and works out what applying a manifest would do.
import { Api } from '../kube/api.ts';
import { loadConnection } from '../kube/connection.ts';
import { list } from '../kube/watch.ts';
import { existingCredentials } from '../reconcile/installation/credentials.ts';
import { Renderer } from '../reconcile/installation/desired.ts';
import { observe } from '../reconcile/installation/observe/observe.ts';
import { type Preview, previewOf } from '../reconcile/installation/preview/preview.ts';
import { proxiedProber } from '../reconcile/installation/preview/proxied-prober.ts';
import { informersOf, ownedStores } from '../reconcile/informers.ts';
import { type CustomObject, ClusterCache } from '../reconcile/cluster-cache.ts';
import { secretsAmong } from '../render/given-secrets.ts';
import { inNamespace, locate, type SourceDocument } from '../render/input/documents.ts';
import type { ResolveInputs } from '../render/model/resolve.ts';
import type { SecretLookup } from '../render/secrets.ts';
import { previewInputs, type PreviewSources } from './preview-inputs.ts';

export interface PreviewOptions {
  version: string;
  context?: string;
  /** The namespace of resources that name none. The default is that of the kubeconfig context. */
  namespace?: string;
  operatorNamespace?: string;
}

const NOT_GENERATED_YET = { operatorPassword: '', backupPassword: '', seed: '' };

/** Reads a cluster, and never writes to it. */
export class Previewer {
  private readonly cache: ClusterCache;
  private readonly namespace: string;
  private readonly sources: PreviewSources;
  private readonly givenSecrets: SecretLookup;
  private readonly loaded = new Map<string, ResolveInputs>();

  private constructor(namespace: string, sources: PreviewSources, givenSecrets: SecretLookup) {
    this.cache = new ClusterCache(sources.api);
    this.namespace = namespace;
    this.sources = sources;
    this.givenSecrets = givenSecrets;
  }

  /** `documents` are all that would be applied; they count in place of the cluster's resources. */
  static async connect(
    { version, context, operatorNamespace, ...options }: PreviewOptions,
    documents: SourceDocument[],
    warn: PreviewSources['warn'],
  ): Promise<Previewer> {
    const connection = await loadConnection(context);
    const api = new Api(connection, `granule-plan/${version}`);
    const namespace = options.namespace ?? connection.namespace;
    const placed = documents.map((document) => inNamespace(document, namespace));
    const given = placed.map(({ value }) => value as CustomObject);
    return new Previewer(namespace, { api, operatorNamespace, given, warn }, secretsAmong(placed));
  }

  async preview(document: SourceDocument): Promise<Preview> {
    const { cache } = this;
    const manifest = inNamespace(document, this.namespace).value as CustomObject;
    const inputs = await this.load(manifest.metadata.namespace);
    const live = cache.installations.get(manifest.metadata);
    const metadata = {
      ...manifest.metadata,
      uid: live?.metadata.uid,
      labels: { ...live?.metadata.labels, ...manifest.metadata.labels },
      annotations: { ...live?.metadata.annotations, ...manifest.metadata.annotations },
    };

    const renderer = new Renderer();
    const installation = renderer.resolve({ ...manifest, metadata, status: live?.status }, inputs);
    for (const warning of installation.warnings) this.sources.warn(locate(document, warning));
    const credentials = existingCredentials(cache, metadata) ?? NOT_GENERATED_YET;
    const stored = await cache.userSecrets.snapshot(renderer.sources);
    const lookup: SecretLookup = (...name) => this.givenSecrets(...name) ?? stored.lookup(...name);
    const desired = renderer.render(cache, installation, credentials, { ...stored, lookup });
    return previewOf(
      cache,
      desired,
      await observe(cache, desired, proxiedProber(cache.api, credentials.backupPassword)),
    );
  }

  private async load(namespace: string): Promise<ResolveInputs> {
    const { cache } = this;
    if (!this.loaded.has(namespace)) {
      const needed = new Set<unknown>([cache.installations, ...ownedStores(cache)]);
      const informers = informersOf(cache, [namespace]).filter(({ store }) => needed.has(store));
      await Promise.all(informers.map(({ source, store }) => list(cache.api, source, store)));
      this.loaded.set(namespace, await previewInputs(this.sources, namespace));
    }
    return this.loaded.get(namespace)!;
  }
}
