// Checks that the profiles and quotas which users name are defined, by the manifest, a file or the image.
import type { V1PodSpec } from '@kubernetes/client-node';
import { type FieldPath, type Problem, refuse } from '../../crds/problems.ts';
import { usersConfigName } from '../model/names.ts';
import { type Setting, textsOf } from '../model/settings.ts';
import type { Installation } from '../model/types.ts';
import { CONFIG_PATH, serverContainer } from '../objects/pod-parts.ts';
import { escapeRegExp } from '../patterns.ts';
import { INTERNAL_PROFILE } from './shipped.ts';

type Section = 'profiles' | 'quotas';

const BUILT_IN: Record<Section, string[]> = {
  profiles: ['default', 'readonly', INTERNAL_PROFILE],
  quotas: ['default', INTERNAL_PROFILE],
};
const STOCK_IMAGE = /^(docker\.io\/)?((clickhouse|altinity|yandex)\/clickhouse-server|clickhouse)([:@]|$)/;
const OTHER_USERS_FILE = /users_xml|users_config|include_from/;

interface Reference {
  name: string;
  field: FieldPath;
}

/** A server rejects all users files over a profile that does not exist. Where we cannot tell, it is asked later. */
export function checkProfiles(installation: Installation, pods: V1PodSpec[]): void {
  const parents = [...installation.profiles].filter(([path]) => /^[^/]+\/profile$/.test(path));
  const [missing] = undefinedIn(installation, 'profiles', [
    ...installation.users.flatMap(({ settings }) => references(settings.get('profile')).slice(0, 1)),
    ...parents.flatMap(([, setting]) => references(setting)),
  ]);
  if (!missing || !pods.every((pod) => hasStockUsers(installation, pod))) return;
  refuse(missing.field, `the profile "${missing.name}" is not defined; add it under \`profiles\``);
}

/** A server accepts a quota that does not exist, and then limits nothing. */
export function quotaWarnings(installation: Installation): Problem[] {
  const named = installation.users.flatMap(({ settings }) => references(settings.get('quota')));
  return undefinedIn(installation, 'quotas', named)
    .filter(({ name }) => name !== '')
    .map(({ name, field }) => ({
      path: field,
      message: `the manifest defines no quota "${name}"; unless the image does, this user has no quota`,
    }));
}

function references(setting: Setting | undefined): Reference[] {
  return textsOf(setting).map((name) => ({ name, field: setting!.field }));
}

function undefinedIn(installation: Installation, section: Section, named: Reference[]): Reference[] {
  const defined = new Set([
    ...BUILT_IN[section],
    ...[...installation[section].keys()].map((path) => path.split('/')[0]),
  ]);
  const texts = [...installation.files.values()].flatMap((file) =>
    file.kind === 'text' && file.directory === 'users.d' ? [file.text] : [],
  );
  // A file may be XML or YAML, or take a section from elsewhere.
  const mayBeInFile = (name: string): boolean => {
    const pattern = new RegExp(`(?<![\\w-])${escapeRegExp(name)}(?![\\w-])|\\b(incl|from_zk|from_env)\\b`);
    return texts.some((text) => pattern.test(text));
  };
  return named.filter(({ name }) => !defined.has(name) && !mayBeInFile(name));
}

/** Whether the server's users come only from the official users.xml and from the manifest. */
function hasStockUsers({ name, settings, files, hosts }: Installation, pod: V1PodSpec): boolean {
  const { image = '', command, args, volumeMounts = [] } = serverContainer(pod);
  const config = [{ settings, files }, ...hosts].flatMap((level) => [
    ...level.settings.keys(),
    ...[...level.files.values()].map((file) => (file.kind === 'text' ? file.text : '')),
  ]);
  const mayHoldUsers = volumeMounts.filter(
    ({ mountPath }) => mountPath.startsWith(CONFIG_PATH) && !/\/(config|conf|secrets)\.d\b/.test(mountPath),
  );
  const isOurs = (volume: string): boolean =>
    pod.volumes
      ?.find((other) => other.name === volume)
      ?.projected?.sources?.every(
        ({ configMap, secret }) => (configMap ?? secret)?.name === usersConfigName(name),
      ) ?? false;
  return (
    STOCK_IMAGE.test(image) &&
    !command &&
    !args &&
    !config.some((text) => OTHER_USERS_FILE.test(text)) &&
    mayHoldUsers.every((mount) => isOurs(mount.name))
  );
}
