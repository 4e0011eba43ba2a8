// Renders the Kubernetes Job that runs one `granule backup cluster` command.
import type { V1Affinity } from '@kubernetes/client-node';
import type { JobOptions } from '../../crds/backup-job.ts';
import { LABEL, labelValue } from '../objects/labels.ts';
import { ownerReferences } from '../objects/metadata.ts';
import { RESTRICTED_CONTAINER } from '../objects/pod-parts.ts';
import type { Job } from '../objects/types.ts';
import { fieldNames } from './options.ts';
import type { JobPart } from './part.ts';

/** One `granule backup cluster` command, and what its pod needs. */
export interface JobWork {
  command: 'create' | 'restore' | 'verify' | 'delete' | 'find' | 'tidy' | 'list';
  /** The name of a run, for the commands that take one. */
  run?: string;
  /** The host whose volumes it shares. */
  host?: string;
  parts: JobPart[];
}

export interface JobOwner {
  apiVersion: string;
  kind: string;
  metadata: { name: string; namespace: string; uid?: string };
  spec: { installation: string; job?: JobOptions };
}

export const JOB_CONTAINER = 'granule';

const TEMPORARY: JobPart = {
  args: ['--result-file=/dev/termination-log'],
  mounts: [{ name: 'granule-tmp', mountPath: '/tmp' }],
  volumes: [{ name: 'granule-tmp', emptyDir: {} }],
};

/** The Job makes one attempt. The operator starts the next, because it may belong on another host. */
export function renderJob(name: string, owner: JobOwner, image: string, work: JobWork): Job {
  const { installation, job: options = {} } = owner.spec;
  const parts = [...work.parts, fieldNames, TEMPORARY];
  const all = <Item>(pick: (part: JobPart) => Item[] | undefined): Item[] =>
    parts.flatMap((part) => pick(part) ?? []);
  const labels = {
    ...options.labels,
    [LABEL.jobKind]: work.command,
    [LABEL.jobInstallation]: labelValue(installation),
    [LABEL.jobOwner]: owner.metadata.uid ?? '',
    ...(work.host && { [LABEL.jobHost]: work.host }),
  };
  const annotations = Object.assign({}, options.annotations, ...parts.map((part) => part.annotations));
  const pullSecrets = new Set(
    [...all((part) => part.pod?.imagePullSecrets), ...(options.imagePullSecrets ?? [])].map(
      ({ name }) => name,
    ),
  );
  const args = ['backup', 'cluster', work.command, ...all((part) => part.args)];
  return {
    apiVersion: 'batch/v1',
    kind: 'Job',
    metadata: {
      name,
      namespace: owner.metadata.namespace,
      labels,
      annotations: options.annotations,
      ownerReferences: ownerReferences(owner, owner.metadata),
    },
    spec: {
      backoffLimit: 0,
      activeDeadlineSeconds: options.deadlineSeconds,
      template: {
        metadata: { labels, annotations },
        spec: {
          affinity: all((part) => part.volumes).some((volume) => volume.persistentVolumeClaim)
            ? nearServersOf(installation)
            : undefined,
          ...Object.assign({}, ...parts.map((part) => part.pod)),
          restartPolicy: 'Never',
          // IRSA and Pod Identity bring tokens of their own.
          automountServiceAccountToken: false,
          enableServiceLinks: false,
          serviceAccountName: options.serviceAccountName,
          priorityClassName: options.priorityClassName,
          imagePullSecrets: [...pullSecrets].map((name) => ({ name })),
          tolerations: [...all((part) => part.pod?.tolerations), ...(options.tolerations ?? [])],
          containers: [
            {
              name: JOB_CONTAINER,
              image,
              imagePullPolicy: 'IfNotPresent',
              args: [...args, ...(work.run ? ['--', work.run] : [])].map(escapeVariables),
              env: all((part) => part.env),
              resources: options.resources,
              terminationMessagePolicy: 'FallbackToLogsOnError',
              securityContext: { ...RESTRICTED_CONTAINER, readOnlyRootFilesystem: true },
              volumeMounts: all((part) => part.mounts),
            },
          ],
          volumes: all((part) => part.volumes),
        },
      },
    },
  };
}

/**
 * Prefers the servers' node, where a ReadWriteOnce volume must be for the next backup. It is only a preference,
 * because the servers may be gone.
 */
function nearServersOf(installation: string): V1Affinity {
  const labelSelector = { matchLabels: { [LABEL.installation]: labelValue(installation) } };
  const podAffinityTerm = { labelSelector, topologyKey: 'kubernetes.io/hostname' };
  return {
    podAffinity: { preferredDuringSchedulingIgnoredDuringExecution: [{ weight: 100, podAffinityTerm }] },
  };
}

// Kubernetes would expand $(NAME) to the value of a variable.
function escapeVariables(argument: string): string {
  return argument.replaceAll('$', '$$$$');
}
