// Renders the objects of one host: its StatefulSet, Service, ConfigMap and PVCs.
import type { V1PodSpec } from '@kubernetes/client-node';
import { hostVariables, type Variable } from '../config/environment.ts';
import type { HostFolder } from '../config/folders.ts';
import { HOST_FILES } from '../config/host-files.ts';
import {
  accessControlKey,
  type Digest,
  filesKeys,
  RESTART_REQUEST,
  restartKey,
  type RestartKeys,
  settingsKeys,
} from '../config/restart-rules.ts';
import { expandDeep } from '../model/macros.ts';
import { hostConfigName } from '../model/names.ts';
import { findTemplate } from '../model/templates.ts';
import type { Host } from '../model/types.ts';
import { type HostPvc, hostPvcs } from './pvcs.ts';
import { configMap } from './config-objects.ts';
import { ANNOTATION, hostLabels, LABEL, scopeLabels } from './labels.ts';
import { childMetadata, labelsAndAnnotations, withFingerprint } from './metadata.ts';
import { withPodDefaults } from './pod-defaults.ts';
import { setVolume } from './pod-parts.ts';
import { checkMounts, requestedPod } from './pod.ts';
import { hostService } from './services.ts';
import type { ConfigMap, Service, StatefulSet } from './types.ts';

export interface RenderedHost {
  host: Host;
  statefulSet: StatefulSet;
  service: Service;
  configMap: ConfigMap;
  pvcs: HostPvc[];
  /** The pod as it will run, with a volume for each PVC. */
  pod: V1PodSpec;
  restartKeys: RestartKeys;
}

export interface HostInputs {
  folder: HostFolder;
  /** The restart keys that all hosts share. */
  sharedKeys: RestartKeys;
  /** The variable as the pod gets it, and its secret value. */
  deliver: (variable: Variable) => { variable: Variable; value: string };
  digest: Digest;
}

export function renderHost(host: Host, { folder, sharedKeys, deliver, digest }: HostInputs): RenderedHost {
  const { installation, macros } = host;
  const { spec } = installation;
  const variables = hostVariables(host).map(deliver);
  const requested = requestedPod(
    host,
    variables.map(({ variable }) => variable),
  );
  const pvcs = hostPvcs(host, requested);
  for (const { volume, pvc } of pvcs) {
    setVolume(requested, { name: volume, persistentVolumeClaim: { claimName: pvc.metadata.name } });
  }
  const given = findTemplate(installation, 'podTemplates', host.templates.podTemplate)?.metadata;
  const annotations = expandDeep(given?.annotations ?? {}, macros);

  const restartKeys: RestartKeys = {
    ...sharedKeys,
    ...podKeys(requested),
    ...hostConfigKeys(host, folder, digest),
    ...accessControlKey(host, digest),
    ...Object.fromEntries(
      variables.map(({ variable, value }) => [`secret.${variable.name}`, restartKey(digest(value))]),
    ),
    // People change these to get a restart, and admission webhooks read them only as a pod is made.
    ...(Object.keys(annotations).length > 0 && { 'podTemplate.annotations': restartKey(annotations) }),
    ...(spec.troubleshoot && { troubleshoot: 'yes' }),
    ...(spec.restart && { [RESTART_REQUEST]: restartKey(spec.taskID) }),
  };

  const labels = hostLabels(host);
  const podMetadata = labelsAndAnnotations(
    installation,
    { ...labels, ...scopeLabels(host), [LABEL.ready]: 'yes' },
    { given, macros },
  );
  podMetadata.annotations[ANNOTATION.restartKeys] = JSON.stringify(
    restartKeys,
    Object.keys(restartKeys).sort(),
  );
  const pod = withPodDefaults(requested, host, folder.parts);
  checkMounts(host, pod);
  const listed = pvcs.filter(({ provisioner }) => provisioner === 'StatefulSet');
  const statefulSet: StatefulSet = withFingerprint({
    apiVersion: 'apps/v1',
    kind: 'StatefulSet',
    metadata: childMetadata(
      installation,
      host.statefulSetName,
      { ...labels, ...scopeLabels(host) },
      { macros },
    ),
    spec: {
      replicas: spec.stop ? 0 : 1,
      serviceName: host.serviceName,
      selector: { matchLabels: labels },
      podManagementPolicy: 'OrderedReady',
      // Only the operator restarts a server, and only when its shard can spare it.
      updateStrategy: { type: 'OnDelete' },
      revisionHistoryLimit: installation.operator.revisionHistoryLimit,
      template: {
        metadata: podMetadata,
        spec: {
          ...pod,
          volumes: pod.volumes?.filter(({ name }) => !listed.some(({ volume }) => volume === name)),
        },
      },
      volumeClaimTemplates: listed.map(({ volume, pvc }) => ({
        metadata: { name: volume, labels },
        spec: pvc.spec,
      })),
    },
  });
  return {
    host,
    statefulSet,
    service: hostService(host),
    configMap: configMap(
      installation,
      { name: hostConfigName(macros), role: 'Host', labels },
      folder.inConfigMap,
    ),
    pvcs,
    pod,
    restartKeys,
  };
}

function podKeys({ containers, ...rest }: V1PodSpec): RestartKeys {
  const keysOf = (prefix: string, fields: object): [string, string][] =>
    Object.entries(fields)
      .filter(([name, value]) => name !== 'name' && value !== undefined && value?.length !== 0)
      .map(([name, value]) => [`${prefix}.${name}`, restartKey(value)]);
  return Object.fromEntries([
    ...keysOf('podTemplate', rest),
    ...containers.flatMap((container) => keysOf(`podTemplate.${container.name}`, container)),
  ]);
}

function hostConfigKeys(
  { installation, settings, files }: Host,
  { files: written, parts }: HostFolder,
  digest: Digest,
): RestartKeys {
  const zookeeper = written[HOST_FILES.zookeeper];
  return {
    ...settingsKeys(installation, 'settings', settings, digest),
    ...filesKeys(installation, files, digest),
    // These are in a Secret that is pinned to the pod.
    ...(parts.host[0] && { 'files.conf.d': restartKey(parts.host[0].keys) }),
    ports: restartKey(written[HOST_FILES.ports]),
    ...(zookeeper && { zookeeper: restartKey(zookeeper) }),
  };
}
