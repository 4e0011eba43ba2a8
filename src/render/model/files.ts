// Parses and checks the `files` sections of a manifest.
import { type FieldPath, type Problem, refuse } from '../../crds/problems.ts';
import type { SecretSource } from '../secrets.ts';
import { secretSourceOf } from './settings.ts';
import { xmlFault } from './well-formed.ts';

export type ConfigDirectory = 'config.d' | 'users.d' | 'conf.d';

export type ConfigFile = { field: FieldPath } & (
  | { kind: 'text'; directory: ConfigDirectory; name: string; text: string }
  | { kind: 'secret'; key: string; source: SecretSource }
);

/** Files by their path under the server's config folder. */
export type ConfigFiles = ReadonlyMap<string, ConfigFile>;

const DIRECTORIES = new Map<string, ConfigDirectory>([
  ['config.d', 'config.d'],
  ['{common}', 'config.d'],
  ['users.d', 'users.d'],
  ['{users}', 'users.d'],
  ['conf.d', 'conf.d'],
  ['{hosts}', 'conf.d'],
]);

export interface FilesOrigin {
  field: FieldPath;
  namespace: string;
  /** Files of a cluster, shard, replica or host can go only to that host's own folder. */
  level: 'installation' | 'host';
  warnings: Problem[];
}

export function parseFiles(map: Record<string, unknown> | undefined, origin: FilesOrigin): ConfigFiles {
  const files = new Map<string, ConfigFile>();
  for (const [key, value] of Object.entries(map ?? {})) {
    if (value === null) continue;
    const field = [...origin.field, key];
    const steps = key.split('/').filter(Boolean);
    const name = steps.at(-1) ?? '';
    if (!/^[\w.-]{1,253}$/.test(name) || steps.some((step) => step === '.' || step.startsWith('..'))) {
      refuse(field, 'a file name may hold only letters, digits, "_", "-" and "."');
    }
    const source = secretSourceOf(value, origin.namespace, field);
    if (source) {
      files.set(`secrets.d/${key}`, { kind: 'secret', key, source, field });
      continue;
    }
    if (typeof value !== 'string') refuse(field, 'expected the text of the file, or valueFrom.secretKeyRef');
    const directory = directoryOf(steps, origin, field);
    if (!directory) continue;
    // A server merges every file with one of these endings, and does not start if it cannot.
    const fault = /\.(xml|conf)$/.test(name) && xmlFault(value);
    if (fault) refuse(field, `this is not well-formed XML: ${fault}`);
    const path = `${directory}/${name}`;
    if (files.has(path)) refuse(field, `"${path}" is given twice`);
    files.set(path, { kind: 'text', directory, name, text: value, field });
  }
  return files;
}

function directoryOf(
  steps: string[],
  { level, warnings }: FilesOrigin,
  path: FieldPath,
): ConfigDirectory | undefined {
  if (steps.length === 1) return level === 'host' ? 'conf.d' : 'config.d';
  const directory = DIRECTORIES.get(steps[0]!.toLowerCase());
  if (directory && (level === 'installation' || directory === 'conf.d')) return directory;
  const why = directory
    ? `${directory} is shared by all hosts; move it to spec.configuration.files, or to conf.d`
    : `"${steps[0]}" is none of config.d, users.d and conf.d`;
  warnings.push({ path, message: `this file is left out: ${why}` });
  return undefined;
}

export function filesIn(files: ConfigFiles, directory: ConfigDirectory): Record<string, string> {
  return Object.fromEntries(
    [...files.values()].flatMap((file) =>
      file.kind === 'text' && file.directory === directory ? [[file.name, file.text]] : [],
    ),
  );
}
