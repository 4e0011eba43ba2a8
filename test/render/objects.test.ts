import { expect, test } from 'vitest';
import { chi, chopconf, claimTemplate, label, refusal, render } from './fixture.ts';

const REQUIRED = 'requiredDuringSchedulingIgnoredDuringExecution';
const PREFERRED = 'preferredDuringSchedulingIgnoredDuringExecution';
const twoByTwo = { clusters: [{ name: 'c', layout: { shardsCount: 2, replicasCount: 2 } }] };
const withPod = (template) =>
  render(
    chi({
      configuration: twoByTwo,
      defaults: { templates: { podTemplate: 'p' } },
      templates: { podTemplates: [{ name: 'p', ...template }] },
    }),
  );
const withClaim = (template, metadata = {}) =>
  chi(
    {
      defaults: { templates: { dataVolumeClaimTemplate: 'data' } },
      templates: { volumeClaimTemplates: [template] },
    },
    metadata,
  );

/** A pod's terms, such as `avoid shard=1 chi=db`. */
function terms({ spec: { affinity } }): string[] {
  const words = (verb, { labelSelector: { matchLabels, matchExpressions = [] } }) =>
    [
      verb,
      ...Object.entries(matchLabels).map((pair) => pair.join('=')),
      ...matchExpressions.map(({ key, operator, values }) => `${key} ${operator} ${values}`),
    ]
      .join(' ')
      .replaceAll(label(''), '');
  return [
    ...(affinity.podAntiAffinity?.[REQUIRED] ?? []).map((term) => words('avoid', term)),
    ...(affinity.podAffinity?.[REQUIRED] ?? []).map((term) => words('join', term)),
    ...(affinity.podAffinity?.[PREFERRED] ?? []).map((term) => words('prefer', term.podAffinityTerm)),
  ];
}

const inCluster = 'namespace=default chi=db cluster=c';
test.each([
  [{ type: 'ClickHouseAntiAffinity' }, [`avoid app=chop ${inCluster}`]],
  [{ type: 'ClickHouseAntiAffinity', scope: 'Namespace' }, ['avoid app=chop namespace=default']],
  [{ type: 'ShardAntiAffinity' }, [`avoid shard=1 ${inCluster}`]],
  [
    { type: 'ReplicaAntiAffinity', scope: 'ClickHouseInstallation' },
    ['avoid replica=0 namespace=default chi=db'],
  ],
  [{ type: 'AnotherNamespaceAntiAffinity' }, ['avoid app=chop namespace NotIn default']],
  [{ type: 'AnotherClickHouseInstallationAntiAffinity' }, ['avoid app=chop chi NotIn db']],
  [{ type: 'AnotherClusterAntiAffinity' }, ['avoid app=chop cluster NotIn c']],
  [{ type: 'MaxNumberPerNode', number: 2 }, ['avoid clusterScopeCycleIndex=1']],
  [{ type: 'NamespaceAffinity' }, ['prefer namespace=default']],
  [{ type: 'ClickHouseInstallationAffinity' }, ['prefer chi=db']],
  [{ type: 'ClusterAffinity' }, ['prefer cluster=c']],
  [{ type: 'ShardAffinity' }, ['prefer shard=1']],
  [{ type: 'ReplicaAffinity' }, ['prefer replica=0']],
  [{ type: 'PreviousTailAffinity' }, ['join clusterScopeIndex=2', 'prefer clusterScopeIndex=2']],
  [
    { type: 'CircularReplication' },
    [
      ...['shard=1', 'replica=0', 'clusterScopeCycleIndex=1'].map((match) => `avoid ${match} ${inCluster}`),
      'join clusterScopeIndex=1',
      ...['clusterScopeIndex=1', ...inCluster.split(' ')].map((match) => `prefer ${match}`),
    ],
  ],
])('podDistribution %j, on host 1-0', (rule, expected) => {
  const pod = withPod({ podDistribution: [rule] }).pod(2);
  expect(terms(pod)).toEqual(expected);
  // A term on a label that no pod has would hold nothing.
  for (const [, name] of expected.join(' ').matchAll(/(\w+)=/g))
    expect(Object.keys(pod.metadata.labels)).toContain(label(name));
});

test("`zone` narrows each of the pod's own node terms, and OnePerHost keeps servers apart", () => {
  const own = ['a', 'b'].map((key) => ({ matchExpressions: [{ key, operator: 'Exists' }] }));
  const spec = { affinity: { nodeAffinity: { [REQUIRED]: { nodeSelectorTerms: own } } } };
  const pod = withPod({ zone: { values: ['z{replicaIndex}'] }, distribution: 'OnePerHost', spec }).pod(1);
  const zone = { key: 'topology.kubernetes.io/zone', operator: 'In', values: ['z1'] };
  expect(pod.spec.affinity.nodeAffinity[REQUIRED].nodeSelectorTerms).toEqual(
    own.map(({ matchExpressions }) => ({ matchExpressions: [...matchExpressions, zone] })),
  );
  expect(terms(pod)).toEqual([`avoid app=chop ${inCluster}`]);
});

test('generateName renames the StatefulSet but not its Service, and every macro expands', () => {
  const indexes =
    '{clusterIndex} {shardIndex} {replicaIndex} {shardScopeIndex} {replicaScopeIndex} {chiScopeIndex} {clusterScopeIndex}';
  const annotations = {
    names: '{namespace} {chi} {cluster} {shard} {replica} {host}',
    indexes,
    ids: '{namespaceID}{clusterID}{shardID}{replicaID}{hostID}',
  };
  const rendered = withPod({ generateName: 'p-{chiID}-{host}', metadata: { annotations } });
  expect(rendered.all('StatefulSet')[2]).toMatchObject({
    metadata: { name: expect.stringMatching(/^p-[0-9a-f]{8}-1-0$/) },
    spec: { serviceName: 'chi-db-c-1-0' },
  });
  expect(rendered.pod(2).metadata.annotations).toMatchObject({
    names: 'default db c 1 0 1-0',
    indexes: '0 1 0 0 1 2 2',
    ids: expect.stringMatching(/^[0-9a-f]{40}$/),
  });
});

test('hostNetwork spreads the ports and keeps cluster DNS', () => {
  const rendered = withPod({ spec: { hostNetwork: true } });
  expect(rendered.pod(3).spec.dnsPolicy).toBe('ClusterFirstWithHostNet');
  expect(rendered.server(3).ports.map((port) => port.containerPort)).toEqual([9003, 8126, 9012]);
});

test('a Service is made at each of the four levels', () => {
  const templates = {
    serviceTemplate: 's',
    serviceTemplates: ['more'],
    clusterServiceTemplate: 's',
    shardServiceTemplate: 's',
    replicaServiceTemplate: 'host',
  };
  const serviceTemplates = [
    { name: 's', spec: { type: 'NodePort', selector: { own: 'kept', [label('chi')]: 'lost' } } },
    { name: 'more', generateName: 'more-{chi}' },
    { name: 'host', generateName: 'h-{shard}-{replica}' },
  ];
  const rendered = render(
    chi({ configuration: twoByTwo, defaults: { templates }, templates: { serviceTemplates } }),
  );
  expect(rendered.names('Service').join(' ')).toBe(
    'clickhouse-db more-db cluster-db-c shard-db-c-0 shard-db-c-1 h-0-0 h-0-1 h-1-0 h-1-1',
  );
  expect(rendered.get('Service', 'shard-db-c-1').spec).toMatchObject({
    type: 'NodePort',
    selector: { own: 'kept', [label('chi')]: 'db', [label('shard')]: '1' },
  });
  expect(rendered.xml('conf.d/macros').macros.replica).toBe('h-0-0');
});

test('both provisioners give a PVC the same name, and a log volume brings its container', () => {
  const volumeClaimTemplates = [
    claimTemplate('data', { provisioner: 'Operator' }),
    claimTemplate('log'),
    claimTemplate('unused'),
  ];
  const rendered = render(
    chi({
      defaults: { templates: { volumeClaimTemplate: 'data', logVolumeClaimTemplate: 'log' } },
      templates: { volumeClaimTemplates },
    }),
  );
  expect(rendered.names('PersistentVolumeClaim')).toEqual(['data-chi-db-cluster-0-0-0']);
  expect(rendered.pod().spec.volumes).toContainEqual({
    name: 'data',
    persistentVolumeClaim: { claimName: 'data-chi-db-cluster-0-0-0' },
  });
  expect(
    rendered.all('StatefulSet')[0].spec.volumeClaimTemplates.map(({ metadata }) => metadata.name),
  ).toEqual(['log']);
  expect(rendered.pod().spec.containers[1]).toMatchObject({
    name: 'clickhouse-log',
    volumeMounts: expect.arrayContaining([{ name: 'log', mountPath: '/var/log/clickhouse-server' }]),
  });
});

test('each cluster has its own disruption budget, or none', () => {
  const budgets = render(
    chi({
      configuration: {
        clusters: [
          { name: 'a', pdbMaxUnavailable: 0 },
          { name: 'b', pdbManaged: 'no' },
        ],
      },
    }),
  ).all('PodDisruptionBudget');
  expect(budgets).toMatchObject([{ metadata: { name: 'chi-db-a' }, spec: { maxUnavailable: 0 } }]);
});

test("reclaimPolicy inside a PVC's spec is refused, and its place is named", () => {
  const template = claimTemplate('data');
  template.spec.reclaimPolicy = 'Retain';
  expect(refusal(withClaim(template))).toMatch(
    /volumeClaimTemplates\[0\]\.spec\.reclaimPolicy: reclaimPolicy belongs beside the claim template's "spec"/,
  );
});

test('the marks of GitOps tools are not copied, and PVCs are marked against pruning', () => {
  const labels = {
    team: 'x',
    'app.kubernetes.io/instance': 'TRACK',
    'app.kubernetes.io/managed-by': 'TRACK',
    'kustomize.toolkit.fluxcd.io/name': 'TRACK',
  };
  const annotations = {
    note: 'y',
    'argocd.argoproj.io/tracking-id': 'TRACK',
    'meta.helm.sh/release-name': 'TRACK',
    'kubectl.kubernetes.io/last-applied-configuration': 'TRACK',
  };
  const manifest = withClaim(claimTemplate('data', { provisioner: 'Operator' }), { labels, annotations });
  const rendered = render(manifest);
  expect(JSON.stringify(rendered.objects)).not.toContain('TRACK');
  for (const { metadata } of [...rendered.objects, rendered.pod()])
    expect(metadata).toMatchObject({ labels: { team: 'x' }, annotations: { note: 'y' } });
  expect(rendered.all('PersistentVolumeClaim')[0].metadata.annotations).toMatchObject({
    'argocd.argoproj.io/sync-options': 'Prune=false,Delete=false',
    'helm.sh/resource-policy': 'keep',
  });

  const named = render(manifest, chopconf({ label: { include: ['app.kubernetes.io/instance'] } })).pod()
    .metadata.labels;
  expect([named['app.kubernetes.io/instance'], named.team]).toEqual(['TRACK', undefined]);
});
