// The resolved model of an installation: its clusters, shards, hosts and users.
import type { ClusterSpec, TemplateNames, ZookeeperSpec } from '../../crds/installation-layout.ts';
import type { InstallationReconcile } from '../../crds/installation-reconcile.ts';
import type { InstallationResource, InstallationSpec } from '../../crds/installation.ts';
import type { FieldPath, Problem } from '../../crds/problems.ts';
import type { OperatorSettings } from '../operator-settings.ts';
import type { SecretSource } from '../secrets.ts';
import type { ConfigFiles } from './files.ts';
import type { Macros } from './macros.ts';
import type { Cycles } from './scope.ts';
import type { Settings } from './settings.ts';

/** An installation with every default, inheritance and name worked out. */
export interface Installation {
  name: string;
  namespace: string;
  metadata: InstallationResource['metadata'];
  spec: InstallationSpec;
  operator: OperatorSettings;
  reconcile: InstallationReconcile;
  /** Such as `prod.svc.cluster.local`. */
  domain: string;
  macros: Macros;
  tls: ClientTls;
  cycles: Cycles;
  users: User[];
  profiles: Settings;
  quotas: Settings;
  settings: Settings;
  files: ConfigFiles;
  clusters: Cluster[];
  hosts: Host[];
  usedTemplates: { namespace: string; name: string }[];
  /** True when a template that the manifest names does not exist, so the spec may lack its part. */
  missesTemplate: boolean;
  warnings: Problem[];
}

export interface Cluster {
  installation: Installation;
  name: string;
  field: FieldPath;
  spec: ClusterSpec;
  templates: TemplateNames;
  zookeeper: ZookeeperSpec | undefined;
  macros: Macros;
  shards: Shard[];
}

export interface Shard {
  cluster: Cluster;
  name: string;
  weight: number | undefined;
  internalReplication: boolean;
  templates: TemplateNames;
  macros: Macros;
  hosts: Host[];
}

export interface Ports {
  tcp?: number;
  http?: number;
  secureclient?: number;
  https?: number;
  interserver: number;
}

export interface Host {
  installation: Installation;
  cluster: Cluster;
  shard: Shard;
  name: string;
  replicaName: string;
  /** Position among all the installation's hosts. */
  ordinal: number;
  templates: TemplateNames;
  /** The settings from the cluster level and below. */
  settings: Settings;
  files: ConfigFiles;
  secure: boolean;
  ports: Ports;
  macros: Macros;
  /** Those of `macros` that tell its place among the hosts. */
  scope: Macros;
  statefulSetName: string;
  serviceName: string;
  fqdn: string;
}

/** How the operator and its Jobs use TLS with an installation's servers. */
export interface ClientTls {
  /** Use HTTPS even where a plain port is open. */
  preferred: boolean;
  /** The name that certificates carry, if not each host's own. */
  serverName?: string;
  /** Where the CA certificate is. `inline` is the one from the operator's configuration, which is copied there. */
  ca?: { source: SecretSource; inline?: string };
}

/** The forms of a password, in order of precedence: of several that are given, the first one counts. */
export const PASSWORD_FORMS = ['password_double_sha1_hex', 'password_sha256_hex', 'password'] as const;

export interface Password {
  form: (typeof PASSWORD_FORMS)[number];
  value: string | SecretSource;
  field: FieldPath;
}

export interface User {
  name: string;
  password: Password | undefined;
  /** Everything but the password, by its path under the user. */
  settings: Settings;
}
