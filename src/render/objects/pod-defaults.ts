// Adds Granule's defaults to a server's pod: probes, configuration mounts and an SELinux level.
import { createHash } from 'node:crypto';
import type { V1PodSpec, V1Probe } from '@kubernetes/client-node';
import { rolloutPolicy } from '../model/rollout-policy.ts';
import type { Host } from '../model/types.ts';
import { type FolderParts, mountConfig } from './config-volumes.ts';
import { serverContainer } from './pod-parts.ts';

const STARTUP_SECONDS = 3600;

/**
 * Adds what Granule itself needs in a pod. None of it counts towards a restart, so a release that
 * changes a default here leaves running servers alone.
 */
export function withPodDefaults(requested: V1PodSpec, host: Host, parts: FolderParts): V1PodSpec {
  const pod = structuredClone(requested);
  pod.terminationGracePeriodSeconds ??= host.installation.operator.terminationGracePeriod;
  const loopback = pod.hostAliases?.find(({ ip }) => ip === '127.0.0.1');
  if (loopback) loopback.hostnames = [...(loopback.hostnames ?? []), host.serviceName];
  else pod.hostAliases = [...(pod.hostAliases ?? []), { ip: '127.0.0.1', hostnames: [host.serviceName] }];
  if (!host.installation.spec.troubleshoot) addProbes(pod, host);
  if (!host.installation.operator.platformLabelsPods) addSeLinuxLevel(pod, host);
  mountConfig(pod, host, parts);
  return pod;
}

/** Without a level each pod gets a random one, and a Job's would take the volume away from the running server. */
function addSeLinuxLevel(pod: V1PodSpec, { installation: { namespace, name } }: Host): void {
  if (pod.securityContext?.seLinuxOptions ?? serverContainer(pod).securityContext?.seLinuxOptions) return;
  const digest = createHash('sha256').update(`${namespace}/${name}`).digest();
  const level = `s0:c${digest.readUInt16BE(0) % 512},c${512 + (digest.readUInt16BE(2) % 512)}`;
  pod.securityContext = { ...pod.securityContext, seLinuxOptions: { level } };
}

function addProbes(pod: V1PodSpec, { ports, installation, cluster }: Host): void {
  const httpGet = ports.http ? { port: ports.http } : { port: ports.https!, scheme: 'HTTPS' };
  const ping: V1Probe = { httpGet: { path: '/ping', ...httpGet }, timeoutSeconds: 3 };
  const server = serverContainer(pod);
  if (rolloutPolicy(installation, cluster).startupProbe) {
    server.startupProbe ??= { ...ping, periodSeconds: 1, failureThreshold: STARTUP_SECONDS };
  }
  server.livenessProbe ??= { ...ping, initialDelaySeconds: 60, periodSeconds: 3, failureThreshold: 10 };
  server.readinessProbe ??= { ...ping, periodSeconds: 3 };
}
