// Serves `/metrics` in the Prometheus format: the operator's own series, its resources' and its servers'.
import { setMaxListeners } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import type { KubeObject } from '../../kube/types.ts';
import type { Backup, Restore } from '../../reconcile/backup/runs.ts';
import type { Context } from '../../reconcile/context.ts';
import { addHosts, type HostSources } from './hosts.ts';
import { addProcess, addQueues, type OperatorState } from './operator.ts';
import { addBackup, addInstallation, addRestore } from './resources.ts';
import { CONTENT_TYPE, Samples } from './samples.ts';

export type MetricSources = HostSources & OperatorState & Pick<Context, 'watches'>;

const DEFAULT_SCRAPE_SECONDS = 10;
const MAX_SCRAPE_SECONDS = 60;

/** Answers scrapes. Nothing is read or kept between them. */
export class Exporter {
  private readonly sources: MetricSources;
  private collecting?: Promise<Samples>;

  constructor(sources: MetricSources) {
    this.sources = sources;
  }

  async serve({ headers }: IncomingMessage, response: ServerResponse): Promise<void> {
    const asked = Number(headers['x-prometheus-scrape-timeout-seconds']);
    const seconds = asked > 0 ? Math.min(asked, MAX_SCRAPE_SECONDS) : DEFAULT_SCRAPE_SECONDS;
    // Scrapes that overlap share one reading of the servers. Half of the time is left for sending it.
    this.collecting ??= this.collect(Math.ceil((seconds * 1000) / 2)).finally(
      () => (this.collecting = undefined),
    );
    const text = (await this.collecting).text();
    response.setHeader('content-type', CONTENT_TYPE);
    if (!/\bgzip\b/.test(String(headers['accept-encoding']))) return pipeline(text, response);
    response.setHeader('content-encoding', 'gzip');
    return pipeline(text, createGzip({ level: 1 }), response);
  }

  private async collect(ms: number): Promise<Samples> {
    const { sources } = this;
    const { cache } = sources;
    const samples = new Samples();
    addProcess(samples, sources);
    // A standby knows the same resources, and would double their series.
    if (!sources.isLeading()) return samples;

    const isWatched = ({ metadata }: KubeObject): boolean => sources.watches(metadata.namespace);
    const installations = cache.installations.all().filter(isWatched);
    addQueues(samples, sources.queues);
    for (const installation of installations) addInstallation(samples, installation);
    for (const backup of cache.backups.all().filter(isWatched)) addBackup(samples, backup as Backup);
    for (const restore of cache.restores.all().filter(isWatched)) addRestore(samples, restore as Restore);

    const timeUp = new AbortController();
    setMaxListeners(0, timeUp.signal);
    const timer = setTimeout(() => timeUp.abort(), ms);
    const deadline = { ms, signal: timeUp.signal };
    await Promise.all(
      installations.map((installation) => addHosts(samples, sources, installation, deadline)),
    );
    clearTimeout(timer);
    return samples;
  }
}
