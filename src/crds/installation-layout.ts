// The schema of an installation's clusters, shards, replicas and hosts.
import { z } from 'zod';
import { choice, ignored, int32, port, secretKeyRef, toggle } from './common.ts';
import { clusterReconcile } from './installation-reconcile.ts';

const name = z
  .string()
  .max(15, 'must be at most 15 characters')
  .regex(/^[a-zA-Z0-9-]*$/, 'may hold only letters, digits and "-"')
  .optional();

const templateName = z.string().optional();

export const templateNames = z
  .object({
    hostTemplate: templateName.describe('Name of an entry of `templates.hostTemplates`.'),
    podTemplate: templateName.describe('Name of an entry of `templates.podTemplates`.'),
    dataVolumeClaimTemplate: templateName.describe('Claim template for `/var/lib/clickhouse`.'),
    volumeClaimTemplate: templateName.describe('Older name of `dataVolumeClaimTemplate`.'),
    logVolumeClaimTemplate: templateName.describe('Claim template for `/var/log/clickhouse-server`.'),
    serviceTemplate: templateName.describe("Template for the installation's Service. Read in `defaults`."),
    serviceTemplates: z.array(z.string()).optional().describe('Further Services for the whole installation.'),
    clusterServiceTemplate: templateName.describe('Template for a Service in front of each cluster.'),
    shardServiceTemplate: templateName.describe('Template for a Service in front of each shard.'),
    replicaServiceTemplate: templateName.describe("Template for each host's own Service."),
  })
  .describe('Templates to use, by name. The nearest level wins.');
export type TemplateNames = z.infer<typeof templateNames>;

export const settingsMap = z.record(z.string(), z.unknown()).optional();

const inheritable = {
  settings: settingsMap.describe('Server settings for this level, by path, written to `conf.d`.'),
  files: settingsMap.describe('Files for this level, by name, written to `conf.d`.'),
  templates: templateNames.optional(),
};

const protocols = {
  secure: toggle.describe('Open the TLS ports, and use them between servers. Default: no.'),
  insecure: toggle.describe('Open the plain-text ports. Default: yes.'),
};

export const hostSpec = z.object({
  name: name.describe('Name of the host. Default: `<shard>-<replica>`.'),
  ...inheritable,
  ...protocols,
  tcpPort: port.optional().describe('Native protocol. Default: 9000.'),
  tlsPort: port.optional().describe('Native protocol over TLS. Default: 9440.'),
  httpPort: port.optional().describe('HTTP. Default: 8123.'),
  httpsPort: port.optional().describe('HTTPS. Default: 8443.'),
  interserverHTTPPort: port.optional().describe('Replication between servers. Default: 9009.'),
});
export type HostSpec = z.infer<typeof hostSpec>;

const shardSpec = z.object({
  name: name.describe('Name of the shard. Default: its index.'),
  ...inheritable,
  definitionType: z.string().optional().describe('Obsolete; it has no meaning.'),
  weight: int32.optional().describe('Share of the rows that a Distributed table sends here. Default: 1.'),
  internalReplication: toggle.describe('Write to one replica only. Default: yes with several replicas.'),
  replicasCount: int32.optional().describe('Number of hosts in this shard.'),
  replicas: z.array(hostSpec).optional().describe('The hosts of this shard.'),
});

const misplacedPort = ignored('set ports on a host, or in a host template');

const replicaSpec = z.object({
  name: name.describe('Name of the replica. Default: its index.'),
  ...inheritable,
  shardsCount: int32.optional().describe('Number of shards; it can only raise the count.'),
  tcpPort: misplacedPort,
  httpPort: misplacedPort,
  interserverHTTPPort: misplacedPort,
  shards: z.array(hostSpec).optional().describe("This replica's host in each shard."),
});

export const zookeeperSpec = z
  .object({
    nodes: z
      .array(
        z.object({
          host: z.string().min(1).describe('DNS name or address.'),
          port: port.optional().describe('Default: 2181.'),
          secure: toggle.describe('Connect over TLS.'),
          availabilityZone: z.string().optional().describe('Zone of the node, to prefer a near one.'),
        }),
      )
      .optional()
      .describe('The ZooKeeper or Keeper nodes.'),
    session_timeout_ms: int32.optional().describe('Session timeout.'),
    operation_timeout_ms: int32.optional().describe('Timeout of one operation.'),
    root: z.string().optional().describe('An existing path under which all others are kept.'),
    identity: z.string().optional().describe('`user:password` for digest authentication.'),
    use_compression: toggle.describe('Compress the Keeper protocol.'),
  })
  .describe('Coordination for replicated tables and `ON CLUSTER`.');
export type ZookeeperSpec = z.infer<typeof zookeeperSpec>;

export const clusterSpec = z.object({
  name: name.describe('Name of the cluster. Default: `cluster`.'),
  ...inheritable,
  ...protocols,
  zookeeper: zookeeperSpec.optional(),
  schemaPolicy: z
    .object({
      replica: choice('None', 'All').describe('What a new replica copies from its shard. Default: All.'),
      shard: choice('None', 'All', 'DistributedTablesOnly').describe(
        'What a new shard copies from another. Default: All.',
      ),
    })
    .optional()
    .describe('Which tables a new host gets.'),
  secret: z
    .object({
      value: z.string().optional().describe('The secret itself.'),
      valueFrom: z
        .object({ secretKeyRef: secretKeyRef.describe('A key of a Secret.') })
        .optional()
        .describe('Where to read it, if there is no `value`.'),
      auto: toggle.describe('Generate it, if it is not given.'),
    })
    .optional()
    .describe('Shared secret with which servers sign distributed queries.'),
  pdbManaged: toggle.describe('Make a PodDisruptionBudget. Default: yes.'),
  pdbMaxUnavailable: int32.optional().describe('Hosts that may be evicted at once. Default: 1.'),
  reconcile: clusterReconcile.optional(),
  layout: z
    .object({
      shardsCount: int32.optional().describe('Number of shards. Default: 1.'),
      replicasCount: int32.optional().describe('Number of replicas of each shard. Default: 1.'),
      shards: z.array(shardSpec).optional().describe('The shards, one by one.'),
      replicas: z.array(replicaSpec).optional().describe('The replicas, one by one.'),
    })
    .optional()
    .describe('Shards and replicas.'),
});
export type ClusterSpec = z.infer<typeof clusterSpec>;
