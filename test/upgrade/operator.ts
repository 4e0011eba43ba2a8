// A checkout's backup and restore reconcilers, on objects in memory. Their Jobs run as processes beside one server.
import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { checkoutDir } from '../bed/paths.ts';
import type { ClickHouseServer } from '../bed/server.ts';

export interface Place {
  server: ClickHouseServer;
  /** Stands for the backups' volume. */
  repo: string;
  scratch: string;
  /** Without it, this one. */
  checkout?: string;
}

const OWN_FLAGS = /^--(repo|clickhouse|result-file)=/;

export async function startOperator({ server, repo, scratch, checkout = checkoutDir }: Place) {
  const load = (path: string) => import(join(checkout, 'src', path));
  const { ApiError } = await load('kube/api.ts');
  // Release c757cfc, which can still be recorded, calls the cache `world` and has other paths.
  const isFirstRelease = existsSync(join(checkout, 'src/reconcile/world.ts'));
  const { World, ClusterCache = World } = await load(
    `reconcile/${isFirstRelease ? 'world' : 'cluster-cache'}.ts`,
  );
  const { reconcileBackup } = await load(`reconcile/${isFirstRelease ? 'run' : 'backup'}/reconciler.ts`);
  const { reconcileRestore } = await load('reconcile/restore/reconciler.ts');
  const { DEFAULT_SETTINGS } = await load('render/operator-settings.ts');

  let version = 0;
  const storeOf = (kind: string) => Object.values<never>(cache).find((store) => store.kind?.kind === kind);
  const stamped = (object) => {
    const fresh = { uid: randomUUID(), generation: 1, creationTimestamp: new Date().toISOString() };
    const metadata = { ...fresh, ...object.metadata, resourceVersion: String(++version) };
    return JSON.parse(JSON.stringify({ ...object, metadata }));
  };
  async function json({ method = 'GET', kind, namespace, name, body }) {
    if (method === 'POST') return stamped(body);
    const object = structuredClone(storeOf(kind.kind)?.get({ namespace, name }));
    if (!object) throw new ApiError(404, `${kind.kind} ${name} does not exist`);
    if (method !== 'PATCH') return object;
    if (!Array.isArray(body))
      return stamped({ ...object, metadata: { ...object.metadata, ...body.metadata } });
    for (const { op, path, value } of body) {
      const [field, inner] = path.split('/').slice(1);
      if (op !== 'test') object[field] = inner ? { ...object[field], [inner]: value } : value;
    }
    return stamped(object);
  }
  const cache = new ClusterCache({ json, jsonLimited: json, jsonInTurn: json });
  const inputs = { operator: DEFAULT_SETTINGS, templates: [] };
  const context = {
    cache,
    world: cache,
    events: { async record() {} },
    image: 'granule',
    inputs: () => inputs,
  };
  const jobs: string[] = [];

  async function runJob({ metadata, spec }): Promise<void> {
    const [{ name, args }] = spec.template.spec.containers;
    const values = { repo, clickhouse: server.url, 'result-file': join(scratch, `${randomUUID()}.json`) };
    const local = args.map((arg: string) => {
      const flag = OWN_FLAGS.exec(arg)?.[1];
      return flag ? `--${flag}=${values[flag]}` : arg;
    });
    const argv = ['--import', 'tsx', join(checkout, 'src/cli/main.ts'), ...local];
    const exitCode = await new Promise((resolve) =>
      execFile(process.execPath, argv, { env: {}, timeout: 120_000 }, (error) => resolve(error?.code ?? 0)),
    );
    const terminated = { exitCode, message: readFileSync(values['result-file'], 'utf8') };
    const pod = {
      metadata: { ...metadata, uid: randomUUID(), ownerReferences: [{ uid: metadata.uid }] },
      status: { phase: 'Succeeded', containerStatuses: [{ name, state: { terminated } }] },
    };
    cache.jobPods.put(stamped(pod));
    jobs.push(metadata.name);
  }

  const keyOf = ({ metadata }) => `${metadata.namespace}/${metadata.name}`;
  return {
    load,
    /** The names of the Jobs that have run. */
    jobs,
    add: (...objects) => objects.forEach((object) => storeOf(object.kind).put(stamped(object))),
    all: (kind: string) => storeOf(kind).all(),
    get: (kind: string, name: string) => storeOf(kind).get({ namespace: 'prod', name }),
    /** Runs the Jobs that are due, and reconciles each backup and restore once. */
    async step(): Promise<void> {
      for (const job of cache.jobs.all()) if (!jobs.includes(job.metadata.name)) await runJob(job);
      for (const backup of cache.backups.all()) await reconcileBackup(context, keyOf(backup));
      for (const restore of cache.restores.all()) await reconcileRestore(context, keyOf(restore));
    },
    async until(isDone: () => unknown): Promise<void> {
      for (let steps = 0; !isDone(); steps++) {
        const statuses = [...cache.backups.all(), ...cache.restores.all()].map(({ status }) => status);
        if (steps === 30) throw new Error(`the operator is stuck at ${JSON.stringify(statuses)}`);
        await this.step();
      }
    },
  };
}
