// Mounts the configuration ConfigMaps and Secrets in a server's pod.
import type { V1KeyToPath, V1PodSpec, V1Volume, V1VolumeProjection } from '@kubernetes/client-node';
import { HOST_FILES } from '../config/host-files.ts';
import { commonConfigName, hostConfigName, shorten, usersConfigName } from '../model/names.ts';
import type { Host } from '../model/types.ts';
import { CONFIG_PATH, mountEverywhere, setVolume } from './pod-parts.ts';

/** A ConfigMap or Secret that holds a part of a config folder. */
export interface FolderPart {
  kind: 'configMap' | 'secret';
  name: string;
  /** The key of each of its files, by the file's name. */
  keys: Record<string, string>;
  /** Mounted whole, so that a running pod sees the files that are added later. */
  whole: boolean;
}

/** What each folder holds besides the files of its own ConfigMap. */
export interface FolderParts {
  common: FolderPart[];
  users: FolderPart[];
  host: FolderPart[];
}

// A server reads conf.d before config.d, so the host's own values are repeated last in config.d to win.
const HOST_VALUES: V1KeyToPath[] = [
  { key: HOST_FILES.settings, path: 'chop-generated-x-host-settings.xml' },
  { key: HOST_FILES.ports, path: 'chop-generated-y-host-ports.xml' },
];

export function mountConfig(pod: V1PodSpec, host: Host, parts: FolderParts): void {
  const common = commonConfigName(host.installation.name);
  const own = hostConfigName(host.macros);
  const folders = new Map([
    [common, { folder: 'config.d', parts: parts.common }],
    [usersConfigName(host.installation.name), { folder: 'users.d', parts: parts.users }],
    [own, { folder: 'conf.d', parts: parts.host }],
  ]);
  for (const [name, { folder }] of folders) {
    const volume = shorten(name, 63);
    if (!pod.volumes?.some((other) => other.name === volume))
      setVolume(pod, { name: volume, configMap: { name } });
    mountEverywhere(pod, { name: volume, mountPath: `${CONFIG_PATH}/${folder}/` });
  }

  function widen(source: V1VolumeProjection): V1VolumeProjection[] {
    const { name = '', items } = source.configMap ?? {};
    const rest = folders.get(name)?.parts;
    if (!rest) return [source];
    if (items?.length) return chosenFiles(source, items, rest);
    const hostValues = { configMap: { name: own, optional: true, items: HOST_VALUES } };
    return [source, ...rest.map(allFiles), ...(name === common ? widen(hostValues) : [])];
  }

  // Wherever one of these ConfigMaps is mounted, by Granule or by a template, the rest of its folder is too.
  pod.volumes = pod.volumes?.map((volume): V1Volume => {
    const { defaultMode, ...configMap } = volume.configMap ?? {};
    const given = volume.configMap ? [{ configMap }] : (volume.projected?.sources ?? []);
    const sources = given.flatMap(widen);
    if (sources.every((source, i) => source === given[i])) return volume;
    return { name: volume.name, projected: { defaultMode, ...volume.projected, sources } };
  });
}

function allFiles({ kind, name, keys, whole }: FolderPart): V1VolumeProjection {
  return {
    [kind]: whole ? { name } : { name, items: Object.entries(keys).map(([path, key]) => ({ key, path })) },
  };
}

/** Each of `items` from the object that holds it. */
function chosenFiles(
  source: V1VolumeProjection,
  items: V1KeyToPath[],
  parts: FolderPart[],
): V1VolumeProjection[] {
  const holderOf = ({ key }: V1KeyToPath): FolderPart | undefined =>
    parts.find(({ keys }) => Object.hasOwn(keys, key));
  const staying = items.filter((item) => !holderOf(item));
  if (staying.length === items.length) return [source];
  return [
    ...(staying.length > 0 ? [{ configMap: { ...source.configMap, items: staying } }] : []),
    ...parts.flatMap((part) => {
      const held = items
        .filter((item) => holderOf(item) === part)
        .map((item) => ({ ...item, key: part.keys[item.key]! }));
      return held.length > 0 ? [{ [part.kind]: { name: part.name, items: held } }] : [];
    }),
  ];
}
