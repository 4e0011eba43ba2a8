// Gives a Job's pod the node, user, volumes and credentials of a ClickHouse server.
import type { V1PodSpec } from '@kubernetes/client-node';
import type { ServerFacts } from '../../crds/backup-job.ts';
import { CREDENTIAL_KEYS } from '../installation.ts';
import { credentialsName } from '../model/names.ts';
import { BACKUP_USER } from '../model/users.ts';
import { CLICKHOUSE_ID, persistentMounts, restrictedPod, serverContainer } from '../objects/pod-parts.ts';
import { caCertificate, flags, fromSecret, type JobPart } from './part.ts';

/** The running server whose volumes a Job shares. */
export interface JobServer {
  installation: string;
  pod: V1PodSpec;
  address: string;
  url: string;
  /** The name that its certificate carries. */
  serverName?: string;
  /** The key of a Secret with the server's CA certificate. */
  ca?: { name: string; key: string };
}

export function serverFacts(pod: V1PodSpec): ServerFacts {
  const { image = '', securityContext } = serverContainer(pod);
  const { runAsUser, runAsGroup } = { ...pod.securityContext, ...securityContext };
  // The official image starts as root, and then becomes its own user.
  return {
    image,
    user: runAsUser || CLICKHOUSE_ID,
    group: runAsGroup || CLICKHOUSE_ID,
    tolerations: pod.tolerations,
    imagePullSecrets: pod.imagePullSecrets?.flatMap(({ name }) => (name ? { name } : [])),
  };
}

/**
 * The settings of a Job that mounts no server's volume, so that the kubelet may safely change the owner of the
 * volumes that it has.
 */
export function withoutServerVolumes(server: Partial<ServerFacts> = {}): JobPart {
  const { user = CLICKHOUSE_ID, group = CLICKHOUSE_ID, tolerations } = server;
  const ownership = { fsGroup: group, fsGroupChangePolicy: 'OnRootMismatch' };
  return { pod: { tolerations, securityContext: { ...restrictedPod(user, group), ...ownership } } };
}

export function onNodeOf({ nodeName, tolerations }: V1PodSpec): JobPart {
  const term = { matchFields: [{ key: 'metadata.name', operator: 'In', values: [nodeName!] }] };
  const required = { nodeSelectorTerms: [term] };
  return {
    pod: {
      tolerations,
      affinity: { nodeAffinity: { requiredDuringSchedulingIgnoredDuringExecution: required } },
    },
  };
}

/** Puts a Job on a server's node and volumes, as the server's user, and gives it the backup user's password. */
export function withServerVolumes({ installation, pod, address, url, serverName, ca }: JobServer): JobPart[] {
  const { user, group } = serverFacts(pod);
  const { fsGroup, seLinuxOptions } = { ...pod.securityContext, ...serverContainer(pod).securityContext };
  const shared = persistentMounts(pod);
  const own: JobPart = {
    args: flags({ clickhouse: url, 'clickhouse-server-name': serverName }),
    env: [
      { name: 'CLICKHOUSE_USER', value: BACKUP_USER },
      fromSecret('CLICKHOUSE_PASSWORD', credentialsName(installation), CREDENTIAL_KEYS.backupPassword),
    ],
    mounts: shared.map(({ mount }) => mount),
    volumes: [...new Set(shared.map(({ volume }) => volume))],
    pod: {
      // DNS keeps a restarted pod's old address for a while.
      hostAliases: [{ ip: address, hostnames: [new URL(url).hostname] }],
      // No fsGroup, and the server's own SELinux label: the kubelet must not touch a live volume's files.
      securityContext: {
        ...restrictedPod(user, group),
        supplementalGroups: fsGroup ? [fsGroup] : undefined,
        seLinuxOptions,
      },
    },
  };
  return [own, onNodeOf(pod), caCertificate('clickhouse-ca', ca)];
}
