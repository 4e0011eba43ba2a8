import { describe, expect, test } from 'vitest';
import { waitFor } from '../bed/wait.ts';
import { CHECKSUM, CREATE_TABLE, insertRows } from '../demo/rows.ts';
import { ALLOW_DATA_LOSS, incarnations } from './day-two.ts';
import { installation } from './manifests.ts';
import { Sandbox } from './sandbox.ts';

const box = new Sandbox('storage');
const POLICY = 'clickhouse.altinity.com/reclaimPolicy';

async function withRows(chi) {
  const host = `chi-${chi.metadata.name}-c-0-0`;
  await box.applyReady(chi);
  await box.sql(host, CREATE_TABLE);
  await box.sql(host, insertRows(0, 1000));
  return { host, claim: `pvc/data-${host}-0`, checksum: await box.sql(host, CHECKSUM) };
}

describe.concurrent('volumes', () => {
  test.for(['StatefulSet', 'Operator'])(
    'Retain in the defaults, set on a live installation, keeps the rows (%s)',
    async (provisioner) => {
      const name = provisioner.toLowerCase();
      const chi = installation(name);
      chi.spec.defaults.storageManagement = { provisioner };
      const { host, claim, checksum } = await withRows(chi);
      const before = await incarnations(box, name);
      expect((await box.get(claim)).metadata.labels[POLICY]).toBe('Delete');

      chi.spec.defaults.storageManagement.reclaimPolicy = 'Retain';
      await box.applyReady(chi);
      expect((await box.get(claim)).metadata.labels[POLICY]).toBe('Retain');
      expect(await incarnations(box, name)).toEqual(before);
      // With nothing to clean up, no deletion waits for the operator.
      await waitFor('the finalizer to go', async () => !(await box.get(`chi/${name}`)).metadata.finalizers);

      await box.kubectl('delete', `chi/${name}`, '--cascade=foreground');
      await box.applyReady(chi);
      expect(await box.sql(host, CHECKSUM)).toBe(checksum);
      await box.kubectl('delete', `chi/${name}`);
    },
  );

  test('a volume grows in place, never shrinks, and survives a further claim template', async () => {
    const chi = installation('growing');
    const { host, claim, checksum } = await withRows(chi);
    const { uid } = (await box.get(claim)).metadata;
    const before = await incarnations(box, 'growing');
    const { volumeClaimTemplates, podTemplates } = chi.spec.templates;
    const { requests } = volumeClaimTemplates[0].spec.resources;

    requests.storage = '2Gi';
    await box.applyReady(chi);
    expect((await box.get(claim)).status.capacity.storage).toBe('2Gi');
    requests.storage = '1Gi';
    await box.apply(chi);
    await box.reaches('chi/growing', 'HostFailed', { message: /has 2Gi, and a volume cannot shrink to 1Gi/ });
    expect(await incarnations(box, 'growing')).toEqual(before);

    requests.storage = '2Gi';
    volumeClaimTemplates.push({ ...volumeClaimTemplates[0], name: 'cold' });
    podTemplates[0].spec.containers[0].volumeMounts = [{ name: 'cold', mountPath: '/cold' }];
    await box.applyReady(chi);
    expect((await box.get(`pvc/cold-${host}-0`)).status.phase).toBe('Bound');
    expect(await box.sql(host, CHECKSUM)).toBe(checksum);

    chi.spec.defaults.templates.dataVolumeClaimTemplate = 'other';
    volumeClaimTemplates.push({ ...volumeClaimTemplates[0], name: 'other' });
    await box.apply(chi);
    await box.reaches('chi/growing', 'DataLossBlocked', {
      message: /without its present volume.*default\.events/,
    });
    expect((await box.get(claim)).metadata.uid).toBe(uid);
    await box.kubectl('delete', 'chi/growing');
  });

  test('a resize that the storage class refuses is a condition', async () => {
    const fixed = `${box.namespace}-fixed`;
    const volume = {
      capacity: { storage: '1Gi' },
      accessModes: ['ReadWriteOnce'],
      storageClassName: fixed,
      hostPath: { path: '/unused' },
    };
    await box.apply({ apiVersion: 'v1', kind: 'PersistentVolume', metadata: { name: fixed }, spec: volume });
    const chi = installation('fixed');
    const { spec } = chi.spec.templates.volumeClaimTemplates[0];
    chi.spec.stop = 'yes';
    spec.storageClassName = fixed;
    await box.apply(chi);
    await box.reaches('chi/fixed', 'Stopped');

    spec.resources.requests.storage = '2Gi';
    await box.apply(chi);
    await box.reaches('chi/fixed', 'HostFailed', { message: /cannot grow to 2Gi: .*forbidden/ });
    await box.kubectl('delete', 'chi/fixed', `pv/${fixed}`);
  });

  test('a host without a volume is not restarted while it holds rows, unless that is allowed', async () => {
    const chi = installation('fleeting');
    const pod = chi.spec.templates.podTemplates[0].spec;
    pod.volumes = [{ name: 'scratch', emptyDir: {} }];
    pod.containers[0].volumeMounts = [{ name: 'scratch', mountPath: '/var/lib/clickhouse' }];
    delete chi.spec.defaults.templates.dataVolumeClaimTemplate;
    const { host, checksum } = await withRows(chi);

    chi.spec.restart = 'RollingUpdate';
    await box.apply(chi);
    await box.reaches('chi/fleeting', 'DataLossBlocked', { message: /only copy of default\.events/ });
    expect(await box.sql(host, CHECKSUM)).toBe(checksum);

    await box.kubectl('annotate', 'chi/fleeting', `${ALLOW_DATA_LOSS}=${host}`);
    await box.reaches('chi/fleeting', 'Ready');
    expect(await box.sql(host, 'EXISTS events')).toBe('0');
    await box.kubectl('delete', 'chi/fleeting');
  });
});
