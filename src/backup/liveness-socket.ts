// Tells whether the process that left files on a data volume is still alive. Each process listens on a Unix socket
// there. The kernel closes it when the process dies, which any container on the machine can see at once.
import { once } from 'node:events';
import { lstat, open, rm, writeFile } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { basename, dirname } from 'node:path';

const LONGEST_SOCKET_PATH = 100;
const PLAIN_FILE_LIFE_MS = 24 * 3_600_000;

/** Listens at `path`. Resolves to the function that closes and removes the socket. */
export async function openLivenessSocket(path: string): Promise<() => Promise<void>> {
  const server = createServer((socket) => socket.destroy()).unref();
  await withShortPath(path, (short) => once(server.listen({ path: short, writableAll: true }), 'listening'))
    // Some file systems hold no sockets. A plain file then counts as alive for a day.
    .catch(() => writeFile(path, ''));
  return async () => {
    await rm(path, { force: true });
    server.close();
  };
}

export async function isProcessAlive(path: string): Promise<boolean> {
  try {
    const stats = await lstat(path);
    if (!stats.isSocket()) return Date.now() - stats.mtimeMs < PLAIN_FILE_LIFE_MS;
    await withShortPath(path, async (short) => {
      const socket = connect(short);
      await once(socket, 'connect').finally(() => socket.destroy());
    });
    return true;
  } catch (error) {
    return !['ENOENT', 'ECONNREFUSED'].includes((error as NodeJS.ErrnoException).code ?? '');
  }
}

async function withShortPath(path: string, task: (path: string) => Promise<unknown>): Promise<void> {
  if (Buffer.byteLength(path) <= LONGEST_SOCKET_PATH) return void (await task(path));
  const folder = await open(dirname(path));
  await task(`/proc/self/fd/${folder.fd}/${basename(path)}`).finally(() => folder.close());
}
