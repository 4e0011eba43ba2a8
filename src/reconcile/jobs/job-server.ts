// Tells a Job how to reach the ClickHouse server of a host.
import type { JobServer } from '../../render/jobs/server.ts';
import type { LiveHost } from '../installation/observe/live-host.ts';
import { endpointOf } from '../installation/servers.ts';
import type { TargetInstallation } from './target-installation.ts';

export function serverUrl({ installation: { domain, tls } }: TargetInstallation, host: LiveHost): string {
  const { scheme, name, port } = endpointOf(host, domain, { ...tls, serverName: undefined });
  return `${scheme}://${name}:${port}`;
}

export function jobServer(target: TargetInstallation, host: LiveHost): JobServer {
  const { name, tls } = target.installation;
  const url = serverUrl(target, host);
  return {
    installation: name,
    pod: host.podSpec,
    address: host.pod!.status!.podIP!,
    url,
    ...(url.startsWith('https:') && { serverName: tls.serverName, ca: tls.ca?.source }),
  };
}
