// The operator's HTTP server, for health checks and metrics.
import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { Exporter, MetricSources } from './metrics/exporter.ts';

export interface EndpointOptions {
  address: string | undefined;
  port: number;
  isReady: () => boolean;
  metrics: MetricSources;
}

/** Serves `/healthz`, which answers while the process runs; `/readyz`, once its caches are full; and `/metrics`. */
export async function serveEndpoints({ address, port, isReady, metrics }: EndpointOptions): Promise<Server> {
  let exporter: Promise<Exporter> | undefined;

  async function scrape(request: IncomingMessage, response: ServerResponse): Promise<void> {
    try {
      // Loaded by the first scrape, so that an operator that nobody scrapes spends no memory on it.
      exporter ??= import('./metrics/exporter.ts').then(({ Exporter }) => new Exporter(metrics));
      await (await exporter).serve(request, response);
    } catch (error) {
      metrics.log.warn({ error: (error as Error).message }, 'a scrape failed');
      if (!response.headersSent) response.writeHead(500).end('the scrape failed; see the log\n');
    }
  }

  const server = createServer((request, response) => {
    const [path] = (request.url ?? '').split('?');
    if (path === '/metrics') void scrape(request, response);
    else if (path === '/healthz' || (path === '/readyz' && isReady())) response.end('ok\n');
    else if (path === '/readyz') response.writeHead(503).end('the caches are not full yet; see the log\n');
    else response.writeHead(404).end();
  });
  await once(server.listen(port, address), 'listening');
  return server;
}
