// Renders a PodDisruptionBudget for each cluster.
import { expand } from '../model/macros.ts';
import type { Installation } from '../model/types.ts';
import { clusterLabels } from './labels.ts';
import { childMetadata, withFingerprint } from './metadata.ts';
import type { DisruptionBudget } from './types.ts';

export function disruptionBudgets(installation: Installation): DisruptionBudget[] {
  return installation.clusters
    .filter((cluster) => cluster.spec.pdbManaged ?? true)
    .map((cluster) =>
      withFingerprint({
        apiVersion: 'policy/v1',
        kind: 'PodDisruptionBudget',
        metadata: childMetadata(
          installation,
          expand('chi-{chi}-{cluster}', cluster.macros),
          clusterLabels(cluster),
          {
            macros: cluster.macros,
          },
        ),
        spec: {
          maxUnavailable: cluster.spec.pdbMaxUnavailable ?? 1,
          // A broken pod protects nothing, and must not hold up the drain of its node.
          unhealthyPodEvictionPolicy: 'AlwaysAllow',
          selector: { matchLabels: clusterLabels(cluster) },
        },
      }),
    );
}
