// Makes a work queue for each kind of resource, and decides which changes wake which reconciler.
import { hasStatus } from '../kube/api.ts';
import { WorkQueue, type Worker } from '../kube/queue.ts';
import type { Resource } from '../kube/resource.ts';
import { type KubeObject, keyOf, nameOf } from '../kube/types.ts';
import { reconcileBackup } from '../reconcile/backup/reconciler.ts';
import type { Context } from '../reconcile/context.ts';
import { InstallationReconciler } from '../reconcile/installation/reconciler.ts';
import { reconcileRestore } from '../reconcile/restore/reconciler.ts';
import { ownedStores } from '../reconcile/informers.ts';
import { type CustomObject, groupKey, groupOf, targetOf } from '../reconcile/cluster-cache.ts';

// A reconcile mostly waits for others, so this bounds memory and load on the API server, not CPU.
const RECONCILES_AT_ONCE = 64;

/** Connects each change in the caches to the reconcilers that it concerns. */
export function wireControllers(context: Context): WorkQueue[] {
  const { cache, log } = context;

  function queueFor(resources: Resource<CustomObject>, worker: Worker): WorkQueue {
    const { kind } = resources.kind;
    const onError = (key: string, error: unknown): void =>
      log[hasStatus(error, 404, 409) ? 'debug' : 'error'](
        { kind, object: key, err: error },
        'reconcile failed; retrying',
      );
    const ifWatched: Worker = async (key) =>
      context.watches(nameOf(key).namespace) ? worker(key) : undefined;
    const queue = new WorkQueue(ifWatched, { name: kind, concurrency: RECONCILES_AT_ONCE, onError });
    resources.onChange((item, previous, deleted) => {
      if (deleted || !previous || !isOnlyStatusChange(item, previous)) queue.add(keyOf(item.metadata));
    });
    for (const inputs of [cache.templates, cache.configurations]) {
      inputs.onChange(() => resources.all().forEach(({ metadata }) => queue.add(keyOf(metadata))));
    }
    return queue;
  }

  const installationReconciler = new InstallationReconciler(context);
  const installations = queueFor(cache.installations, (key) => installationReconciler.reconcile(key));
  const backups = queueFor(cache.backups, (key) => reconcileBackup(context, key));
  const restores = queueFor(cache.restores, (key) => reconcileRestore(context, key));

  const wake = (queue: WorkQueue, resources: Resource<CustomObject>, group: string | undefined): void => {
    for (const key of keysIn(resources, group)) queue.add(key);
  };
  const wakeRuns = (group: string | undefined): void => {
    wake(backups, cache.backups, group);
    wake(restores, cache.restores, group);
  };

  for (const store of [...ownedStores(cache), cache.jobs]) {
    store.onChange((item: KubeObject) => {
      for (const key of keysIn(cache.installations, groupOf(item)))
        installations.addAfter(key, installationReconciler.pauseMs(key));
    });
  }
  for (const store of [cache.jobs, cache.jobPods])
    store.onChange((item: KubeObject) => wakeRuns(groupOf(item)));
  cache.installations.onChange(({ metadata }) => wakeRuns(groupKey(metadata)));
  // Each step of a run begins from the status of the last, and runs of one installation wait for each other.
  cache.backups.onChange((backup) => wakeRuns(targetOf(backup)));
  cache.restores.onChange((restore) => {
    wakeRuns(targetOf(restore));
    wake(installations, cache.installations, targetOf(restore));
  });
  cache.userSecrets.versions.onChange(({ metadata }) => {
    for (const key of installationReconciler.usersOfSecret(keyOf(metadata))) installations.add(key);
  });
  return [installations, backups, restores];
}

function keysIn(resources: Resource<CustomObject>, group = ''): string[] {
  return resources.group(group).map(({ metadata }) => keyOf(metadata));
}

function isOnlyStatusChange(item: KubeObject, previous: KubeObject): boolean {
  const essence = ({ metadata }: KubeObject): string =>
    JSON.stringify({ ...metadata, resourceVersion: undefined });
  return essence(item) === essence(previous);
}
