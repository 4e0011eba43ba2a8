// Decides which settings and files need a server restart, and hashes them so that a change can be detected.
import { fingerprint } from '../fingerprint.ts';
import type { ConfigFiles } from '../model/files.ts';
import type { Setting, Settings } from '../model/settings.ts';
import type { Host, Installation } from '../model/types.ts';
import { matchesPattern } from '../patterns.ts';
import { holdsSecret } from './secret-files.ts';
import { document, elementsOf } from './xml.ts';

/**
 * A short hash for each field that a server reads only as it starts. A pod carries those that it
 * started with, so a difference tells both that it needs a restart and why.
 */
export type RestartKeys = Record<string, string>;

/** The key of `spec.restart`. Taking that field out again asks for nothing. */
export const RESTART_REQUEST = 'restart';

/** Pods of earlier releases lack this key. They are given it as they run, so an upgrade restarts none. */
const ACCESS_CONTROL = 'settings.accessControl';
/** The default rules put these among the reloaded files, but a server applies them only as it starts. */
const ACCESS_CONTROL_PATHS =
  /^(user_directories|access_control_path|display_secrets_in_show_and_select)(\/|$)/;

export function restartReasons(running: RestartKeys, wanted: RestartKeys): string[] {
  const keys = new Set([
    ...Object.keys(wanted).filter((key) => key !== ACCESS_CONTROL || key in running),
    ...Object.keys(running).filter((key) => key !== RESTART_REQUEST),
  ]);
  return [...keys].filter((key) => running[key] !== wanted[key]).sort();
}

export function restartKey(value: unknown): string {
  return fingerprint(value).slice(0, 10);
}

/** A digest that tells nothing of the text to anyone who lacks the installation's credentials. */
export type Digest = (text: string) => string;

/**
 * Hashes a text, with a secret key if it holds a password: anyone who can see a pod could try guesses against a plain
 * hash.
 */
function textKey(text: string, digest: Digest): string {
  return restartKey(holdsSecret(text) ? digest(text) : text);
}

/** Whether a change at a path, such as `settings/logger/level` or `files/config.d/x.xml`, needs a restart. */
export function needsRestart({ operator }: Installation, path: string): boolean {
  // Users are reloaded, whatever a rule for all files says.
  if (path.startsWith('files/users.d/')) return false;
  return operator.restartRules.findLast(({ pattern }) => matchesPattern(pattern, path))?.restart ?? false;
}

export function settingNeedsRestart(
  installation: Installation,
  section: string,
  path: string,
  setting: Setting,
): boolean {
  return setting.kind === 'secret' || needsRestart(installation, `${section}/${path}`);
}

export function settingsKeys(
  installation: Installation,
  section: string,
  settings: Settings,
  digest: Digest,
): RestartKeys {
  const needed = [...settings].filter(([path, setting]) =>
    settingNeedsRestart(installation, section, path, setting),
  );
  return Object.fromEntries(
    needed.map((entry) => [
      `${section}.${entry[0]}`,
      textKey(document(elementsOf(new Map([entry]), String)), digest),
    ]),
  );
}

/**
 * The restart key of the access-control settings. It is present even when none is set, so that adding the first is a
 * change.
 */
export function accessControlKey({ installation, settings }: Host, digest: Digest): RestartKeys {
  const given = [...installation.settings, ...settings].filter(
    ([path, setting]) =>
      ACCESS_CONTROL_PATHS.test(path) && !settingNeedsRestart(installation, 'settings', path, setting),
  );
  const texts = given.map((entry) => document(elementsOf(new Map([entry]), String)));
  return { [ACCESS_CONTROL]: textKey(texts.join(''), digest) };
}

export function filesKeys(installation: Installation, files: ConfigFiles, digest: Digest): RestartKeys {
  return Object.fromEntries(
    [...files].flatMap(([path, file]) =>
      file.kind === 'text' && needsRestart(installation, `files/${path}`)
        ? [[`files.${path}`, textKey(file.text, digest)]]
        : [],
    ),
  );
}
