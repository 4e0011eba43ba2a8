// The schema of the ClickHouseOperatorConfiguration resource, and of the chart's `configuration` value.
import { z } from 'zod';
import { choice, ignored, int32, section, toggle } from './common.ts';
import { clusterReconcile } from './installation-reconcile.ts';

const text = (description: string): z.ZodOptional<z.ZodString> => z.string().optional().describe(description);
const texts = (description: string): z.ZodOptional<z.ZodArray<z.ZodString>> =>
  z.array(z.string()).optional().describe(description);

const keyFilter = {
  include: texts('Only these keys; `*` matches any text. Default: all but those of GitOps tools.'),
  exclude: texts('Never these keys.'),
};

const GENERATED = 'each installation gets a generated password';
const NAMESPACE_FILTER = 'a list, or a map of the lists `include` and `exclude`';

const clickhouse = section('The servers.', {
  image: text('Image of a server whose pod template names none. Granule only.'),
  logImage: text('Image of the `clickhouse-log` container. Granule only.'),
  configuration: section('Defaults for their configuration.', {
    file: ignored('give shared files in a ClickHouseInstallationTemplate with `policy: auto`'),
    user: section('Users.', {
      default: section('What a user gets unless the manifest says otherwise.', {
        profile: text('Default: `default`.'),
        quota: text('Default: `default`.'),
        networksIP: texts('Addresses allowed besides those listed. Default: `::1` and `127.0.0.1`.'),
        password: ignored('a user without a password gets a generated one'),
      }),
    }),
    network: section('Who may connect.', {
      hostRegexpTemplate: text(
        "`networks/host_regexp` of a user who has none, with `{chi}` and `{namespace}`. Default: the installation's own pods.",
      ),
    }),
  }),
  configurationRestartPolicy: section('Which changes restart a server.', {
    rules: z
      .array(
        z.object({
          version: text('Only `*`, for every version, is supported.'),
          rules: z
            .array(z.record(z.string(), toggle))
            .optional()
            .describe('Such as `settings/logger/*: "no"`. The last match wins.'),
        }),
      )
      .optional()
      .describe('Added after the built-in rules.'),
  }),
  access: section('How the operator and its Jobs reach the servers.', {
    scheme: choice('auto', 'http', 'https').describe(
      'Default: `auto`, which is HTTPS where there is no HTTP port or the installation names a CA certificate.',
    ),
    username: text("The operator's user. Default: `clickhouse_operator`."),
    rootCA: text('CA certificate (PEM) of the servers, for installations that name none.'),
    password: ignored(GENERATED),
    secret: ignored(GENERATED),
    port: ignored("each host's own port is used"),
    timeouts: ignored('each kind of query has its own limit'),
  }),
  addons: ignored('give shared settings in a ClickHouseInstallationTemplate with `policy: auto`'),
  metrics: ignored('the scrape timeout of Prometheus limits the reading of metrics'),
});

const { runtime, host } = clusterReconcile.shape;

export const operatorConfigurationSpec = z
  .looseObject({
    watch: section('Which installations the operator handles.', {
      namespaces: z
        .union(
          [z.array(z.string()), z.object({ include: texts('Only these.'), exclude: texts('Never these.') })],
          { error: `expected ${NAMESPACE_FILTER}` },
        )
        .optional()
        .describe(`Names or regular expressions: ${NAMESPACE_FILTER}. Default: all that the chart allows.`),
    }),
    clickhouse,
    security: section('What one namespace may take from another. Granule only.', {
      secretNamespaces: texts('Namespaces whose Secrets any installation may name. Default: none.'),
      templateNamespaces: texts('Namespaces whose templates may apply in others. Default: all.'),
    }),
    reconcile: section('Defaults for `spec.reconcile` of every installation.', {
      runtime: runtime
        .unwrap()
        .extend({
          reconcileCHIsThreadsNumber: ignored('installations never wait for each other'),
          threadsNumber: ignored('installations never wait for each other'),
        })
        .optional()
        .describe(runtime.description!),
      host,
      statefulSet: ignored('a rollout waits at a failed host, and never deletes it or rolls it back'),
    }),
    annotation: section("Which of an installation's annotations its objects get.", keyFilter),
    label: section("Which of an installation's labels its objects get.", {
      ...keyFilter,
      appendScope: toggle.describe(
        'Label each host with its indexes. Default: only where placement needs it.',
      ),
    }),
    statefulSet: section('StatefulSets.', { revisionHistoryLimit: int32.optional().describe('Default: 0.') }),
    pod: section('Pods.', { terminationGracePeriod: int32.optional().describe('In seconds. Default: 30.') }),
    template: ignored('templates are resources, and a change to one applies at once'),
    keeper: ignored('give Keeper its files in its own manifest'),
    metrics: ignored("an installation's labels are not put on metrics"),
    status: ignored('the status always has the same fields'),
    logger: ignored("set the chart's `logLevel`"),
  })
  .describe("The operator's own configuration. The chart's `configuration` has the same fields.");
export type OperatorConfigurationSpec = z.infer<typeof operatorConfigurationSpec>;

/** The flat fields of early releases that still have a meaning, and where each is now. */
export const FORMER_FIELDS: Record<string, string> = {
  watchNamespaces: 'watch.namespaces',
  chConfigUserDefaultProfile: 'clickhouse.configuration.user.default.profile',
  chConfigUserDefaultQuota: 'clickhouse.configuration.user.default.quota',
  chConfigUserDefaultNetworksIP: 'clickhouse.configuration.user.default.networksIP',
  chConfigNetworksHostRegexpTemplate: 'clickhouse.configuration.network.hostRegexpTemplate',
  chScheme: 'clickhouse.access.scheme',
  chUsername: 'clickhouse.access.username',
  reconcileWaitExclude: 'reconcile.host.wait.exclude',
  reconcileWaitInclude: 'reconcile.host.wait.include',
  includeIntoPropagationAnnotations: 'annotation.include',
  excludeFromPropagationAnnotations: 'annotation.exclude',
  includeIntoPropagationLabels: 'label.include',
  excludeFromPropagationLabels: 'label.exclude',
  appendScopeLabels: 'label.appendScope',
  terminationGracePeriod: 'pod.terminationGracePeriod',
  revisionHistoryLimit: 'statefulSet.revisionHistoryLimit',
};
