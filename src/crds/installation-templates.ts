// The schema of `spec.templates`: the templates of hosts, pods, PVCs and Services.
import type { V1PersistentVolumeClaimSpec, V1PodSpec, V1ServiceSpec } from '@kubernetes/client-node';
import { z } from 'zod';
import { choice, int32, passthrough, section, stringMap } from './common.ts';
import { hostSpec } from './installation-layout.ts';

export const storageManagement = {
  provisioner: choice('StatefulSet', 'Operator').describe(
    'Whether PVCs are listed in the StatefulSet or mounted by name. Default: StatefulSet.',
  ),
  reclaimPolicy: choice('Retain', 'Delete').describe(
    'Whether a PVC outlives its host and the installation. Default: Delete.',
  ),
};

const name = z.string().min(1).describe('Name by which the template is used.');
const generateName = z.string().optional().describe('Name of the object, with macros such as `{chi}`.');
const metadata = z
  .looseObject({
    labels: stringMap.optional().describe('Labels for the object.'),
    annotations: stringMap.optional().describe('Annotations for the object.'),
  })
  .optional()
  .describe('Metadata for the object.');

const hostTemplate = z.object({
  name,
  portDistribution: z
    .array(
      z.object({
        type: choice('Unspecified', 'ClusterScopeIndex').describe(
          "ClusterScopeIndex adds the host's ordinal to each port.",
        ),
      }),
    )
    .optional()
    .describe('How ports differ between hosts.'),
  spec: hostSpec.optional().describe('Ports, `secure`, `insecure` and templates for the hosts.'),
});

const podDistribution = z.object({
  type: choice(
    'Unspecified',
    'ClickHouseAntiAffinity',
    'ShardAntiAffinity',
    'ReplicaAntiAffinity',
    'AnotherNamespaceAntiAffinity',
    'AnotherClickHouseInstallationAntiAffinity',
    'AnotherClusterAntiAffinity',
    'MaxNumberPerNode',
    'NamespaceAffinity',
    'ClickHouseInstallationAffinity',
    'ClusterAffinity',
    'ShardAffinity',
    'ReplicaAffinity',
    'PreviousTailAffinity',
    'CircularReplication',
  ).describe('Which servers keep apart, or together.'),
  scope: choice('Unspecified', 'Shard', 'Replica', 'Cluster', 'ClickHouseInstallation', 'Namespace').describe(
    'Among which servers an anti-affinity holds. Default: Cluster; for MaxNumberPerNode, all.',
  ),
  number: int32.optional().describe('For MaxNumberPerNode: how many servers a node may hold.'),
  topologyKey: z
    .string()
    .optional()
    .describe('The node label that counts. Default: `kubernetes.io/hostname`.'),
});
export type PodDistribution = z.infer<typeof podDistribution>;

const podTemplate = z.object({
  name,
  generateName,
  zone: section('Run only on nodes that have one of these values in a label.', {
    key: z.string().optional().describe('The label. Default: `topology.kubernetes.io/zone`.'),
    values: z.array(z.string()).optional().describe('The values.'),
  }),
  distribution: choice('Unspecified', 'OnePerHost').describe(
    'OnePerHost is the older form of ClickHouseAntiAffinity.',
  ),
  podDistribution: z.array(podDistribution).optional().describe('Rules that place servers on nodes.'),
  metadata,
  spec: passthrough<Partial<V1PodSpec>>().optional().describe('A Kubernetes pod spec.'),
});

const MISPLACED_POLICY = 'reclaimPolicy belongs beside the claim template\'s "spec", not inside it';

const claimSpec = z
  .looseObject({
    reclaimPolicy: z.string().optional().describe('Refused here: it belongs one level up.'),
  })
  .refine((spec) => spec.reclaimPolicy === undefined, { message: MISPLACED_POLICY, path: ['reclaimPolicy'] })
  .meta({ 'x-kubernetes-validations': [{ rule: '!has(self.reclaimPolicy)', message: MISPLACED_POLICY }] });

const claimTemplate = z.object({
  name,
  ...storageManagement,
  metadata,
  spec: (claimSpec as z.ZodType<V1PersistentVolumeClaimSpec>)
    .optional()
    .describe('A Kubernetes PersistentVolumeClaim spec.'),
});

const serviceTemplate = z.object({
  name,
  generateName,
  metadata,
  spec: passthrough<V1ServiceSpec>().optional().describe('A Kubernetes Service spec.'),
});

export const templatesSpec = z
  .object({
    hostTemplates: z.array(hostTemplate).optional().describe('Ports and protocols of hosts.'),
    podTemplates: z.array(podTemplate).optional().describe('Pods.'),
    volumeClaimTemplates: z.array(claimTemplate).max(100).optional().describe('Volumes.'),
    serviceTemplates: z.array(serviceTemplate).optional().describe('Services.'),
  })
  .describe('Templates, used by name from `defaults` or from the layout.');

export type TemplatesSpec = z.infer<typeof templatesSpec>;
export type PodTemplate = z.infer<typeof podTemplate>;
export type ServiceTemplate = z.infer<typeof serviceTemplate>;
