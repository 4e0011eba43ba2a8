// Works out the ports of a host.
import type { HostSpec } from '../../crds/installation-layout.ts';
import { type FieldPath, refuse } from '../../crds/problems.ts';
import { type Settings, textsOf } from './settings.ts';
import type { Ports } from './types.ts';

/** Each port by its name in Services, with its field in the manifest and its server setting. */
export const PORTS = [
  { name: 'tcp', field: 'tcpPort', setting: 'tcp_port', standard: 9000, needs: 'insecure' },
  { name: 'http', field: 'httpPort', setting: 'http_port', standard: 8123, needs: 'insecure' },
  { name: 'secureclient', field: 'tlsPort', setting: 'tcp_port_secure', standard: 9440, needs: 'secure' },
  { name: 'https', field: 'httpsPort', setting: 'https_port', standard: 8443, needs: 'secure' },
  { name: 'interserver', field: 'interserverHTTPPort', setting: 'interserver_http_port', standard: 9009 },
] as const;

export interface PortInputs {
  host: HostSpec | undefined;
  template: HostSpec | undefined;
  settings: Settings;
  secure: boolean;
  insecure: boolean;
  /** Added to each port that the host does not set itself. */
  offset: number;
  field: FieldPath;
}

export function resolvePorts(inputs: PortInputs): Ports {
  const ports: Partial<Ports> = {};
  for (const port of PORTS) {
    const setting = inputs.settings.get(port.setting);
    const configured = Number(textsOf(setting)[0]) || undefined;
    if ('needs' in port) {
      const open = inputs[port.needs] || (port.needs === 'secure' && configured !== undefined);
      if (!open || setting?.kind === 'removed') continue;
    }
    const shared = inputs.template?.[port.field] ?? configured ?? port.standard;
    ports[port.name] = inputs.host?.[port.field] ?? shared + inputs.offset;
  }
  if (!ports.http && !ports.https)
    refuse(inputs.field, 'a host needs an HTTP or HTTPS port: turn on secure or insecure');
  const numbers = Object.values(ports);
  const twice = numbers.find((number, i) => numbers.indexOf(number) !== i);
  if (twice) refuse(inputs.field, `a host uses port ${twice} for two protocols`);
  return ports as Ports;
}
