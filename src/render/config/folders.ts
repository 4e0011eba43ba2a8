// Distributes the configuration files among ConfigMaps and Secrets, so that no password lands in a ConfigMap.
import { fingerprint } from '../fingerprint.ts';
import { filesIn } from '../model/files.ts';
import { bootConfigName, commonConfigName, usersConfigName } from '../model/names.ts';
import type { Host, Installation } from '../model/types.ts';
import { configMap, secret } from '../objects/config-objects.ts';
import type { FolderPart, FolderParts } from '../objects/config-volumes.ts';
import type { ConfigMap, Secret } from '../objects/types.ts';
import type { Credentials } from '../secrets.ts';
import { hostFiles } from './host-files.ts';
import { withMarker } from './markers.ts';
import { splitSecrets } from './secret-files.ts';
import { configFiles, SHARED_FILES } from './shared-files.ts';
import type { Files } from './xml.ts';

export interface HostFolder {
  /** All of its `conf.d`. */
  files: Files;
  /** The part that its ConfigMap holds. */
  inConfigMap: Files;
  parts: FolderParts;
}

/** The files of `config.d` and of each `conf.d`, by the object that holds them. */
export interface Folders {
  /** The files of the shared ConfigMap. */
  common: Files;
  bootConfig: ConfigMap | undefined;
  /** The Secrets with the files that hold a password or a key. */
  secrets: Secret[];
  hosts: Map<Host, HostFolder>;
}

export interface FolderInputs {
  /** A digest that tells nothing of the text. */
  digest: (text: string) => string;
  credentials: Credentials;
  foreignPods: boolean;
}

function whole(kind: FolderPart['kind'], name: string, files: string[]): FolderPart {
  return { kind, name, keys: Object.fromEntries(files.map((file) => [file, file])), whole: true };
}

export function distributeFiles(
  installation: Installation,
  { digest, credentials, foreignPods }: FolderInputs,
): Folders {
  const { name } = installation;
  const shared = configFiles(installation);
  const [boot, live] = [splitSecrets(shared.boot), splitSecrets(shared.live)];
  const own = installation.hosts.map((host) => ({ host, ...splitSecrets(hostFiles(host)) }));

  // These files go into one immutable Secret, where hosts share the key of a file that they have in common.
  const pinned = Object.fromEntries(
    [boot, ...own].flatMap((level) => Object.values(level.secret)).map((text) => [digest(text), text]),
  );
  const nameFor = (content: unknown): string => bootConfigName(name, fingerprint(content).slice(0, 10));
  const pinnedName = nameFor(Object.keys(pinned).sort());
  function pinnedPart(files: Files): FolderPart[] {
    const keys = Object.keys(files)
      .sort()
      .map((file) => [file, digest(files[file]!)] as const);
    return keys.length > 0
      ? [{ kind: 'secret', name: pinnedName, keys: Object.fromEntries(keys), whole: false }]
      : [];
  }

  const bootConfig =
    Object.keys(boot.plain).length > 0
      ? configMap(installation, { name: nameFor(boot.plain), role: 'ChiBoot' }, boot.plain)
      : undefined;
  const common = [
    whole('secret', commonConfigName(name), Object.keys(live.secret)),
    ...(bootConfig ? [whole('configMap', bootConfig.metadata.name, Object.keys(boot.plain))] : []),
    ...pinnedPart(boot.secret),
  ];
  const userFiles = [SHARED_FILES.users, ...Object.keys(filesIn(installation.files, 'users.d'))];
  const users = [whole('secret', usersConfigName(name), userFiles)];
  return {
    common: foreignPods ? { ...shared.live, ...boot.secret } : live.plain,
    bootConfig,
    secrets: [
      secret(installation, commonConfigName(name), withMarker('config_secret', live.secret, credentials)),
      ...(Object.keys(pinned).length > 0 ? [secret(installation, pinnedName, pinned, { boot: true })] : []),
    ],
    hosts: new Map(
      own.map(({ host, plain, secret: hidden }) => {
        const files = { ...plain, ...hidden };
        const parts = { common, users, host: pinnedPart(hidden) };
        const inConfigMap = withMarker('host', foreignPods ? files : plain, credentials);
        return [host, { files, inConfigMap, parts }];
      }),
    ),
  };
}
