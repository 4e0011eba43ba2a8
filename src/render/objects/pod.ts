// Renders a server's pod spec from its pod template, and checks it.
import type { V1Container, V1PodSpec } from '@kubernetes/client-node';
import { type FieldPath, refuse } from '../../crds/problems.ts';
import type { Variable } from '../config/environment.ts';
import { fingerprint } from '../fingerprint.ts';
import { expandDeep } from '../model/macros.ts';
import { findTemplate } from '../model/templates.ts';
import type { Host } from '../model/types.ts';
import {
  CLICKHOUSE_ID,
  CONFIG_PATH,
  DATA_PATH,
  LOG_PATH,
  mountEverywhere,
  RESTRICTED_CONTAINER,
  restrictedPod,
  serverContainer,
  setVolume,
} from './pod-parts.ts';
import { affinityOf } from './placement.ts';

const LOG_CONTAINER = 'clickhouse-log';
const TROUBLESHOOT_SECONDS = 1800;

/** The pod as far as the manifest decides it. A change to any part of this needs a restart. */
export function requestedPod(host: Host, variables: Variable[]): V1PodSpec {
  const { installation, templates } = host;
  const template = findTemplate(installation, 'podTemplates', templates.podTemplate);
  const pod: V1PodSpec = { containers: [], ...structuredClone(template?.spec) };
  if (template) checkContainers(pod, [...template.field, 'spec']);
  if (pod.containers.length === 0) addOwnServer(pod);
  pod.affinity = template && affinityOf(host, template);
  pod.topologySpreadConstraints &&= expandDeep(pod.topologySpreadConstraints, host.macros);
  if (pod.hostNetwork) pod.dnsPolicy = 'ClusterFirstWithHostNet';

  const server = serverContainer(pod);
  server.image ||= installation.operator.clickhouseImage;
  addPorts(server, host);
  addVariables(server, variables);
  if (installation.spec.troubleshoot) keepUpOnFailure(server);

  if (templates.logVolumeClaimTemplate && !pod.containers.some(({ name }) => name === LOG_CONTAINER)) {
    pod.containers.push(logContainer(installation.operator.logImage));
  }
  if (templates.dataVolumeClaimTemplate) {
    mountEverywhere(pod, { name: templates.dataVolumeClaimTemplate, mountPath: DATA_PATH });
  }
  if (templates.logVolumeClaimTemplate) {
    mountEverywhere(pod, { name: templates.logVolumeClaimTemplate, mountPath: LOG_PATH });
  }
  mountSecretFiles(pod, host);
  return pod;
}

function checkContainers(pod: V1PodSpec, field: FieldPath): void {
  for (const list of ['containers', 'initContainers'] as const) {
    pod[list]?.forEach((container, index) => {
      const at = [...field, list, index];
      if (!container.name) refuse([...at, 'name'], 'is required');
      if (!container.image && container !== serverContainer(pod)) refuse([...at, 'image'], 'is required');
      container.volumeMounts?.forEach(({ name, mountPath }, mount) => {
        if (!name || !mountPath) refuse([...at, 'volumeMounts', mount], 'needs both a name and a mountPath');
      });
    });
  }
}

/** Kubernetes would take the StatefulSet, and then fail to make its pod. */
export function checkMounts({ installation, templates }: Host, { volumes = [] }: V1PodSpec): void {
  const template = findTemplate(installation, 'podTemplates', templates.podTemplate);
  for (const list of ['containers', 'initContainers'] as const) {
    template?.spec?.[list]?.forEach(({ volumeMounts = [] }, index) => {
      const mount = volumeMounts.findIndex(({ name }) => !volumes.some((volume) => volume.name === name));
      if (mount < 0) return;
      refuse(
        [...template.field, 'spec', list, index, 'volumeMounts', mount, 'name'],
        `"${volumeMounts[mount]!.name}" is neither one of the pod's volumes nor a claim template`,
      );
    });
  }
}

function addOwnServer(pod: V1PodSpec): void {
  pod.containers.push({ name: 'clickhouse', securityContext: RESTRICTED_CONTAINER });
  pod.securityContext = {
    ...restrictedPod(CLICKHOUSE_ID, CLICKHOUSE_ID),
    fsGroup: CLICKHOUSE_ID,
    // Otherwise each start would walk every file of the volume.
    fsGroupChangePolicy: 'OnRootMismatch',
    ...pod.securityContext,
  };
}

function addPorts(server: V1Container, { ports }: Host): void {
  const others = (server.ports ?? []).filter(
    ({ name = '', containerPort }) =>
      !Object.hasOwn(ports, name) && !Object.values(ports).includes(containerPort),
  );
  const own = Object.entries(ports).map(([name, containerPort]: [string, number]) => ({
    name,
    ...server.ports?.find((port) => port.containerPort === containerPort),
    containerPort,
  }));
  const named = own.map((port, i) =>
    own.findIndex(({ name }) => name === port.name) === i ? port : { ...port, name: undefined },
  );
  server.ports = [...others, ...named].map((port) => ({ protocol: 'TCP', ...port }));
}

function addVariables(server: V1Container, variables: Variable[]): void {
  const all = [
    // The image's own set-up of `default` would write to users.d, which is mounted read-only.
    ...(server.command ? [] : [{ name: 'CLICKHOUSE_SKIP_USER_SETUP', value: '1' }]),
    ...(server.env ?? []),
    ...variables.map(({ name, source }) => ({
      name,
      valueFrom: { secretKeyRef: { name: source.name, key: source.key, optional: source.optional } },
    })),
  ];
  // Server-side apply refuses two variables of one name; in a container the last one wins.
  server.env = [...new Map(all.map((variable) => [variable.name, variable])).values()];
}

function keepUpOnFailure(server: V1Container): void {
  // The command is passed as arguments, so the shell never reads it as text.
  const script = `"$@" & pid=$!; trap 'kill $pid; wait $pid; exit' TERM; wait $pid || { sleep ${TROUBLESHOOT_SECONDS} & pid=$!; wait $pid; }`;
  server.command = ['/bin/sh', '-c', script, 'troubleshoot', ...(server.command ?? ['/entrypoint.sh'])];
  delete server.livenessProbe;
  delete server.readinessProbe;
  delete server.startupProbe;
}

function logContainer(image: string): V1Container {
  return {
    name: LOG_CONTAINER,
    image,
    command: ['/bin/sh', '-c', 'trap exit TERM; while true; do sleep 3600 & wait; done'],
    securityContext: { ...RESTRICTED_CONTAINER, ...restrictedPod(CLICKHOUSE_ID, CLICKHOUSE_ID) },
  };
}

function mountSecretFiles(pod: V1PodSpec, host: Host): void {
  const files = [...new Map([...host.installation.files, ...host.files])].sort(([a], [b]) =>
    a < b ? -1 : 1,
  );
  for (const [, file] of files) {
    if (file.kind !== 'secret') continue;
    const { name: secretName, key, optional } = file.source;
    const name = `secret-file-${fingerprint(file.key).slice(0, 10)}`;
    setVolume(pod, { name, secret: { secretName, optional, items: [{ key, path: key }] } });
    mountEverywhere(pod, {
      name,
      mountPath: `${CONFIG_PATH}/secrets.d/${file.key}/${secretName}`,
      readOnly: true,
    });
  }
}
