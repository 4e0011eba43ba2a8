// Warns of the `reconcile` switches of Altinity's operator that Granule ignores, because they could lose rows.
import type { InstallationReconcile } from '../../crds/installation-reconcile.ts';
import type { FieldPath, Problem } from '../../crds/problems.ts';

export function ignoredSwitches(reconcile: InstallationReconcile | undefined, at: FieldPath): Problem[] {
  const warning = (path: string, why: string): Problem => ({
    path: [...at, ...path.split('.')],
    message: `has no effect: ${why}`,
  });
  const { host, cleanup } = reconcile ?? {};
  return [
    host?.wait?.probes?.readiness === false &&
      warning('host.wait.probes.readiness', 'a rollout always waits until a host is ready'),
    host?.drop?.replicas?.active === true &&
      warning('host.drop.replicas.active', 'a replica that is in use is never dropped'),
    ...Object.entries(cleanup?.reconcileFailedObjects ?? {}).map(
      ([kind, fate]) =>
        fate === 'Delete' &&
        warning(`cleanup.reconcileFailedObjects.${kind}`, 'the objects of a failed host are always kept'),
    ),
  ].filter((problem) => problem !== false);
}
