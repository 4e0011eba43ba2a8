// Connects the operator to the ClickHouse server in a host's pod.
import { isIPv6 } from 'node:net';
import { connect } from '../../clickhouse/client.ts';
import type { Sql } from '../../clickhouse/sql.ts';
import type { ClientTls } from '../../render/model/types.ts';
import { serverContainer } from '../../render/objects/pod-parts.ts';
import type { LiveHost } from './observe/live-host.ts';

/** How the operator authenticates to an installation's servers. */
export interface Access {
  user: string;
  password: string;
  /** Such as `prod.svc.cluster.local`. */
  domain: string;
  /** The CA certificate of the servers (PEM), if they do not use a public CA. */
  ca?: string;
  tls?: ClientTls;
}

export interface Endpoint {
  scheme: 'http' | 'https';
  port: number;
  /** The host's DNS name, which its certificate must carry. */
  name: string;
}

/** Where the running pod listens, which is not always where the manifest now asks it to. */
export function endpointOf(host: LiveHost, domain: string, tls?: ClientTls): Endpoint {
  const server = serverContainer(host.podSpec);
  const { port, scheme } = (server.readinessProbe ?? server.livenessProbe)?.httpGet ?? {};
  const named = (name: string): number | undefined =>
    server.ports?.find((given) => given.name === name)?.containerPort;
  const name = `${host.statefulSet?.spec.serviceName ?? host.podSpec.subdomain ?? host.name}.${domain}`;
  const http = named('http') ?? (typeof port === 'number' && scheme !== 'HTTPS' ? port : undefined);
  if (http && !(tls?.preferred && named('https'))) return { scheme: 'http', port: http, name };
  const https = named('https') ?? host.wanted?.host.ports.https;
  return https
    ? { scheme: 'https', port: https, name: tls?.serverName ?? name }
    : { scheme: 'http', port: 8123, name };
}

export async function withServer<Result>(
  host: LiveHost,
  access: Access,
  timeoutMs: number,
  work: (sql: Sql) => Promise<Result>,
  signal?: AbortSignal,
): Promise<Result> {
  // The pod is reached by its IP address, because DNS keeps a restarted pod's old one for a while.
  const address = host.pod?.status?.podIP;
  if (!address) throw new Error(`${host.name} has no address`);
  const { scheme, port, name } = endpointOf(host, access.domain, access.tls);
  const sql = connect({
    url: `${scheme}://${isIPv6(address) ? `[${address}]` : address}:${port}`,
    username: access.user,
    password: access.password,
    ca: access.ca === undefined ? undefined : Buffer.from(access.ca),
    servername: name,
    timeoutMs,
    signal,
  });
  try {
    return await work(sql);
  } finally {
    await sql.close();
  }
}
