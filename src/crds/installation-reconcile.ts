// The schema of `spec.reconcile`, which says how changes roll out and what is cleaned up.
import { z } from 'zod';
import { choice, int32, section, toggle } from './common.ts';

export const clusterReconcile = z
  .object({
    runtime: section('How many shards change at once, after a first host has proved the change.', {
      reconcileShardsThreadsNumber: int32.optional().describe('At most this many. Default: 5.'),
      reconcileShardsMaxConcurrencyPercent: int32
        .max(100)
        .optional()
        .describe('At most this share of the shards. Default: 50.'),
    }),
    host: section('How one host is changed.', {
      wait: section('What to wait for.', {
        exclude: toggle.describe('Let traffic move away before a restart. Default: yes.'),
        queries: toggle.describe('Let running queries finish, for up to five minutes. Default: yes.'),
        include: toggle.describe('Let traffic return before the next replica goes. Default: no.'),
        replicas: section('Replication.', {
          all: toggle.describe('A restarted host catches up before it gets traffic. Default: yes.'),
          new: toggle.describe('A new host catches up before it gets traffic. Default: yes.'),
          delay: int32.optional().describe('Seconds of lag that still count as caught up. Default: 10.'),
        }),
        probes: section("The pod's probes.", {
          startup: toggle.describe('Add a startup probe to a pod that has none. Default: yes.'),
          readiness: toggle.describe('Wait until the pod is ready. Granule always does.'),
        }),
      }),
      drop: section('What leaves ZooKeeper.', {
        replicas: section("Replicas' entries.", {
          onDelete: toggle.describe('Drop the entry of a removed host. Default: yes.'),
          onLostVolume: toggle.describe('Drop the entry of a host that lost its volume. Default: yes.'),
          active: toggle.describe('Drop an entry that is in use. Granule never does.'),
        }),
      }),
    }),
  })
  .describe('How changes roll out.');
export type ClusterReconcile = z.infer<typeof clusterReconcile>;

const fate = choice('Retain', 'Delete');
const cleanupByKind = {
  statefulSet: fate.describe('For StatefulSets.'),
  pvc: fate.describe('For PersistentVolumeClaims.'),
  configMap: fate.describe('For ConfigMaps.'),
  service: fate.describe('For Services.'),
};

const macroSection = (name: string): z.ZodOptional<z.ZodObject<{ enabled: typeof toggle }>> =>
  section(`In \`${name}\`.`, { enabled: toggle.describe('Default: no.') });

export const installationReconcile = clusterReconcile
  .extend({
    policy: choice('wait', 'nowait').describe('Sets `host.wait.exclude` and `host.wait.queries` at once.'),
    configMapPropagationTimeout: int32
      .optional()
      .describe('Seconds that traffic gets to move away from a host. Default: 10.'),
    cleanup: section('What happens to objects that are no longer wanted.', {
      unknownObjects: section(
        'Objects that the manifest no longer asks for. Default: Delete.',
        cleanupByKind,
      ),
      reconcileFailedObjects: section(
        'Objects of a host that failed. Granule always keeps them.',
        cleanupByKind,
      ),
    }),
    macros: section('Expansion of macros such as `{chi}` in the configuration.', {
      sections: section('Where they expand.', {
        users: macroSection('users'),
        profiles: macroSection('profiles'),
        quotas: macroSection('quotas'),
        settings: macroSection('settings'),
        files: macroSection('files'),
      }),
    }),
  })
  .describe('How changes roll out.');
export type InstallationReconcile = z.infer<typeof installationReconcile>;
