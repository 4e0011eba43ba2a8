import { randomBytes } from 'node:crypto';
import { CHECKSUM, type Comparison, CREATE_REPLICATED_TABLE, insertRows } from './rows.ts';
import type { Shell } from './shell.ts';

const EXAMPLE = 'examples/quickstart';
const HOSTS = ['chi-demo-main-0-0', 'chi-demo-main-0-1', 'chi-demo-main-1-0', 'chi-demo-main-1-1'];
const WAIT = '--timeout=300s';

/** Install, apply, back up, destroy and restore, in a new namespace that is removed at the end. */
export async function runOnCluster({ say, run }: Shell, image: string): Promise<Comparison> {
  const namespace = `granule-demo-${randomBytes(2).toString('hex')}`;
  const kubectl = (...args: string[]) => run(['kubectl', '-n', namespace, ...args]);
  const client = ['clickhouse-client', '--user=app', '--password=change-me', '-q'];
  const sql = (host: string, query: string) => kubectl('exec', `${host}-0`, '--', ...client, query);

  async function checksums(): Promise<string[]> {
    const lines = [];
    for (const host of HOSTS) lines.push(await sql(host, CHECKSUM));
    return lines;
  }

  async function applyAndWait(file: string, resource: string) {
    await kubectl('apply', '-f', `${EXAMPLE}/${file}`);
    await kubectl('wait', '--for=condition=Ready', WAIT, resource).catch(async (error) => {
      await kubectl('get', resource, '-o', 'wide');
      throw error;
    });
    await kubectl('get', resource);
  }

  say('Install the operator for one namespace, ZooKeeper, and an S3 service with one bucket');
  const definitions = await run([
    'kubectl',
    'get',
    'crd',
    'clickhouseinstallations.clickhouse.altinity.com',
    '--ignore-not-found',
    '-o',
    'name',
  ]);
  // Definitions outlive the demo, so they are kept out of its release; and others' are left as they are.
  if (!definitions) await run(['kubectl', 'apply', '-f', 'manifests/crds']);
  await run(['kubectl', 'create', 'namespace', namespace]);
  try {
    await kubectl('apply', '-f', `${EXAMPLE}/zookeeper.yaml`, '-f', 'test/demo/s3.yaml');
    const values = [`image=${image}`, `namespaces={${namespace}}`, 'crds.install=false'].flatMap((value) => [
      '--set',
      value,
    ]);
    await run(['helm', 'install', 'granule', 'helm/granule', '-n', namespace, ...values, '--wait']);
    await kubectl('wait', '--for=condition=Ready', WAIT, 'pod/s3');
    await kubectl('rollout', 'status', WAIT, 'statefulset/zookeeper');
    await kubectl(
      'exec',
      's3',
      '--',
      'sh',
      '-c',
      'echo s3.bucket.create -name backups | weed shell -master 127.0.0.1:9333',
    );

    say('Apply an installation of two shards with two replicas each, and insert rows into each shard');
    await applyAndWait('installation.yaml', 'chi/demo');
    await sql(HOSTS[0]!, CREATE_REPLICATED_TABLE);
    for (const shard of [0, 1]) {
      await sql(HOSTS[shard * 2]!, insertRows(shard * 1_000_000, 200_000 + shard * 50_000));
      await sql(HOSTS[shard * 2 + 1]!, 'SYSTEM SYNC REPLICA events');
    }
    const before = await checksums();

    say('Back it up');
    await applyAndWait('backup.yaml', 'chb/first');

    say('Destroy the installation. Its volumes are retained, so they must be deleted by hand');
    await kubectl('delete', 'chi/demo', '--cascade=foreground');
    await kubectl('delete', 'pvc', '-l', 'clickhouse.altinity.com/chi=demo');

    say('Apply it again: the servers are empty');
    await applyAndWait('installation.yaml', 'chi/demo');
    if ((await sql(HOSTS[0]!, 'EXISTS events')) !== '0') throw new Error('the table outlived its volume');

    say('Restore');
    await applyAndWait('restore.yaml', 'chr/bring-back');
    return { servers: HOSTS, before, after: await checksums() };
  } finally {
    say('Clean up');
    await run(['kubectl', 'delete', 'namespace', namespace, '--wait=false']);
  }
}
