// Validates and renders a set of manifests without a cluster, for `granule render`.
import { z } from 'zod';
import type { BackupSpec } from '../crds/backup.ts';
import { Calendar } from '../crds/calendar.ts';
import { BACKUP, CUSTOM_KINDS, INSTALLATION, OPERATOR_CONFIGURATION, TEMPLATE } from '../crds/kinds.ts';
import { ManifestError, parseWith, type Problem, refuse } from '../crds/problems.ts';
import { didYouMean, unknownField, unusedFields } from '../crds/unknown-fields.ts';
import { assumingSecrets, secretData, secretsAmong } from './given-secrets.ts';
import { inNamespace, locate, type SourceDocument } from './input/documents.ts';
import { allObjects } from './installation.ts';
import { parseManifest } from './model/manifest.ts';
import { resolveInstallation } from './model/resolve.ts';
import type { Manifest } from './objects/types.ts';
import { configure } from './operator-configuration.ts';
import { DEFAULT_SETTINGS } from './operator-settings.ts';

/** Warnings and errors each begin with their file and line. */
export interface Rendering {
  objects: Manifest[];
  warnings: string[];
  errors: string[];
}

export interface RenderOptions {
  /** The namespace of resources that name none. */
  namespace?: string;
  /** Take a Secret that is not among the documents to exist, with each key that is asked of it. */
  assumeSecrets?: boolean;
}

const TOP_FIELDS = ['apiVersion', 'kind', 'metadata', 'spec', 'status'];
const METADATA_FIELDS = (
  'name generateName namespace labels annotations finalizers ownerReferences uid resourceVersion generation ' +
  'creationTimestamp deletionTimestamp deletionGracePeriodSeconds managedFields selfLink'
).split(' ');

const namedResource = z.object({
  metadata: z.object({
    name: z
      .string()
      .max(253)
      .regex(/^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$/, 'may hold only lower-case letters, digits, "-" and "."'),
    namespace: z
      .string()
      .max(63)
      .regex(/^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/, 'may hold only lower-case letters, digits and "-"'),
  }),
});

const nameOf = ({ value: { metadata } }: SourceDocument): string =>
  `${metadata?.namespace}/${metadata?.name}`;

/**
 * Checks each of Granule's resources among `given`, and renders the installations with the Secrets,
 * templates and operator configurations that are among them too.
 */
export function renderDocuments(
  given: SourceDocument[],
  { namespace = 'default', assumeSecrets }: RenderOptions = {},
): Rendering {
  const result: Rendering = { objects: [], warnings: given.flatMap(({ warnings }) => warnings), errors: [] };
  const documents = given.map((document) => inNamespace(document, namespace));

  function attempt(document: SourceDocument, work: (warnings: Problem[]) => void): boolean {
    const warnings: Problem[] = [];
    try {
      work(warnings);
      return true;
    } catch (error) {
      if (!(error instanceof ManifestError)) throw error;
      result.errors.push(...error.problems.map((problem) => locate(document, problem)));
      return false;
    } finally {
      result.warnings.push(...new Set(warnings.map((problem) => locate(document, problem))));
    }
  }

  const seen = new Map<string, SourceDocument>();
  const usable = documents.filter((document) =>
    attempt(document, (warnings) => checkAlone(document, seen, warnings)),
  );
  const ofKind = (kind: string): SourceDocument[] => usable.filter(({ value }) => value.kind === kind);

  const secrets = secretsAmong(
    ofKind('Secret').filter((document) => attempt(document, () => secretData(document))),
  );
  let operator = DEFAULT_SETTINGS;
  const byName = (a: SourceDocument, b: SourceDocument): number => (nameOf(a) < nameOf(b) ? -1 : 1);
  for (const document of ofKind(OPERATOR_CONFIGURATION.kind).sort(byName)) {
    attempt(document, (warnings) => {
      const configured = configure(operator, document.value.spec);
      warnings.push(...configured.warnings);
      operator = configured.settings;
    });
  }
  const templates = ofKind(TEMPLATE.kind).map(({ value }) => value);
  for (const document of ofKind(INSTALLATION.kind)) {
    attempt(document, (warnings) => {
      // A manifest that was exported from a cluster gives the same objects as the one that was applied.
      const { status, metadata, ...rest } = document.value;
      const installation = resolveInstallation(
        { ...rest, metadata: { ...metadata, uid: undefined } },
        { operator, templates },
        warnings,
      );
      const objects = assumeSecrets
        ? allObjects(...assumingSecrets(installation, secrets))
        : allObjects(installation, secrets);
      for (const object of objects) result.objects.push(object);
    });
  }
  return result;
}

/** Makes the checks that need only this one document. Kinds that are not Granule's pass unchecked. */
function checkAlone(document: SourceDocument, seen: Map<string, SourceDocument>, warnings: Problem[]): void {
  const { apiVersion, kind: kindName, spec } = document.value;
  const kind = CUSTOM_KINDS.find((known) => known.kind === kindName);
  if (!kind) {
    const near = didYouMean(
      kindName,
      CUSTOM_KINDS.map((known) => known.kind),
    );
    if (CUSTOM_KINDS.some((known) => known.apiVersion === apiVersion))
      refuse(['kind'], `unknown kind${near}`);
    return;
  }
  if (apiVersion !== kind.apiVersion) refuse(['apiVersion'], `expected ${kind.apiVersion}`);
  warnings.push(...unknownOuterFields(document));
  parseWith(namedResource, document.value);
  const key = `${kindName} ${nameOf(document)}`;
  const duplicate = seen.get(key);
  if (duplicate)
    warnings.push({
      path: ['metadata', 'name'],
      message: `${key} is also at ${duplicate.file}:${duplicate.line}`,
    });
  seen.set(key, document);
  if (kind === TEMPLATE) parseManifest(document.value, warnings);
  else if (kind !== OPERATOR_CONFIGURATION && kind !== INSTALLATION) {
    warnings.push(...unusedFields(kind.spec, spec));
    const parsed = parseWith(kind.spec, spec ?? {}, ['spec']);
    if (kind === BACKUP) checkSchedule(parsed as BackupSpec);
  }
}

function checkSchedule({ schedule, timeZone }: BackupSpec): void {
  if (schedule !== undefined) new Calendar(schedule, timeZone);
}

function unknownOuterFields({ value }: SourceDocument): Problem[] {
  const outside = (map: object, known: string[], at: string[]): Problem[] =>
    Object.keys(map).flatMap((key) => (known.includes(key) ? [] : [unknownField([...at, key], known)]));
  return [...outside(value, TOP_FIELDS, []), ...outside(value.metadata ?? {}, METADATA_FIELDS, ['metadata'])];
}
