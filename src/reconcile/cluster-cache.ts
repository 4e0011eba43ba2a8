// The operator's cached view of every kind of Kubernetes object that it reads or writes.
import type { V1Pod, V1StatefulSetStatus } from '@kubernetes/client-node';
import { BACKUP, INSTALLATION, OPERATOR_CONFIGURATION, RESTORE, TEMPLATE } from '../crds/kinds.ts';
import type { Api } from '../kube/api.ts';
import { trimManagedFields } from '../kube/drift.ts';
import * as kinds from '../kube/kinds.ts';
import { Resource } from '../kube/resource.ts';
import type { Kind, KubeObject, ObjectName, Wire } from '../kube/types.ts';
import { LABEL, labelValue } from '../render/objects/labels.ts';
import type * as rendered from '../render/objects/types.ts';
import { SecretReader } from './secret-reader.ts';

export type Pod = Wire<V1Pod> & { spec: rendered.PodTemplate['spec'] };
export type StatefulSet = rendered.StatefulSet & KubeObject & { status?: V1StatefulSetStatus };
export type Pvc = rendered.Pvc & KubeObject;
export type ConfigMap = rendered.ConfigMap & KubeObject;
export type Secret = rendered.Secret & KubeObject;
export type Service = rendered.Service & KubeObject;
export type Job = rendered.Job & KubeObject;
export type CustomObject<Status = object> = KubeObject & { spec?: Record<string, unknown>; status?: Status };

/** The key under which an installation's objects are grouped. */
export function groupKey({ namespace, name }: ObjectName): string {
  return `${namespace}/${labelValue(name)}`;
}

export function groupOf({ metadata: { namespace, labels = {} } }: KubeObject): string | undefined {
  const installation = labels[LABEL.installation] ?? labels[LABEL.jobInstallation];
  return installation && `${namespace}/${installation}`;
}

/** The group of the installation that a backup or a restore works on. */
export function targetOf({ metadata: { namespace }, spec }: CustomObject): string {
  return groupKey({ namespace, name: String(spec?.installation) });
}

/** Reads come from memory. Writes go to the API server, and their answers update the cache. */
export class ClusterCache {
  readonly api: Api;
  readonly installations: Resource<CustomObject>;
  readonly templates: Resource<CustomObject>;
  readonly configurations: Resource<CustomObject>;
  readonly backups: Resource<CustomObject>;
  readonly restores: Resource<CustomObject>;
  readonly statefulSets: Resource<StatefulSet>;
  readonly pods: Resource<Pod>;
  readonly pvcs: Resource<Pvc>;
  readonly services: Resource<Service>;
  readonly configMaps: Resource<ConfigMap>;
  /** The Secrets that Granule makes. Users' own are read through `userSecrets`. */
  readonly secrets: Resource<Secret>;
  readonly budgets: Resource;
  readonly jobs: Resource<Job>;
  readonly jobPods: Resource<Pod>;
  readonly userSecrets: SecretReader;

  constructor(api: Api) {
    const of = <Item extends KubeObject>(kind: Kind): Resource<Item> =>
      new Resource<Item>(api, kind, { groupOf, trim: trimManagedFields });
    const custom = (kind: Kind, group: (item: CustomObject) => string): Resource<CustomObject> =>
      new Resource<CustomObject>(api, kind, { groupOf: group, trim: withoutManagedFields });
    this.api = api;
    this.installations = custom(INSTALLATION, ({ metadata }) => groupKey(metadata));
    this.templates = new Resource<CustomObject>(api, TEMPLATE, { trim: withoutManagedFields });
    this.configurations = new Resource<CustomObject>(api, OPERATOR_CONFIGURATION, {
      trim: withoutManagedFields,
    });
    this.backups = custom(BACKUP, targetOf);
    this.restores = custom(RESTORE, targetOf);
    this.statefulSets = of(kinds.STATEFUL_SET);
    this.pods = new Resource<Pod>(api, kinds.POD, { groupOf, trim: withoutManagedFields });
    this.pvcs = new Resource<Pvc>(api, kinds.PVC, { groupOf, trim: withoutManagedFields });
    this.services = of(kinds.SERVICE);
    this.configMaps = of(kinds.CONFIG_MAP);
    this.secrets = of(kinds.SECRET);
    this.budgets = of(kinds.DISRUPTION_BUDGET);
    this.jobs = of(kinds.JOB);
    this.jobPods = of(kinds.POD);
    this.userSecrets = new SecretReader(api);
  }
}

function withoutManagedFields<Item extends KubeObject>(item: Item): Item {
  return { ...item, metadata: { ...item.metadata, managedFields: undefined } };
}
