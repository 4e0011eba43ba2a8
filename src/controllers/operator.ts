// Starts the operator: fills the caches, wins the leader election, runs the reconcilers, and shuts down.
import { once, setMaxListeners } from 'node:events';
import { readFile } from 'node:fs/promises';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { pino } from 'pino';
import { Api } from '../kube/api.ts';
import { loadConnection } from '../kube/connection.ts';
import { EventRecorder } from '../kube/events.ts';
import { LeaderElection } from '../kube/lease.ts';
import { list, watch } from '../kube/watch.ts';
import type { Context } from '../reconcile/context.ts';
import { configurationInformer, informersOf } from '../reconcile/informers.ts';
import { ClusterCache } from '../reconcile/cluster-cache.ts';
import { Configuration, onPlatform, startingSettings } from './configuration.ts';
import { wireControllers } from './controllers.ts';
import { serveEndpoints } from './endpoints.ts';

export interface OperatorOptions {
  version: string;
  image: string;
  /** The namespaces to watch. An empty list means all. */
  namespaces: string[];
  /** The IP addresses from which the operator reaches the servers. */
  addresses: string[];
  /** The DNS name of a headless Service in front of the operator's pods. */
  domain?: string;
  /** A JSON file with the fields of a ClickHouseOperatorConfiguration's spec. */
  configuration?: string;
  lease: string;
  listen?: string;
  port: number;
  logLevel: string;
}

const SHUTDOWN_MS = 8000;

/** Runs until `signal` aborts. Rejects if it loses the lead, and the process must then end at once. */
export async function runOperator(options: OperatorOptions, signal: AbortSignal): Promise<void> {
  const { version, image, namespaces } = options;
  const log = pino({
    level: options.logLevel,
    base: undefined,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level) => ({ level }) },
  });
  const connection = await loadConnection();
  const api = new Api(connection, `granule/${version}`);
  const cache = new ClusterCache(api);
  const events = new EventRecorder(api, log);
  const values: unknown = options.configuration
    ? JSON.parse(await readFile(options.configuration, 'utf8'))
    : {};
  const configuration = new Configuration(
    cache,
    await onPlatform(api, startingSettings(values, log)),
    events,
  );
  const operatorAddresses = { operator: options.addresses, operatorDomain: options.domain };
  const context: Context = {
    cache,
    events,
    log,
    version,
    image,
    operatorAddresses,
    inputs: () => configuration.inputs(),
    watches: (namespace) => configuration.watches(namespace),
  };
  const queues = wireControllers(context);

  let synced = false;
  let working = false;
  const endpoints = await serveEndpoints({
    address: options.listen,
    port: options.port,
    isReady: () => synced,
    metrics: { ...context, queues, isLeading: () => working && !signal.aborted },
  });
  setMaxListeners(0, signal);
  const informers = [...informersOf(cache, namespaces), configurationInformer(cache, connection.namespace)];
  await Promise.all(informers.map(({ source, store }) => watch(api, source, store, { signal, log })));
  synced = true;
  log.info({ version, namespaces }, 'caches are full; waiting for the lead');

  // The identity is the pod's name, so that a restarted container takes its own Lease back without waiting.
  const identity = process.env.POD_NAME ?? `${hostname()}-${process.pid}`;
  const election = new LeaderElection(api, {
    name: { namespace: connection.namespace, name: options.lease },
    identity,
    log,
  });
  if (await election.acquire(signal)) {
    const leading = new AbortController();
    const held = election.hold(leading.signal);
    const work = async (): Promise<boolean> => {
      // The last leader's final writes may not have reached the watches yet.
      await Promise.all(informers.map(({ source, store }) => list(api, source, store)));
      log.info({ identity }, 'leading');
      working = true;
      for (const queue of queues) queue.start();
      if (!signal.aborted) await once(signal, 'abort');
      const stopped = Promise.all(queues.map((queue) => queue.stop())).then(() => true);
      return Promise.race([stopped, sleep(SHUTDOWN_MS, false, { ref: false })]);
    };
    const isIdle = await Promise.race([work(), held]);
    leading.abort();
    await held;
    // With work still under way, the Lease must run out instead.
    if (isIdle) await election.release();
  }
  endpoints.close();
  log.info({}, 'stopped');
}
