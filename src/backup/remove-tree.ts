// Removes a directory tree quickly and in little memory.
import { lstatSync, readdirSync, rmdirSync, unlinkSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';

/** As `rm -rf`. Node's own takes two trips through the thread pool for each file, and holds them all at once. */
export async function removeTree(path: string): Promise<void> {
  try {
    if (lstatSync(path).isDirectory()) return await removeFolder(path);
  } catch {
    // The tree is gone, or changed meanwhile. Node's `rm` copes with that, or says what is wrong.
  }
  await rm(path, { recursive: true, force: true });
}

async function removeFolder(path: string): Promise<void> {
  // The calls below are synchronous, so the event loop gets a turn for the markers' heartbeats.
  await nextTurn();
  for (const entry of readdirSync(path, { withFileTypes: true })) {
    if (entry.isDirectory()) await removeFolder(`${path}/${entry.name}`);
    else unlinkSync(`${path}/${entry.name}`);
  }
  rmdirSync(path);
}
