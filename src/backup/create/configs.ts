// Saves the server's configuration files in a backup, for `--configs`.
import { createReadStream } from 'node:fs';
import { readdir, realpath, stat } from 'node:fs/promises';
import { within } from '../errors.ts';
import { CONFIGS_FOLDER, type StoredFile } from '../repository/records.ts';
import type { Uploader } from '../transfer/uploader.ts';

/** The files below `folder`, relative to it. Links are followed, since Kubernetes mounts files as links. */
export function listConfigs(folder: string): Promise<string[]> {
  async function below(path: string, ancestors: string[]): Promise<string[]> {
    const real = await realpath(`${folder}/${path}`);
    if (ancestors.includes(real)) return [];
    const files: string[] = [];
    // Kubernetes keeps the targets of those links in folders that begin with two dots.
    for (const name of (await readdir(real)).filter((entry) => !entry.startsWith('..')).sort()) {
      const stats = await stat(`${real}/${name}`);
      if (stats.isDirectory()) files.push(...(await below(`${path}${name}/`, [...ancestors, real])));
      else if (stats.isFile()) files.push(path + name);
    }
    return files;
  }
  return within('--configs cannot read its folder (see --config-dir)', () => below('', []));
}

export async function saveConfigs(
  uploader: Uploader,
  folder: string,
  files: string[],
): Promise<StoredFile[]> {
  async function* content(file: string): AsyncGenerator<Buffer> {
    yield* createReadStream(`${folder}/${file}`);
  }
  const stored: StoredFile[] = [];
  for (const file of files) stored.push(await uploader.saveFile(CONFIGS_FOLDER + file, content(file)));
  return stored;
}
