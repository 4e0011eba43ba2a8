// Gathers the operator settings and templates that `granule plan` needs, from the cluster and from its input.
import { OPERATOR_CONFIGURATION, TEMPLATE } from '../crds/kinds.ts';
import { ManifestError } from '../crds/problems.ts';
import { type Api, hasStatus, ignoring } from '../kube/api.ts';
import { type Kind, keyOf } from '../kube/types.ts';
import type { CustomObject } from '../reconcile/cluster-cache.ts';
import type { ResolveInputs } from '../render/model/resolve.ts';
import { watchesNamespace } from '../render/operator-configuration.ts';
import type { OperatorSettings } from '../render/operator-settings.ts';
import { layeredSettings, onPlatform, resolveInputs, startingSettings } from './configuration.ts';
import { type InstalledOperator, installedOperators } from './installed-operator.ts';

export interface PreviewSources {
  api: Api;
  operatorNamespace?: string;
  /** The resources that would be applied. They count in place of the cluster's. */
  given: CustomObject[];
  warn: (warning: string) => void;
}

/** The settings and templates that the operator would have for `namespace`, once `given` is applied. */
export async function previewInputs(sources: PreviewSources, namespace: string): Promise<ResolveInputs> {
  const { api, operatorNamespace, warn } = sources;
  const watching: { operator: InstalledOperator; settings: OperatorSettings }[] = [];
  for (const operator of await installedOperators(api, namespace, operatorNamespace)) {
    const settings = await settingsOf(sources, operator.namespace, operator.values);
    if (watchesNamespace(settings, namespace)) watching.push({ operator, settings });
  }
  if (watching.length > 1) {
    const homes = watching.map(({ operator }) => operator.namespace).join(', ');
    throw new Error(
      `several operators watch "${namespace}", from ${homes}; choose with --operator-namespace`,
    );
  }
  const [found] = watching;
  if (!found) {
    warn(`no operator that watches "${namespace}" was found, so the chart's default values are assumed`);
  }
  const settings = found?.settings ?? (await settingsOf(sources, operatorNamespace, {}));
  const homes = found?.operator.namespaces.length ? found.operator.namespaces : [undefined];
  return resolveInputs(await onPlatform(api, settings), await templatesIn(sources, homes, namespace));
}

async function settingsOf(
  sources: PreviewSources,
  home: string | undefined,
  values: unknown,
): Promise<OperatorSettings> {
  const stored = home ? await listed(sources.api, OPERATOR_CONFIGURATION, home) : [];
  const resources = withGiven(sources, OPERATOR_CONFIGURATION, stored).filter(({ metadata }) => {
    if (!home || metadata.namespace === home) return true;
    sources.warn(
      `${OPERATOR_CONFIGURATION.kind} "${keyOf(metadata)}" has no effect outside namespace "${home}"`,
    );
    return false;
  });
  // The operator itself reports the settings that have no effect.
  const settings = layeredSettings(startingSettings(values, { warn() {} }), resources, () => {});
  if (settings instanceof ManifestError) throw new Error(settings.message);
  return settings;
}

async function templatesIn(
  sources: PreviewSources,
  homes: (string | undefined)[],
  own: string,
): Promise<CustomObject[]> {
  const stored: CustomObject[] = [];
  for (const home of homes) {
    try {
      stored.push(...(await listed(sources.api, TEMPLATE, home)));
    } catch (error) {
      if (home === own || !hasStatus(error, 403)) throw error;
      sources.warn(
        `the templates of ${home ? `"${home}"` : 'other namespaces'} may not be read, and are left out`,
      );
      if (!home) stored.push(...(await listed(sources.api, TEMPLATE, own)));
    }
  }
  return withGiven(sources, TEMPLATE, stored).filter(({ metadata }) =>
    homes.some((home) => !home || home === metadata.namespace),
  );
}

/** Lists the resources of a kind. The list is empty if the CRD is not installed yet. */
async function listed(api: Api, kind: Kind, namespace: string | undefined): Promise<CustomObject[]> {
  return (await ignoring([404], api.json<{ items: CustomObject[] }>({ kind, namespace })))?.items ?? [];
}

function withGiven({ given }: PreviewSources, { kind }: Kind, stored: CustomObject[]): CustomObject[] {
  const all = [...stored, ...given.filter((resource) => resource.kind === kind)];
  return [...new Map(all.map((resource) => [keyOf(resource.metadata), resource])).values()];
}
