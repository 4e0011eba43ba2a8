// Tells a Job how to reach the ClickHouse server of a host.
import type { JobServer } from '../../render/jobs/server.ts';
import type { LiveHost } from '../installation/observe/live-host.ts';
import { endpointOf } from '../installation/servers.ts';
import type { Fleet } from './target-installation.ts';

export function serverUrl({ installation: { domain, tls } }: Fleet, host: LiveHost): string {
  const { scheme, name, port } = endpointOf(host, domain, { ...tls, serverName: undefined });
  return `${scheme}://${name}:${port}`;
}

export function jobServer(fleet: Fleet, host: LiveHost): JobServer {
  const { name, tls } = fleet.installation;
  const url = serverUrl(fleet, host);
  return {
    installation: name,
    pod: host.podSpec,
    address: host.pod!.status!.podIP!,
    url,
    ...(url.startsWith('https:') && { serverName: tls.serverName, ca: tls.ca?.source }),
  };
}
