import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { CHART, helm } from '../../../scripts/helm.ts';
import { waitFor } from '../../bed/wait.ts';
import { BLOCKS, isOverlay } from '../../manual/blocks.ts';
import { incarnations } from '../day-two.ts';
import { installation } from '../manifests.ts';
import { Sandbox } from '../sandbox.ts';
import { installDefinitions } from '../setup.ts';

const box = new Sandbox('removal', { values: false });
// Its policy is Delete, so only the operator's own care keeps the volume.
const chi = installation('db', { replicated: true });
const notes = () => box.sql('chi-db-c-0-0', 'SELECT id FROM notes');

const scratch = mkdtempSync(join(tmpdir(), 'granule-removal-'));
let servers;

afterAll(installDefinitions);
afterAll(() => rmSync(scratch, { recursive: true }));

async function expectServersUntouched() {
  expect(await incarnations(box, 'db')).toEqual(servers);
  expect(await notes()).toBe('42');
}

async function deleteDefinitionAndApplyAgain() {
  await box.kubectl('delete', 'crd', 'clickhouseinstallations.clickhouse.altinity.com');
  expect((await box.get('pvc/data-chi-db-c-0-0-0')).metadata.deletionTimestamp).toBeUndefined();
  await installDefinitions();
  await box.applyReady(chi);
  expect(await notes()).toBe('42');
}

test('an upgrade of the chart upgrades the definitions, and restarts no server', async () => {
  const older = join(scratch, 'older');
  cpSync(CHART, older, { recursive: true });
  const definition = join(older, 'definitions/clickhouseinstallations.yaml');
  writeFileSync(definition, readFileSync(definition, 'utf8').replace('name: Up-to-date', 'name: Former'));
  const install = (chart, ...flags) =>
    helm([
      'upgrade',
      '--install',
      'granule',
      chart,
      '-n',
      box.namespace,
      '--wait',
      `--set=image=${process.env.GRANULE_IMAGE}`,
      ...flags,
    ]);

  await install(older, '--set=replicas=1', '--take-ownership', '--force-conflicts');
  await box.applyReady(chi);
  await box.sql('chi-db-c-0-0', 'CREATE TABLE notes ENGINE = TinyLog AS SELECT 42 AS id');
  servers = await incarnations(box, 'db');
  expect(await box.kubectl('get', 'chi')).toContain('FORMER');

  await install(CHART, '--set=logLevel=debug');
  expect(await box.kubectl('get', 'chi')).toContain('UP-TO-DATE');
  await box.applyReady({ ...chi, spec: { ...chi.spec, taskID: 'upgraded' } });
  const budget = await waitFor('a standby', async () => {
    const { status } = await box.get('pdb/granule');
    return status.disruptionsAllowed > 0 && status.expectedPods === 2 && status;
  });
  expect(budget.desiredHealthy).toBe(1);
  await expectServersUntouched();
});

test('the operator may not do what it has no need of', async () => {
  const account = `--as=system:serviceaccount:${box.namespace}:granule`;
  const rules = await box.kubectl('auth', 'can-i', '--list', account);
  expect(rules).toMatch(/^statefulsets\.apps /m);
  expect(rules).not.toMatch(
    /^(\*|pods\/exec|nodes|namespaces|serviceaccounts|persistentvolumes |\S*\.rbac\.)|\[\*\]$/m,
  );
});

test('definitions, servers and volumes stay when the chart is uninstalled', async () => {
  await helm(['uninstall', 'granule', '-n', box.namespace, '--wait']);
  const { items } = JSON.parse(await box.kubectl('get', '-f', 'manifests/crds', '-o', 'json'));
  expect(items.filter(({ metadata }) => metadata.deletionTimestamp)).toEqual([]);
  expect(await box.kubectl('get', 'deployments', '-o', 'name')).toBe('');
  await expectServersUntouched();
});

test("the manual's overlay installs the plain YAML with one's own image and namespace", async () => {
  const { value: overlay } = BLOCKS.find(isOverlay);
  const image = process.env.GRANULE_IMAGE;
  const [newName, newTag] = image.split(':');
  const own = {
    ...overlay,
    namespace: box.namespace,
    resources: [relative(scratch, 'manifests')],
    images: [{ ...overlay.images[0], newName, newTag }],
    replicas: [{ name: 'granule', count: 1 }],
  };
  writeFileSync(join(scratch, 'kustomization.yaml'), JSON.stringify(own));
  await box.kubectl('apply', '-k', scratch);
  await box.applyReady(chi);
  expect(await box.kubectl('diff', '-k', scratch)).toBe('');
  const [{ spec }] = await box.list('pod', 'app.kubernetes.io/name=granule');
  expect(spec.containers[0].env).toContainEqual({ name: 'IMAGE', value: image });
  await expectServersUntouched();
});

test('volumes stay when the definition is deleted under a cluster-wide operator', async () => {
  await deleteDefinitionAndApplyAgain();
});

test('servers and volumes stay when the plain YAML is removed as the manual says', async () => {
  servers = await incarnations(box, 'db');
  await box.kubectl('delete', '-k', scratch, '-l', 'app.kubernetes.io/name=granule');
  const left = await box.kubectl('get', '-k', scratch, '--ignore-not-found', '-o', 'name');
  expect(new Set(left.match(/^\w+/gm))).toEqual(new Set(['namespace', 'customresourcedefinition']));
  await expectServersUntouched();
});

test('volumes stay when the definition is deleted under an operator with Roles only', async () => {
  await box.installOperator();
  await deleteDefinitionAndApplyAgain();
});

test('volumes and servers stay after a deletion with --cascade=orphan', async () => {
  const before = await incarnations(box, 'db');
  await box.kubectl('delete', 'chi/db', '--cascade=orphan');
  await box.applyReady(chi);
  expect(await incarnations(box, 'db')).toEqual(before);
  expect((await box.get('pvc/data-chi-db-c-0-0-0')).metadata.deletionTimestamp).toBeUndefined();
});

test('a namespace that held the operator goes after the documented step, and only Delete volumes need it', async () => {
  const retained = installation('retained', { reclaimPolicy: 'Retain' });
  retained.spec.stop = 'yes';
  await box.apply(retained);
  await box.reaches('chi/retained', 'Stopped');
  await box.kubectl('delete', 'deployment/granule', '--cascade=foreground');

  await box.kubectl('delete', 'namespace', box.namespace, '--wait=false');
  await box.gone('chi/retained');
  await box.kubectl('patch', 'chi', 'db', '--type=merge', '-p', '{"metadata":{"finalizers":null}}');
  const namespace = () => box.kubectl('get', 'namespace', box.namespace, '--ignore-not-found');
  await waitFor('the namespace to go', async () => !(await namespace()), {
    timeoutMs: 120_000,
    intervalMs: 1000,
  });
});
