// The operator's settings and their defaults.
import type { ClusterReconcile } from '../crds/installation-reconcile.ts';

export interface RestartRule {
  /** A path such as `settings/logger/*`, where `*` also spans `/`. */
  pattern: string;
  restart: boolean;
}

export interface KeyFilter {
  /** When empty, every key that is not excluded. `*` matches any text. */
  include: string[];
  exclude: string[];
}

/** What the operator's own configuration decides about every installation. */
export interface OperatorSettings {
  /** Regular expressions. When `include` is empty, all that are not excluded. */
  namespaces: { include: string[]; exclude: string[] };
  clickhouseImage: string;
  logImage: string;
  terminationGracePeriod: number;
  revisionHistoryLimit: number;
  operatorUser: string;
  scheme: 'auto' | 'http' | 'https';
  /** The CA certificate (PEM) for installations that name none of their own. */
  rootCA?: string;
  userDefaults: { profile: string; quota: string; networksIP: string[] };
  /** Replaces the default `host_regexp`, which matches an installation's own pods. */
  hostRegexp?: string;
  labels: KeyFilter;
  scopeLabels: boolean;
  annotations: KeyFilter;
  /** Namespaces whose Secrets any installation may read, besides its own. */
  secretNamespaces: string[];
  /** Namespaces whose templates may apply in others. When empty, all. */
  templateNamespaces: string[];
  /** The last rule that matches wins; a path that matches none needs no restart. */
  restartRules: RestartRule[];
  reconcile: ClusterReconcile;
  /** The cluster gives each namespace's pods one SELinux level and refuses any other, as OpenShift does. */
  platformLabelsPods?: boolean;
}

const rules = (restart: boolean, ...patterns: string[]): RestartRule[] =>
  patterns.map((pattern) => ({ pattern, restart }));

export const DEFAULT_SETTINGS: OperatorSettings = {
  namespaces: { include: [], exclude: [] },
  clickhouseImage: 'clickhouse/clickhouse-server:latest',
  logImage: 'busybox:stable',
  terminationGracePeriod: 30,
  revisionHistoryLimit: 0,
  operatorUser: 'clickhouse_operator',
  scheme: 'auto',
  userDefaults: { profile: 'default', quota: 'default', networksIP: ['::1', '127.0.0.1'] },
  labels: { include: [], exclude: [] },
  annotations: { include: [], exclude: [] },
  scopeLabels: false,
  secretNamespaces: [],
  templateNamespaces: [],
  restartRules: [
    ...rules(true, 'settings/*', 'files/*.xml'),
    ...rules(true, 'profiles/default/background_*_pool_size', 'profiles/default/max_*_for_server'),
    ...rules(
      false,
      'settings/access_control_path',
      'settings/dictionaries_config',
      'settings/display_secrets_in_show_and_select',
      'settings/logger/*',
      'settings/macros/*',
      'settings/max_*_to_drop',
      'settings/max_concurrent_queries',
      'settings/max_server_memory_*',
      'settings/models_config',
      'settings/remote_servers/*',
      'settings/user_defined_executable_functions_config',
      'settings/user_directories/*',
      'files/config.d/*dict*.xml',
      'files/config.d/*no_restart*',
    ),
  ],
  reconcile: {},
};
