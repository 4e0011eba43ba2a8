// Parses the maps of settings in a manifest, whose keys are paths such as `logger/level`.
import { secretKeyRef } from '../../crds/common.ts';
import { type FieldPath, parseWith, type Problem, refuse } from '../../crds/problems.ts';
import { isMap } from '../json.ts';
import type { SecretSource } from '../secrets.ts';
import { BROKEN_REFERENCE, hasBrokenReference, isXmlText } from './well-formed.ts';

/** One occurrence of an element: its text, or its children. */
export type SettingItem = string | Settings;

export type Setting = { field: FieldPath } & (
  { kind: 'items'; items: SettingItem[] } | { kind: 'removed' } | { kind: 'secret'; source: SecretSource }
);

/** Settings by their slash-separated path. */
export type Settings = ReadonlyMap<string, Setting>;

export interface SettingsOrigin {
  field: FieldPath;
  namespace: string;
  /** How `true` and `false` are written. */
  booleans?: 'words' | 'digits';
}

const XML_NAME = /^[\p{L}_][\p{L}\p{N}_.-]*$/u;

export const isXmlName = (name: string): boolean => XML_NAME.test(name);

/** The Secret that a `valueFrom` value names, or undefined for any other value. */
export function secretSourceOf(
  value: unknown,
  namespace: string,
  field: FieldPath,
): SecretSource | undefined {
  if (!isMap(value) || !('valueFrom' in value)) return undefined;
  const reference = isMap(value.valueFrom) ? value.valueFrom.secretKeyRef : undefined;
  return { ...parseWith(secretKeyRef, reference, [...field, 'valueFrom', 'secretKeyRef']), namespace, field };
}

/** Reads a map of paths, in which `a: {b: 1}` means the same as `a/b: 1`. */
export function parseSettings(map: Record<string, unknown> | undefined, origin: SettingsOrigin): Settings {
  const settings = new Map<string, Setting>();

  function visit(node: Record<string, unknown>, parent: string[], parentField: FieldPath): void {
    for (const [key, value] of Object.entries(node)) {
      const field = [...parentField, key];
      const steps = [...parent, ...stepsOf(key, field)];
      const source = secretSourceOf(value, origin.namespace, field);
      if (!source && isMap(value) && Object.keys(value).length > 0) {
        visit(value, steps, field);
        continue;
      }
      const setting: Setting | undefined = source
        ? { kind: 'secret', source, field }
        : settingOf(value, { ...origin, field });
      const path = steps.join('/');
      if (setting && settings.has(path)) refuse(field, `"${path}" is set twice`);
      if (setting) settings.set(path, setting);
    }
  }

  visit(map ?? {}, [], origin.field);
  refuseValuesWithChildren(settings);
  return new Map([...settings].sort(([a], [b]) => (a < b ? -1 : 1)));
}

function stepsOf(key: string, field: FieldPath): string[] {
  const steps = key.split('/').filter(Boolean);
  const invalid = steps.length === 0 ? key : steps.find((step) => !isXmlName(step));
  if (invalid !== undefined) {
    refuse(
      field,
      `"${invalid}" cannot name an XML element: start with a letter, then use letters, digits, "_", "-" or "."`,
    );
  }
  return steps;
}

function settingOf(value: unknown, origin: SettingsOrigin): Setting | undefined {
  const { field } = origin;
  if (value === '_removed_' || value === '_remove_') return { kind: 'removed', field };
  const items = (Array.isArray(value) ? value : [value]).flatMap((item: unknown, i): SettingItem[] => {
    const at = { ...origin, field: Array.isArray(value) ? [...field, i] : field };
    if (item === null || item === undefined) return [];
    if (Array.isArray(item)) refuse(at.field, 'a list cannot hold a list');
    if (!isMap(item)) return [textOf(item, at)];
    if ('valueFrom' in item) refuse(at.field, 'an item of a list cannot come from a Secret');
    const children = parseSettings(item, at);
    const secret = [...children.values()].find((child) => child.kind === 'secret');
    return secret ? refuse(secret.field, 'an item of a list cannot come from a Secret') : [children];
  });
  return items.length > 0 ? { kind: 'items', items, field } : undefined;
}

function textOf(value: unknown, { field, booleans }: SettingsOrigin): string {
  if (typeof value === 'boolean') return booleans === 'digits' ? String(Number(value)) : String(value);
  if (typeof value === 'number') return exactText(value, field);
  if (!isXmlText(String(value))) refuse(field, 'holds a control character, which XML cannot carry');
  return String(value);
}

function exactText(value: number, field: FieldPath): string {
  if (!(Math.abs(value) <= Number.MAX_SAFE_INTEGER)) {
    refuse(field, 'this number is too large to pass through JSON exactly; put it in quotes');
  }
  const [digits = '', exponent] = String(Math.abs(value)).split('e-');
  const plain = exponent ? `0.${'0'.repeat(Number(exponent) - 1)}${digits.replace('.', '')}` : digits;
  return value < 0 ? `-${plain}` : plain;
}

function refuseValuesWithChildren(settings: Settings): void {
  for (const [path, { field }] of settings) {
    for (let end = path.indexOf('/'); end > 0; end = path.indexOf('/', end + 1)) {
      const parent = settings.get(path.slice(0, end));
      if (
        (parent && textsOf(parent).join() !== '') ||
        parent?.kind === 'removed' ||
        parent?.kind === 'secret'
      ) {
        refuse(field, `"${path.slice(0, end)}" has a value of its own, so nothing can be set under it`);
      }
    }
  }
}

/** Altinity's operator writes values as they are, so some manifests hold XML in them. */
export function markupWarnings(settings: Settings): Problem[] {
  const isMarkup = (text: string): boolean => /^\s*<[\w!][^]*>\s*$|&(amp|lt|gt|quot|apos);/.test(text);
  const message = 'this looks like XML but is written as text; use plain characters, paths or `files`';
  return [...settings]
    .filter(([path, setting]) => !path.endsWith('password') && textsOf(setting).some(isMarkup))
    .map(([, { field }]) => ({ path: field, message }));
}

export function referenceWarnings(settings: Settings): Problem[] {
  return [...settings.values()]
    .filter((setting) => textsOf(setting).some(hasBrokenReference))
    .map(({ field }) => ({ path: field, message: BROKEN_REFERENCE }));
}

export function textsOf(setting: Setting | undefined): string[] {
  return setting?.kind === 'items' ? setting.items.filter((item) => typeof item === 'string') : [];
}

/** A setting that Granule supplies. */
export function fixed(...items: SettingItem[]): Setting {
  return { kind: 'items', items, field: [] };
}

export function filterSettings(
  settings: Settings,
  keep: (path: string, setting: Setting) => boolean,
): Settings {
  return new Map([...settings].filter(([path, setting]) => keep(path, setting)));
}
