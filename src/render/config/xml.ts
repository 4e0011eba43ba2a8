// Builds ClickHouse's XML configuration files, with all text escaped.
import type { Setting, Settings } from '../model/settings.ts';

export interface Element {
  name: string;
  attributes?: Record<string, string>;
  content: string | Element[];
}

type Child = Element | undefined | false;

const ENTITIES: Record<string, string> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  '\r': '&#13;',
};

/** The one way in which text enters XML. */
export function escapeXml(text: string): string {
  return text.replace(/[&<>"\r]/g, (character) => ENTITIES[character]!);
}

export function parent(name: string, children: Child[], attributes?: Element['attributes']): Element {
  return { name, attributes, content: children.filter((child): child is Element => Boolean(child)) };
}

/** An element that holds `value`, or nothing when there is no value. */
export function leaf(name: string, value: string | number | boolean | undefined): Element | undefined {
  return value === undefined ? undefined : { name, content: String(value) };
}

export const removed = (name: string): Element => parent(name, [], { remove: '1' });
export const fromEnv = (name: string, variable: string): Element => parent(name, [], { from_env: variable });

/** A config file. Every version of ClickHouse takes `yandex` as the root; only later ones take `clickhouse`. */
export function document(children: Child[]): string {
  return serialize(parent('yandex', children), '');
}

function serialize({ name, attributes = {}, content }: Element, indent: string): string {
  const tag =
    name +
    Object.entries(attributes)
      .map(([key, value]) => ` ${key}="${escapeXml(value)}"`)
      .join('');
  if (content.length === 0) return `${indent}<${tag}/>\n`;
  if (typeof content === 'string') return `${indent}<${tag}>${escapeXml(content)}</${name}>\n`;
  return `${indent}<${tag}>\n${content.map((child) => serialize(child, `${indent}  `)).join('')}${indent}</${name}>\n`;
}

/** Nested elements for settings by path. `variableOf` names the variable behind a secret-backed one. */
export function elementsOf(settings: Settings, variableOf: (path: string) => string): Element[] {
  const top: Element[] = [];
  const containers = new Map<string, Element[]>([['', top]]);

  function containerAt(path: string): Element[] {
    let children = containers.get(path);
    if (!children) {
      containers.set(path, (children = []));
      const [above, name] = splitPath(path);
      containerAt(above).push({ name, content: children });
    }
    return children;
  }

  function occurrences(name: string, path: string, setting: Setting): Element[] {
    if (setting.kind === 'removed') return [removed(name)];
    if (setting.kind === 'secret') return [fromEnv(name, variableOf(path))];
    return setting.items.map((item) => ({
      name,
      content: typeof item === 'string' ? item : elementsOf(item, variableOf),
    }));
  }

  for (const [path, setting] of settings) {
    const [above, name] = splitPath(path);
    const elements = occurrences(name, path, setting);
    const [only] = elements;
    // An empty element may still get children from a longer path.
    if (only && elements.length === 1 && !only.attributes && only.content.length === 0) containerAt(path);
    else containerAt(above).push(...elements);
  }
  return top;
}

function splitPath(path: string): [string, string] {
  const slash = path.lastIndexOf('/');
  return [path.slice(0, Math.max(slash, 0)), path.slice(slash + 1)];
}

export type Files = Record<string, string>;
