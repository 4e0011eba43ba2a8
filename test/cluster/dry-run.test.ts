// What the real API server says to our definitions, and to all that is rendered.
import { readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { CUSTOM_KINDS } from '../../src/crds/kinds.ts';
import * as kinds from '../../src/kube/kinds.ts';
import { run } from '../bed/run.ts';
import { EXAMPLE_FILES, WHOLE } from '../manual/blocks.ts';
import { chi, claimTemplate, render, Rendered } from '../render/fixture.ts';
import { CORPUS, corpusFile, example, EXAMPLES } from '../render/samples.ts';
import { Sandbox } from './sandbox.ts';

const open = new Sandbox('dry-run', { values: false, restricted: false });
const restricted = new Sandbox('dry-run-restricted', { values: false });
const kindOf = (object) =>
  [...CUSTOM_KINDS, ...Object.values(kinds)].find(({ kind }) => kind === object.kind);

function dryRun({ api, namespace }: Sandbox, object) {
  return api.json({
    method: 'PATCH',
    kind: kindOf(object),
    namespace,
    name: object.metadata.name,
    contentType: 'application/apply-patch+yaml',
    query: { dryRun: 'All', fieldManager: 'test', fieldValidation: 'Strict' },
    body: { ...object, metadata: { ...object.metadata, namespace } },
  });
}

/** The pod that the StatefulSet would make, less a service account that only its author has. */
function podOf({ metadata: { name }, spec: { template, volumeClaimTemplates } }) {
  const { serviceAccountName, serviceAccount, volumes, ...spec } = template.spec;
  const claims = volumeClaimTemplates.map(({ metadata }) => ({
    name: metadata.name,
    persistentVolumeClaim: { claimName: metadata.name },
  }));
  return {
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { ...template.metadata, name: `${name}-0` },
    spec: { ...spec, volumes: [...volumes, ...claims] },
  };
}

async function expectAccepted(documents) {
  const rendered = new Rendered(documents);
  const own = documents.map(({ value }) => value).filter((value) => CUSTOM_KINDS.includes(kindOf(value)));
  const objects = [...own, ...rendered.objects, ...rendered.all('StatefulSet').map(podOf)];
  const refusals = await Promise.all(
    objects.map((object) =>
      dryRun(open, object).then(
        () => [],
        (error) => [error.message],
      ),
    ),
  );
  expect(refusals.flat()).toEqual([]);
}

test.each(EXAMPLES)('the example "%s" and its objects are accepted', async (name) =>
  expectAccepted(await example(name)),
);

test('applying every example twice leaves no difference', async () => {
  const files = EXAMPLE_FILES.flatMap((path) => ['-f', path]);
  await restricted.kubectl('apply', ...files);
  await restricted.kubectl('apply', ...files);
  expect(await restricted.kubectl('diff', ...files)).toBe('');
});

test.for(WHOLE)('the manifest at $place is accepted', async ({ value }) => {
  const input = JSON.stringify({ ...value, metadata: { ...value.metadata, namespace: open.namespace } });
  expect(await run(['kubectl', 'create', '--dry-run=server', '-f', '-'], { input })).toMatch(/created/);
});

describe.skipIf(CORPUS.length === 0)("Altinity's examples", () => {
  test.each(CORPUS)('%s and its objects are accepted', (file) => expectAccepted(corpusFile(file)));
});

test('the objects of the longest name that renders are accepted', async () => {
  const rendered = render(chi({}, { name: 'n'.repeat(47) }));
  const [statefulSet] = rendered.all('StatefulSet');
  const pod = podOf(statefulSet);
  pod.metadata.labels['controller-revision-hash'] = `${statefulSet.metadata.name}-0123456789`;
  for (const object of [...rendered.objects, pod])
    await expect(dryRun(open, object)).resolves.toMatchObject({ kind: object.kind });
});

test("Granule's own pod, with its log container, passes `restricted`; a template's pod is as its author wrote it", async () => {
  const podFor = (containers) => {
    const templates = {
      podTemplates: [{ name: 'p', spec: { containers } }],
      volumeClaimTemplates: [claimTemplate('log')],
    };
    const rendered = render(
      chi({ defaults: { templates: { podTemplate: 'p', logVolumeClaimTemplate: 'log' } }, templates }),
    );
    return podOf(rendered.all('StatefulSet')[0]);
  };
  expect((await dryRun(restricted, podFor([]))).spec.containers).toHaveLength(2);
  await expect(dryRun(restricted, podFor([{ name: 'own' }]))).rejects.toThrow(/violates PodSecurity/);
});

test("reclaimPolicy inside a PVC's spec is refused at once", async () => {
  const manifest = chi({
    templates: { volumeClaimTemplates: [{ name: 'data', spec: { reclaimPolicy: 'Retain' } }] },
  });
  await expect(dryRun(open, manifest)).rejects.toThrow(
    /volumeClaimTemplates\[0\]\.spec: .*reclaimPolicy belongs beside/,
  );
});

test('a client-side apply of the definitions fits in their annotations, and a second one changes nothing', async () => {
  const files = ['-f', 'manifests/crds'];
  const annotation = 'kubectl.kubernetes.io/last-applied-configuration';
  try {
    await open.kubectl('apply', ...files);
    const again = await open.kubectl('apply', ...files);
    expect(again.split('\n')).toEqual(
      readdirSync('manifests/crds').map(() => expect.stringMatching(/ unchanged$/)),
    );
    expect(await open.kubectl('diff', ...files)).toBe('');
    for (const { metadata } of JSON.parse(await open.kubectl('get', ...files, '-o', 'json')).items)
      expect(Buffer.byteLength(metadata.annotations[annotation])).toBeLessThan(256 * 1024);
  } finally {
    await open.kubectl('annotate', ...files, `${annotation}-`);
  }
});

test('`kubectl explain` gives the descriptions', async () => {
  expect(await open.kubectl('explain', 'chi.spec.configuration.clusters.layout.shardsCount')).toMatch(
    /Number of shards/,
  );
});
