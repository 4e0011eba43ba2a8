// The little that the entrypoint must know of the server's config. ClickHouse reads it for itself.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { XMLParser } from 'fast-xml-parser';
import { CONFIG_DIR } from './layout.ts';

type Element = { [child: string]: Element[] | undefined } & {
  '#text'?: string;
  '@_remove'?: string;
  '@_from_env'?: string;
};

const parser = new XMLParser({
  ignoreAttributes: false,
  ignoreDeclaration: true,
  parseTagValue: false,
  alwaysCreateTextNode: true,
  isArray: (_name, _path, _isLeaf, isAttribute) => !isAttribute,
});

/** `name`.xml and its drop-ins, in the order that ClickHouse merges them. */
function configPaths(name: 'config' | 'users'): string[] {
  const dropIns = [`${name}.d`, 'conf.d']
    .map((dir) => join(CONFIG_DIR, dir))
    .flatMap((dir) => (existsSync(dir) ? readdirSync(dir).map((file) => join(dir, file)) : []))
    .filter((path) => /\/[^./][^/]*\.(xml|conf)$/.test(path));
  return [join(CONFIG_DIR, `${name}.xml`), ...dropIns.sort()];
}

function roots(name: 'config' | 'users'): Element[] {
  return configPaths(name).flatMap((path) => {
    try {
      const document: Element = parser.parse(readFileSync(path, 'utf8'));
      return document.clickhouse ?? document.yandex ?? [];
    } catch {
      // A file may go while it is read, and a malformed one is for ClickHouse to report.
      return [];
    }
  });
}

export function setting(...path: string[]): string | undefined {
  const last = path
    .reduce((parents, name) => parents.flatMap((parent) => parent[name] ?? []), roots('config'))
    .at(-1);
  if (!last || '@_remove' in last) return undefined;
  return (last['@_from_env'] ? process.env[last['@_from_env']] : last['#text']) || undefined;
}

export function dropInsChangeDefaultUser(): boolean {
  return roots('users')
    .slice(1)
    .some((root) => root.users?.some((users) => users.default));
}
