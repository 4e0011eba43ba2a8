import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, test } from 'vitest';
import { NODE_ADDRESS, S3_ENDPOINT } from '../bed/cluster.ts';
import { waitFor } from '../bed/wait.ts';
import { CREATE_TABLE, insertRows } from '../demo/rows.ts';
import { backupOf, leftovers, prepareBucket, s3Storage, statusAt, storedKeys } from './backups.ts';
import { incarnations, killOperator } from './day-two.ts';
import { installation } from './manifests.ts';
import { processWith } from './own-operator.ts';
import { Sandbox } from './sandbox.ts';

const box = new Sandbox('backup-faults');
const HOSTS = ['chi-db-c-0-0', 'chi-db-c-0-1'];
const ROWS = 300_000;

beforeAll(async () => {
  await prepareBucket(box);
  await box.applyReady(installation('db', { replicas: 2 }));
  for (const host of HOSTS)
    for (const query of [CREATE_TABLE, insertRows(0, ROWS)]) await box.sql(host, query);
});

/** Starts a slow backup to an empty place, and resolves when it is uploading. */
async function uploading(name, { s3, ...spec } = {}) {
  const path = `${box.namespace}/cas/${name}`;
  const storage = { ...s3Storage(box, { path, ...s3 }), bandwidthLimit: '1Mi' };
  await box.apply(backupOf(box, name, { storage, verify: 'content', ...spec }));
  const hasFrozen = async () => (await storedKeys(box, new RegExp(`^cas/${name}/runs/.*frozen`))).length > 0;
  await waitFor('the upload to begin', hasFrozen, { intervalMs: 200 });
  return {
    kill: async () => process.kill(await processWith('create', `--repo=s3://backups/${path}`), 'SIGKILL'),
  };
}

test('killed in mid-upload, a run moves to the other replica; with no retries it fails; neither leaves anything', async () => {
  await (await uploading('moves')).kill();
  const moved = await statusAt(box, 'chb/moves', 'Verified');
  expect(moved.shards[0]).toMatchObject({ failedOn: [HOSTS[0]], host: HOSTS[1], rows: ROWS });
  expect(await leftovers(box)).toEqual([]);

  await (await uploading('fails', { job: { retries: 0 } })).kill();
  expect((await statusAt(box, 'chb/fails', 'Failed')).error).toMatch(
    /shard c\/0: the Job ended with code 137/,
  );
  expect(await storedKeys(box, /^cas\/fails\/(?!.*\/blob\/)/)).toEqual([]);
  expect(await leftovers(box)).toEqual([]);
});

test('a run outlasts 30 seconds without S3, and the death of the operator; a rollout waits for it', async () => {
  const sockets = new Set();
  const gate = createServer((client) => {
    sockets.add(client);
    pipeline(client, connect(Number(new URL(S3_ENDPOINT).port), NODE_ADDRESS), client, () =>
      client.destroy(),
    );
  });
  await once(gate.listen(0, NODE_ADDRESS), 'listening');
  const { port } = gate.address();
  await uploading('outage', { s3: { endpoint: `http://${NODE_ADDRESS}:${port}` } });
  gate.close();
  for (const socket of sockets) socket.destroy();

  const before = await incarnations(box, 'db');
  await box.kubectl(
    'patch',
    'chi/db',
    '--type=merge',
    '-p',
    '{"spec":{"restart":"RollingUpdate","taskID":"again"}}',
  );
  await killOperator(box);
  await sleep(30_000);
  await box.reaches('chi/db', 'Progressing', { message: /a backup or restore must end/ });
  expect((await incarnations(box, 'db'))[`${HOSTS[0]}-0`]).toBe(before[`${HOSTS[0]}-0`]);
  gate.listen(port, NODE_ADDRESS);

  expect(await statusAt(box, 'chb/outage', 'Verified')).toMatchObject({ phase: 'Completed', rows: ROWS });
  gate.close();
  await box.reaches('chi/db', 'Ready');
  expect((await incarnations(box, 'db'))[`${HOSTS[0]}-0`]).not.toBe(before[`${HOSTS[0]}-0`]);
  expect(await leftovers(box)).toEqual([]);
});
