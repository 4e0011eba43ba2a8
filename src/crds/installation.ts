// The schema of the ClickHouseInstallation resource: its spec and its status.
import { z } from 'zod';
import { choice, commonStatus, objectMeta, section, stringMap, toggle } from './common.ts';
import { clusterSpec, settingsMap, templateNames, zookeeperSpec } from './installation-layout.ts';
import { installationReconcile } from './installation-reconcile.ts';
import { storageManagement, templatesSpec } from './installation-templates.ts';

export const installationSpec = z
  .object({
    taskID: z.string().optional().describe('Names a change in status. With `restart`, a new value restarts.'),
    stop: toggle.describe('Stop every host. Volumes stay.'),
    suspend: toggle.describe('Leave the installation alone, its deletion included.'),
    troubleshoot: toggle.describe("Keep a failed server's pod up for 30 minutes, without probes."),
    restart: choice('RollingUpdate').describe('Restart every host once, and again for each new `taskID`.'),
    namespaceDomainPattern: z
      .string()
      .optional()
      .describe('DNS domain of a namespace, `%s` being its name. Default: `%s.svc.cluster.local`.'),
    templating: section('In a ClickHouseInstallationTemplate: which installations it applies to.', {
      policy: choice('auto', 'manual').describe('`auto` applies it without `useTemplates`. Default: manual.'),
      chiSelector: stringMap.optional().describe('Labels that an installation must have.'),
    }),
    useTemplates: z
      .array(
        z.object({
          name: z.string().min(1).describe('Its name.'),
          namespace: z.string().optional().describe("Its namespace. Default: the installation's."),
          useType: choice('merge').describe('Always `merge`.'),
        }),
      )
      .optional()
      .describe('ClickHouseInstallationTemplates to merge in, in order.'),
    reconcile: installationReconcile.optional(),
    reconciling: installationReconcile
      .optional()
      .describe('Older name of `reconcile`; it wins if both are set.'),
    defaults: z
      .object({
        replicasUseFQDN: toggle.describe('Servers name each other by full DNS name. Default: no.'),
        distributedDDL: z
          .object({ profile: z.string().optional().describe('Settings profile for those queries.') })
          .optional()
          .describe('`ON CLUSTER` queries.'),
        storageManagement: z.object(storageManagement).optional().describe('Defaults for claim templates.'),
        templates: templateNames.optional(),
      })
      .optional()
      .describe('Defaults for all clusters.'),
    configuration: z
      .object({
        zookeeper: zookeeperSpec.optional(),
        users: settingsMap.describe('Users, by path: `alice/password`, `alice/networks/ip`.'),
        profiles: settingsMap.describe('Settings profiles, by path: `default/max_threads`.'),
        quotas: settingsMap.describe('Quotas, by path: `default/interval/duration`.'),
        settings: settingsMap.describe('Server settings, by path: `logger/level`.'),
        files: settingsMap.describe('Files, by name: `config.d/x.xml`, `users.d/y.xml`, `conf.d/z.xml`.'),
        clusters: z.array(clusterSpec).optional().describe('The clusters. Default: one host.'),
      })
      .optional()
      .describe("The servers' configuration."),
    templates: templatesSpec.optional(),
  })
  .describe('The ClickHouse servers that are wanted.');
export type InstallationSpec = z.infer<typeof installationSpec>;

const count = (what: string): z.ZodOptional<z.ZodInt> => z.int().optional().describe(what);
const list = (what: string): z.ZodOptional<z.ZodArray<z.ZodString>> =>
  z.array(z.string()).optional().describe(what);

export const installationStatus = z
  .object({
    ...commonStatus,
    status: z.string().optional().describe('`InProgress`, `Completed`, `Aborted` or `Terminating`.'),
    'chop-version': z.string().optional().describe('Version of the operator that last changed the status.'),
    clusters: count('Number of clusters.'),
    shards: count('Number of shards.'),
    hosts: count('Number of hosts.'),
    hostsReady: count('Hosts that answer queries, replicate and get traffic.'),
    hostsCompleted: count('Hosts that are ready and match the manifest.'),
    hostsAdded: count('Hosts that this change adds.'),
    hostsUpdated: count('Hosts that this change restarts.'),
    hostsUnchanged: count('Hosts that this change leaves running.'),
    hostsDelete: count('Hosts that are still to be removed.'),
    hostsDeleted: count('Hosts that this change has removed.'),
    pods: list('Name of each pod.'),
    'pod-ips': list('Address of each pod.'),
    fqdns: list('DNS name of each host.'),
    endpoint: z.string().optional().describe("DNS name of the installation's first Service."),
    endpoints: list("DNS names of the installation's Services."),
    hostsWithTablesCreated: list('Hosts that have their schema.'),
    hostsWithReplicaCaughtUp: list('Hosts that caught up and get traffic.'),
    usedTemplates: z
      .array(
        z.object({
          name: z.string().describe('Its name.'),
          namespace: z.string().describe('Its namespace.'),
        }),
      )
      .optional()
      .describe('The ClickHouseInstallationTemplates that were applied.'),
    taskID: z.string().optional().describe('The current task.'),
    taskIDsStarted: list('The last ten tasks started, newest first.'),
    taskIDsCompleted: list('The last ten tasks completed, newest first.'),
    error: z.string().optional().describe('What stops the current task.'),
    errors: list('The last ten errors, newest first.'),
  })
  .describe('What the operator has observed.');
export type InstallationStatus = z.infer<typeof installationStatus>;

export const installationResource = z.object({ metadata: objectMeta, spec: installationSpec.default({}) });
export type InstallationResource = z.infer<typeof installationResource>;
