// Resolves one host: its names, macros, ports, and the settings and templates that it inherits.
import type { HostSpec } from '../../crds/installation-layout.ts';
import { checkTemplateNames, inheritConfig, type Level } from './levels.ts';
import { nameMacros } from './macros.ts';
import { HOST_NAME_PATTERN, serviceName, statefulSetName } from './names.ts';
import { resolvePorts } from './ports.ts';
import { previousTail, scopeMacros } from './scope.ts';
import { findTemplate, inheritTemplates } from './templates.ts';
import type { Host, Shard } from './types.ts';

export interface HostPlace {
  /** The host's own entries: under its shard, under its replica, both or neither. */
  own: Level<HostSpec>[];
  parent: Level;
  replicaName: string;
  shardIndex: number;
  replicaIndex: number;
  clusterOrdinal: number;
}

export function resolveHost(shard: Shard, place: HostPlace): Host {
  const { cluster } = shard;
  const { installation } = cluster;
  const { own, parent, replicaName, shardIndex, replicaIndex, clusterOrdinal } = place;
  const spec: HostSpec = Object.assign({}, ...own.map((level) => level.spec).reverse());
  const field = own[0]?.field ?? cluster.field;
  const ordinal = installation.hosts.length;

  const automaticNames = ['', `${shardIndex}`, `${replicaIndex}`, `${shardIndex}-${replicaIndex}`];
  const name = automaticNames.includes(spec.name ?? '') ? `${shard.name}-${replicaName}` : spec.name!;
  const scope = scopeMacros(installation.cycles, { shardIndex, replicaIndex, ordinal, clusterOrdinal });
  const macros = {
    ...shard.macros,
    ...nameMacros('replica', replicaName, 15),
    ...nameMacros('host', name, 15),
    replicaIndex: String(replicaIndex),
    ...scope,
    clusterScopeCycleHeadPointsToPreviousCycleTail: previousTail(installation.cycles, clusterOrdinal),
  };

  const levels = [...own, parent];
  for (const level of levels) checkTemplateNames(installation, level);
  const named = inheritTemplates(...levels.map((level) => level.spec?.templates), cluster.templates);
  const hostTemplate = findTemplate(installation, 'hostTemplates', named.hostTemplate);
  if (hostTemplate)
    checkTemplateNames(installation, { spec: hostTemplate.spec, field: [...hostTemplate.field, 'spec'] });
  const templates = inheritTemplates(named, hostTemplate?.spec?.templates);
  const podTemplate = findTemplate(installation, 'podTemplates', templates.podTemplate);
  const serviceTemplate = findTemplate(installation, 'serviceTemplates', templates.replicaServiceTemplate);

  const { settings, files } = inheritConfig(installation, [...levels, cluster], macros, 'host');
  const secure = spec.secure ?? hostTemplate?.spec?.secure ?? cluster.spec.secure ?? false;
  const spreadPorts = hostTemplate
    ? hostTemplate.portDistribution?.some(({ type }) => type === 'ClusterScopeIndex')
    : podTemplate?.spec?.hostNetwork;
  const ports = resolvePorts({
    host: spec,
    template: hostTemplate?.spec,
    settings: new Map([...installation.settings, ...settings]),
    secure,
    insecure: spec.insecure ?? hostTemplate?.spec?.insecure ?? cluster.spec.insecure ?? true,
    offset: spreadPorts ? clusterOrdinal : 0,
    field,
  });

  const nameFrom = (template: typeof podTemplate | typeof serviceTemplate): Parameters<typeof serviceName> =>
    template?.generateName
      ? [template.generateName, macros, [...template.field, 'generateName']]
      : [HOST_NAME_PATTERN, macros, field];
  const service = serviceName(...nameFrom(serviceTemplate));
  return {
    installation,
    cluster,
    shard,
    name,
    replicaName,
    ordinal,
    templates,
    settings,
    files,
    secure,
    ports,
    macros,
    scope,
    statefulSetName: statefulSetName(...nameFrom(podTemplate)),
    serviceName: service,
    fqdn: `${service}.${installation.domain}`,
  };
}
