// Reads the metrics of an installation's ClickHouse servers during a scrape.
import { once } from 'node:events';
import { Statistics } from '../../clickhouse/statistics.ts';
import { ManifestError } from '../../crds/problems.ts';
import { keyOf } from '../../kube/types.ts';
import type { Context } from '../../reconcile/context.ts';
import { existingCredentials } from '../../reconcile/installation/credentials.ts';
import { accessFor, type AccessSettings } from '../../reconcile/installation/desired.ts';
import { type LiveHost, liveHosts } from '../../reconcile/installation/observe/live-host.ts';
import { type Access, endpointOf, withServer } from '../../reconcile/installation/servers.ts';
import type { CustomObject } from '../../reconcile/cluster-cache.ts';
import { type ResolveInputs, resolveInstallation } from '../../render/model/resolve.ts';
import { type Fetch, FETCH_ERRORS, FETCHES } from './host-series.ts';
import type { Labels, Samples } from './samples.ts';

export type HostSources = Pick<Context, 'cache' | 'log' | 'inputs'>;

export interface Deadline {
  ms: number;
  signal: AbortSignal;
}

/** Asks all hosts at once, so that none waits for another. Whatever is not read by the deadline has failed. */
export async function addHosts(
  samples: Samples,
  sources: HostSources,
  installation: CustomObject,
  deadline: Deadline,
): Promise<void> {
  const { cache, log } = sources;
  const { namespace, name } = installation.metadata;
  const hosts = liveHosts(cache, installation.metadata).filter(
    ({ statefulSet }) => statefulSet?.spec.replicas !== 0,
  );
  const note = (error: unknown, host?: string): undefined =>
    void log.debug(
      { object: keyOf(installation.metadata), host, error: (error as Error).message },
      'could not read metrics',
    );
  const access = await Promise.race([
    accessOf(sources, installation).catch(note),
    once(deadline.signal, 'abort').then(() => undefined),
  ]);
  const domain = access?.domain ?? `${namespace}.svc.cluster.local`;

  await Promise.all(
    hosts.map(async (host) => {
      const labels = { namespace, chi: name, hostname: endpointOf(host, domain).name };
      const onError = (error: unknown): undefined => note(error, host.name);
      const read =
        access && (await readHost(samples, labels, host, access, deadline, onError).catch(onError));
      for (const fetch of FETCHES) {
        for (const type of fetch.types) {
          samples.add(FETCH_ERRORS, { ...labels, fetch_type: type }, !read?.has(fetch));
        }
      }
    }),
  );
}

/** Resolves to the fetches that succeeded. They take turns, so a scrape adds one query to a server's load. */
function readHost(
  samples: Samples,
  labels: Labels,
  host: LiveHost,
  access: Access,
  { ms, signal }: Deadline,
  onError: (error: unknown) => undefined,
): Promise<Set<Fetch>> {
  const read = new Set<Fetch>();
  // The address of a pod that has ended may be another's by now.
  if (host.pod?.status?.phase !== 'Running') return Promise.resolve(read);
  return withServer(
    host,
    access,
    ms,
    async (sql) => {
      const statistics = new Statistics(sql, { max_execution_time: Math.ceil(ms / 1000) });
      for (const fetch of FETCHES) {
        const rows = await statistics.read(fetch.topic).catch(onError);
        if (!rows) continue;
        fetch.add(samples, labels, rows);
        read.add(fetch);
      }
      return read;
    },
    signal,
  );
}

const known = new WeakMap<CustomObject, { inputs: ResolveInputs; settings: AccessSettings }>();

async function accessOf(sources: HostSources, installation: CustomObject): Promise<Access> {
  const credentials = existingCredentials(sources.cache, installation.metadata);
  if (!credentials) throw new Error('the operator has no password for it yet');
  const inputs = sources.inputs();
  if (known.get(installation)?.inputs !== inputs) {
    const { operator, domain, tls } = resolved(installation, inputs);
    known.set(installation, { inputs, settings: { operator, domain, tls } });
  }
  return accessFor(sources.cache, known.get(installation)!.settings, credentials);
}

/** A faulty manifest leaves the servers running, so it must not end their metrics. */
function resolved(installation: CustomObject, inputs: ResolveInputs): AccessSettings {
  try {
    return resolveInstallation(installation, inputs);
  } catch (error) {
    if (!(error instanceof ManifestError)) throw error;
    const spec = {
      namespaceDomainPattern: installation.spec?.namespaceDomainPattern,
      configuration: { clusters: [{ name: 'any', secure: true, insecure: true }] },
    };
    return resolveInstallation({ ...installation, spec, status: undefined }, { ...inputs, templates: [] });
  }
}
