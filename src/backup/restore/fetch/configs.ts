// Restores the server's configuration files, for `--configs`.
import { constants, existsSync } from 'node:fs';
import { access, chown, copyFile, mkdir, readFile, rename } from 'node:fs/promises';
import { dirname } from 'node:path';
import { digestOf } from '../../../clickhouse/hash/file-hash.ts';
import { optionName } from '../../../messages/option-names.ts';
import { pathBelow } from '../../../storage/safe-path.ts';
import { needsChown } from '../../data-volume.ts';
import { CONFIGS_FOLDER, type StoredFile } from '../../repository/records.ts';
import { DEFAULT_CONFIG_DIR } from '../../selection.ts';
import type { Workspace } from '../../workspace.ts';
import { refuse, type Target } from '../target.ts';

export interface ConfigFile {
  stored: StoredFile;
  path: string;
}

/** The files that are missing or different. */
export async function configsToWrite({ options }: Target, files: StoredFile[]): Promise<ConfigFile[]> {
  const wanted: ConfigFile[] = [];
  const problems: string[] = [];
  for (const stored of files) {
    const path = pathBelow(options.configDir ?? DEFAULT_CONFIG_DIR, stored.path.slice(CONFIGS_FOLDER.length));
    if (existsSync(path) && digestOf(await readFile(path)).hash === stored.hash) continue;
    if (existsSync(path) && !options.rm)
      problems.push(`${path} has other content (${optionName('rm')} replaces it)`);
    let folder = dirname(path);
    while (!existsSync(folder)) folder = dirname(folder);
    await access(folder, constants.W_OK).catch(() =>
      problems.push(`${folder} cannot be written (see --config-dir)`),
    );
    wanted.push({ stored, path });
  }
  refuse([...new Set(problems)]);
  return wanted;
}

/** Downloads and verifies the files. Resolves to the function that puts them in their place. */
export async function fetchConfigs(
  { operation, volume, source }: Target,
  workspace: Workspace,
  files: ConfigFile[],
): Promise<() => Promise<void>> {
  const folder = await workspace.folder(volume.main, 'configs');
  for (const [index, { stored }] of files.entries())
    await source.writeFile(stored, `${folder}/${index}`, operation.signal);
  return async () => {
    for (const [index, { path }] of files.entries()) {
      // The server watches the folder, and must not read half a file.
      const draft = `${path}.granule-new`;
      await mkdir(dirname(path), { recursive: true });
      await copyFile(`${folder}/${index}`, draft);
      if (needsChown(volume.owner)) await chown(draft, volume.owner.uid, volume.owner.gid);
      await rename(draft, path);
    }
    if (files.length > 0)
      operation.warn(
        `${files.length} configuration files were written; some settings need a restart of the server`,
      );
  };
}
