// Renders the configuration files that all hosts share: settings, profiles and quotas.
import { filesIn } from '../model/files.ts';
import { filterSettings, type Settings } from '../model/settings.ts';
import type { Installation } from '../model/types.ts';
import { variableName } from './environment.ts';
import { neutralSettings } from './neutral-settings.ts';
import { needsRestart, settingNeedsRestart } from './restart-rules.ts';
import { SHIPPED_CONFIG, shippedProfiles } from './shipped.ts';
import { document, elementsOf, parent, type Files } from './xml.ts';

export const SHARED_FILES = {
  remoteServers: 'chop-generated-remote_servers.xml',
  bootSettings: 'chop-generated-settings.xml',
  liveSettings: 'chop-generated-settings-live.xml',
  users: 'chop-generated-users.xml',
  access: 'chop-generated-z-access.xml',
} as const;

function settingsFile(name: string, settings: Settings): Files {
  return settings.size > 0
    ? { [name]: document(elementsOf(settings, (path) => variableName('settings', path))) }
    : {};
}

/**
 * The shared part of `config.d`, in two halves. `boot` is read only at a start, so it is pinned to
 * a pod together with its image; `live` is reloaded by running servers.
 */
export function configFiles(installation: Installation): { boot: Files; live: Files } {
  const half = (atBoot: boolean, name: string): Files => ({
    ...settingsFile(
      name,
      filterSettings(
        installation.settings,
        (path, setting) => settingNeedsRestart(installation, 'settings', path, setting) === atBoot,
      ),
    ),
    ...filesIn(
      new Map(
        [...installation.files].filter(([path]) => needsRestart(installation, `files/${path}`) === atBoot),
      ),
      'config.d',
    ),
  });
  return {
    boot: half(true, SHARED_FILES.bootSettings),
    live: { ...SHIPPED_CONFIG, ...half(false, SHARED_FILES.liveSettings) },
  };
}

/** The part of `users.d` that holds no secret. */
export function profileFiles(installation: Installation, oldestMajorVersion: number): Files {
  const files = shippedProfiles(oldestMajorVersion, neutralSettings(installation));
  for (const section of ['profiles', 'quotas'] as const) {
    const elements = elementsOf(installation[section], (path) => variableName(section, path));
    if (elements.length > 0) files[`chop-generated-${section}.xml`] = document([parent(section, elements)]);
  }
  return files;
}
