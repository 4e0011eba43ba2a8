// Renders the Services of an installation, and of its clusters, shards and hosts.
import type { V1ServiceSpec } from '@kubernetes/client-node';
import type { ServiceTemplate } from '../../crds/installation-templates.ts';
import { type FieldPath, refuse } from '../../crds/problems.ts';
import type { Macros } from '../model/macros.ts';
import { serviceName } from '../model/names.ts';
import { findTemplate } from '../model/templates.ts';
import type { Host, Installation, Ports } from '../model/types.ts';
import { clusterLabels, hostLabels, installationLabels, LABEL, shardLabels } from './labels.ts';
import { childMetadata, withFingerprint } from './metadata.ts';
import type { Labels, Service } from './types.ts';

interface Scope {
  level: 'chi' | 'cluster' | 'shard' | 'host';
  labels: Labels;
  macros: Macros;
  /** The ports of a Service whose template lists none. */
  ports: Partial<Ports>;
}

function service(
  installation: Installation,
  name: string,
  scope: Scope,
  template?: ServiceTemplate,
): Service {
  const isHost = scope.level === 'host';
  const given: V1ServiceSpec = template?.spec ?? { type: 'ClusterIP', clusterIP: 'None' };
  const ports = Object.entries(scope.ports).map(([name, port]) => ({ name, port, targetPort: port }));
  return withFingerprint({
    apiVersion: 'v1',
    kind: 'Service',
    metadata: childMetadata(
      installation,
      name,
      { ...scope.labels, [LABEL.service]: scope.level },
      { given: template?.metadata, macros: scope.macros },
    ),
    spec: {
      // Servers must find each other, and the operator them, before they are ready.
      ...(isHost && { publishNotReadyAddresses: true }),
      ...given,
      ports: (given.ports ?? ports).map((port) => ({ protocol: 'TCP', ...port })),
      selector: { ...given.selector, ...scope.labels, ...(!isHost && { [LABEL.ready]: 'yes' }) },
    },
  });
}

export function hostService(host: Host): Service {
  const { installation, macros, ports } = host;
  const template = findTemplate(installation, 'serviceTemplates', host.templates.replicaServiceTemplate);
  return service(
    installation,
    host.serviceName,
    { level: 'host', labels: hostLabels(host), macros, ports },
    template,
  );
}

/** The Services in front of the whole installation, then those of its clusters and shards. */
export function sharedServices(installation: Installation): Service[] {
  const taken = new Set(installation.hosts.map((host) => host.serviceName));

  function make(
    pattern: string,
    templateName: string | undefined,
    host: Host,
    scope: Omit<Scope, 'ports'>,
  ): Service {
    const template = findTemplate(installation, 'serviceTemplates', templateName);
    const field: FieldPath = template ? [...template.field, 'generateName'] : ['metadata', 'name'];
    const name = serviceName(template?.generateName || pattern, scope.macros, field);
    if (taken.has(name)) refuse(field, `two Services would be named "${name}"`);
    taken.add(name);
    const { interserver, ...ports } = host.ports;
    return service(installation, name, { ...scope, ports }, template);
  }

  const { serviceTemplate, serviceTemplates = [] } = installation.spec.defaults?.templates ?? {};
  const exists = (name?: string): boolean => Boolean(findTemplate(installation, 'serviceTemplates', name));
  const named = [...new Set([serviceTemplate, ...serviceTemplates].filter(exists))];
  const whole = {
    level: 'chi',
    labels: installationLabels(installation),
    macros: installation.macros,
  } as const;
  const services = (named.length > 0 ? named : [undefined]).map((name) =>
    make('clickhouse-{chi}', name, installation.hosts[0]!, whole),
  );
  for (const cluster of installation.clusters) {
    const { clusterServiceTemplate } = cluster.templates;
    if (exists(clusterServiceTemplate)) {
      const scope = { level: 'cluster', labels: clusterLabels(cluster), macros: cluster.macros } as const;
      services.push(
        make('cluster-{chi}-{cluster}', clusterServiceTemplate, cluster.shards[0]!.hosts[0]!, scope),
      );
    }
    for (const shard of cluster.shards.filter(({ templates }) => exists(templates.shardServiceTemplate))) {
      const scope = { level: 'shard', labels: shardLabels(shard), macros: shard.macros } as const;
      services.push(
        make('shard-{chi}-{cluster}-{shard}', shard.templates.shardServiceTemplate, shard.hosts[0]!, scope),
      );
    }
  }
  return services;
}
