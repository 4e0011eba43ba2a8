// Renders the metadata of an installation's objects: inherited labels and annotations, owner and fingerprint.
import { INSTALLATION } from '../../crds/kinds.ts';
import { fingerprint } from '../fingerprint.ts';
import { expandDeep, type Macros } from '../model/macros.ts';
import type { Installation } from '../model/types.ts';
import type { KeyFilter } from '../operator-settings.ts';
import { matchesPattern } from '../patterns.ts';
import { LABEL } from './labels.ts';
import type { Labels, Manifest, Owner } from './types.ts';

// On a child, these would make a GitOps tool take it for its own, and prune it.
const TRACKING_KEYS = new RegExp(
  '^(app\\.kubernetes\\.io/(instance|managed-by)$|' +
    '([\\w-]+\\.)*(argoproj\\.io|helm\\.sh|fluxcd\\.io|k14s\\.io|granule\\.dev|(kubectl|applyset)\\.kubernetes\\.io)/)',
);

function propagated(all: Labels = {}, { include, exclude }: KeyFilter): Labels {
  const passes = (key: string): boolean =>
    !exclude.some((pattern) => matchesPattern(pattern, key)) &&
    (include.includes(key) ||
      (!TRACKING_KEYS.test(key) &&
        (include.length === 0 || include.some((pattern) => matchesPattern(pattern, key)))));
  return Object.fromEntries(Object.entries(all).filter(([key]) => passes(key)));
}

export interface Extras {
  /** A template's metadata. */
  given?: { labels?: Labels; annotations?: Labels };
  macros?: Macros;
}

/** The installation's own labels and annotations, then the template's, then `labels`. */
export function labelsAndAnnotations(
  { metadata, operator, macros: installationMacros }: Installation,
  labels: Labels,
  { given, macros = installationMacros }: Extras = {},
): { labels: Labels; annotations: Labels } {
  return {
    labels: {
      ...expandDeep({ ...propagated(metadata.labels, operator.labels), ...given?.labels }, macros),
      ...labels,
    },
    annotations: expandDeep(
      { ...propagated(metadata.annotations, operator.annotations), ...given?.annotations },
      macros,
    ),
  };
}

export function ownerReferences(
  { apiVersion, kind }: { apiVersion: string; kind: string },
  { name, uid }: { name: string; uid?: string },
): Owner[] | undefined {
  return uid ? [{ apiVersion, kind, name, uid, controller: true, blockOwnerDeletion: true }] : undefined;
}

/** Metadata of an object that goes when the installation does. */
export function childMetadata(
  installation: Installation,
  name: string,
  labels: Labels,
  extras?: Extras,
): Manifest['metadata'] {
  const { annotations, ...rest } = labelsAndAnnotations(installation, labels, extras);
  return {
    name,
    namespace: installation.namespace,
    ...rest,
    annotations: Object.keys(annotations).length > 0 ? annotations : undefined,
    ownerReferences: ownerReferences(INSTALLATION, installation.metadata),
  };
}

/** Adds the label by which an unchanged object is recognised. */
export function withFingerprint<Item extends Manifest>(item: Item): Item {
  const { [LABEL.fingerprint]: _, ...labels } = item.metadata.labels ?? {};
  const bare = { ...item, metadata: { ...item.metadata, labels } };
  return {
    ...item,
    metadata: { ...item.metadata, labels: { ...labels, [LABEL.fingerprint]: fingerprint(bare) } },
  };
}
