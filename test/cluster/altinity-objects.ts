// The objects that Altinity's operator 0.25 keeps for an installation of one shard, reduced to what a takeover meets.
import { ZOOKEEPER } from '../bed/cluster.ts';
import { TEST_USER } from './manifests.ts';

const prefixed = (labels) =>
  Object.fromEntries(Object.entries(labels).map(([key, value]) => [`clickhouse.altinity.com/${key}`, value]));
const xml = (body) => `<yandex>${body}</yandex>`;

export function altinityObjects({ apiVersion, kind, metadata: { name: chi, namespace, uid }, spec }) {
  const ownerReferences = [{ apiVersion, kind, name: chi, uid, controller: true, blockOwnerDeletion: true }];
  const whole = { namespace, app: 'chop', chi };
  const object = (kind, name, labels, body) => ({
    apiVersion: kind === 'StatefulSet' ? 'apps/v1' : 'v1',
    kind,
    metadata: {
      name,
      namespace,
      ownerReferences,
      labels: prefixed({ ...labels, 'object-version': 'a'.repeat(40) }),
    },
    ...body,
  });
  const ports = Object.entries({ tcp: 9000, http: 8123 }).map(([name, port]) => ({ name, port }));
  const replicas = Array.from(
    { length: spec.configuration.clusters[0].layout.replicasCount },
    (_, i) => `${i}`,
  );
  const hostName = (replica) => `chi-${chi}-c-0-${replica}`;
  const user = `<password>${TEST_USER.password}</password><networks><ip>::/0</ip></networks><profile>default</profile><quota>default</quota>`;
  // That operator always sets this. Without it, the image's entrypoint would write into the read-only users.d.
  const defaultUser = '<default><networks><ip>::1</ip><ip>127.0.0.1</ip></networks></default>';

  function host(replica) {
    const name = hostName(replica);
    const labels = { ...whole, cluster: 'c', shard: '0', replica };
    const own = `chi-${chi}-deploy-confd-c-0-${replica}`;
    const folders = {
      [`chi-${chi}-common-configd`]: 'config.d',
      [`chi-${chi}-common-usersd`]: 'users.d',
      [own]: 'conf.d',
    };
    const pod = spec.templates.podTemplates[0].spec;
    const server = {
      ...pod.containers[0],
      ports: ports.map(({ name, port }) => ({ name, containerPort: port })),
      readinessProbe: { httpGet: { path: '/ping', port: 'http' }, periodSeconds: 1 },
      volumeMounts: [
        ...Object.entries(folders).map(([name, folder]) => ({
          name,
          mountPath: `/etc/clickhouse-server/${folder}/`,
        })),
        { name: 'data', mountPath: '/var/lib/clickhouse' },
      ],
    };
    return [
      object(
        'ConfigMap',
        own,
        { ...labels, ConfigMap: 'Host' },
        {
          data: {
            'chop-generated-macros.xml': xml(
              `<macros><installation>${chi}</installation><shard>0</shard><replica>${name}</replica></macros>`,
            ),
            'chop-generated-hostname-ports.xml': xml(
              `<interserver_http_host>${name}</interserver_http_host>`,
            ),
            'chop-generated-zookeeper.xml': xml(
              `<zookeeper><node><host>${ZOOKEEPER.host}</host><port>${ZOOKEEPER.port}</port></node></zookeeper>`,
            ),
          },
        },
      ),
      object(
        'Service',
        name,
        { ...labels, Service: 'host' },
        {
          spec: { clusterIP: 'None', publishNotReadyAddresses: true, ports, selector: prefixed(labels) },
        },
      ),
      object('StatefulSet', name, labels, {
        spec: {
          serviceName: name,
          selector: { matchLabels: prefixed(labels) },
          updateStrategy: { type: 'RollingUpdate' },
          template: {
            metadata: { name, labels: prefixed({ ...labels, ready: 'yes' }) },
            spec: {
              ...pod,
              containers: [server],
              volumes: Object.keys(folders).map((name) => ({ name, configMap: { name } })),
            },
          },
          volumeClaimTemplates: [
            {
              metadata: { name: 'data', labels: prefixed(labels) },
              spec: { ...spec.templates.volumeClaimTemplates[0].spec, volumeMode: 'Filesystem' },
            },
          ],
        },
      }),
    ];
  }

  return [
    object(
      'ConfigMap',
      `chi-${chi}-common-configd`,
      { ...whole, ConfigMap: 'ChiCommon' },
      {
        data: {
          '01-clickhouse-01-listen.xml': xml('<listen_host>0.0.0.0</listen_host>'),
          'chop-generated-settings.xml': xml('<max_connections>500</max_connections>'),
        },
      },
    ),
    object(
      'ConfigMap',
      `chi-${chi}-common-usersd`,
      { ...whole, ConfigMap: 'ChiCommonUsers' },
      {
        data: {
          'chop-generated-users.xml': xml(
            `<users>${defaultUser}<${TEST_USER.user}>${user}</${TEST_USER.user}></users>`,
          ),
        },
      },
    ),
    object(
      'Service',
      `clickhouse-${chi}`,
      { ...whole, Service: 'chi' },
      {
        spec: { clusterIP: 'None', ports, selector: prefixed({ ...whole, ready: 'yes' }) },
      },
    ),
    ...replicas.flatMap(host),
  ];
}
