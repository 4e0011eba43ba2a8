// The operator's current settings: the chart's values, overlaid with ClickHouseOperatorConfiguration resources.
import { formatProblem, ManifestError } from '../crds/problems.ts';
import { type Api, ignoring } from '../kube/api.ts';
import type { EventRecorder } from '../kube/events.ts';
import type { Store } from '../kube/store.ts';
import type { Kind, Logger } from '../kube/types.ts';
import type { CustomObject } from '../reconcile/cluster-cache.ts';
import type { ResolveInputs } from '../render/model/resolve.ts';
import { configure, watchesNamespace } from '../render/operator-configuration.ts';
import { DEFAULT_SETTINGS, type OperatorSettings } from '../render/operator-settings.ts';

/** The settings that the chart's values give. Throws if they are invalid. */
export function startingSettings(values: unknown, log: Pick<Logger, 'warn'>): OperatorSettings {
  const inValues = (text: string): string => text.replace(/(^|; )spec\b/g, '$1configuration');
  try {
    const { settings, warnings } = configure(DEFAULT_SETTINGS, values);
    for (const warning of warnings) log.warn({}, inValues(formatProblem(warning)));
    return settings;
  } catch (error) {
    throw error instanceof ManifestError ? new Error(inValues(error.message)) : error;
  }
}

const OPENSHIFT_DISCOVERY: Kind = {
  apiVersion: 'security.openshift.io/v1',
  kind: 'APIResourceList',
  plural: '',
};

/** Adds to `settings` what depends on the platform, which is whether the cluster is OpenShift. */
export async function onPlatform(api: Api, settings: OperatorSettings): Promise<OperatorSettings> {
  const openShift = await ignoring([403, 404], api.json({ kind: OPENSHIFT_DISCOVERY }));
  return { ...settings, platformLabelsPods: openShift !== undefined };
}

export interface ConfigurationSources {
  configurations: Store<CustomObject>;
  templates: Store<CustomObject>;
}

/** The operator's settings and the templates, as the cluster has them now. */
export class Configuration {
  private readonly sources: ConfigurationSources;
  private readonly base: OperatorSettings;
  private readonly events: Pick<EventRecorder, 'record'>;
  /** The last settings that were valid, which stay in force while a configuration is invalid. */
  private settings?: OperatorSettings;
  private current?: ResolveInputs | ManifestError;

  constructor(sources: ConfigurationSources, base: OperatorSettings, events: Pick<EventRecorder, 'record'>) {
    this.sources = sources;
    this.base = base;
    this.events = events;
    for (const store of [sources.configurations, sources.templates])
      store.onChange(() => (this.current = undefined));
  }

  /** Returns the same object until something changes. Throws `ManifestError` if no configuration has been valid yet. */
  inputs(): ResolveInputs {
    const current = this.refreshed();
    if (current instanceof ManifestError) throw current;
    return current;
  }

  /**
   * Whether the operator handles a namespace. Until a configuration is valid, all count as handled, so that each
   * resource reports the error.
   */
  watches(namespace: string): boolean {
    const current = this.refreshed();
    return current instanceof ManifestError || watchesNamespace(current.operator, namespace);
  }

  private refreshed(): ResolveInputs | ManifestError {
    return (this.current ??= this.load());
  }

  private load(): ResolveInputs | ManifestError {
    const layered = layeredSettings(
      this.base,
      this.sources.configurations.all(),
      (resource, reason, message) => void this.events.record(resource, { type: 'Warning', reason, message }),
    );
    const operator = layered instanceof ManifestError ? this.settings : layered;
    if (!operator) return layered as ManifestError;
    this.settings = operator;
    return resolveInputs(operator, this.sources.templates.all());
  }
}

export function resolveInputs(operator: OperatorSettings, templates: CustomObject[]): ResolveInputs {
  return {
    operator,
    templates: templates.filter(({ metadata }) => watchesNamespace(operator, metadata.namespace)),
  };
}

/**
 * Overlays `base` with each ClickHouseOperatorConfiguration, in the order of their names. Returns the error of the
 * first invalid one.
 */
export function layeredSettings(
  base: OperatorSettings,
  resources: CustomObject[],
  warn: (resource: CustomObject, reason: string, message: string) => void,
): OperatorSettings | ManifestError {
  let settings = base;
  for (const resource of resources.toSorted((a, b) => (a.metadata.name < b.metadata.name ? -1 : 1))) {
    try {
      const configured = configure(settings, resource.spec);
      for (const warning of configured.warnings)
        warn(resource, 'ConfigurationWarning', formatProblem(warning));
      settings = configured.settings;
    } catch (error) {
      if (!(error instanceof ManifestError)) throw error;
      warn(resource, 'InvalidConfiguration', error.message);
      const message = `${resource.kind} "${resource.metadata.name}" is invalid: ${error.message}`;
      return new ManifestError([{ path: [], message }], 'InvalidConfiguration');
    }
  }
  return settings;
}
