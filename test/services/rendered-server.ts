// A whole server on loopback, with the files that a pod of a rendered installation mounts over the stock ones.
import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { connect } from '../../src/clickhouse/client.ts';
import { BACKUP_USER } from '../../src/render/model/users.ts';
import { startClickHouse } from '../bed/clickhouse.ts';
import type { Version } from '../bed/versions.ts';
import type { Rendered } from '../render/fixture.ts';

/** The Jobs' user has the operator's profile and rights, and may connect from loopback. */
export const OWN_USER = { user: BACKUP_USER, password: '<generated backup-password>' };

/** The bed chooses the addresses and ports, and no name server is to be asked for the other hosts. */
export function loopbackFiles(rendered: Rendered, host = 0): Record<string, string> {
  return Object.fromEntries(
    Object.entries(rendered.files(host))
      .filter(([path]) => !/-(listen|ports|logger)\.xml$/.test(path))
      .map(([path, text]) => [path, text.replace(/<host>chi-[^<]*/g, '<host>127.0.0.1')]),
  );
}

export async function startRendered(rendered: Rendered, version?: Version) {
  let mounted = loopbackFiles(rendered);
  const server = await startClickHouse({
    version,
    configFiles: mounted,
    env: { ...rendered.env(), RES_OPTIONS: 'attempts:0' },
  });
  const sql = connect({ url: server.url, username: OWN_USER.user, password: OWN_USER.password });
  return {
    server,
    sql,
    /** Brings the files up to date as a kubelet would, or only those for which `arrives` holds. */
    mount(next: Rendered, arrives = (_path: string) => true): void {
      const files = loopbackFiles(next);
      // A kubelet writes an object's files at once. Here the marker comes last, which shows no more than that would.
      const paths = Object.keys({ ...mounted, ...files }).sort(
        (a, b) => +/marker/.test(a) - +/marker/.test(b),
      );
      mounted = { ...mounted };
      for (const path of paths.filter((path) => arrives(path) && files[path] !== mounted[path])) {
        const target = join(server.configDir, path);
        if (path in files) {
          mkdirSync(dirname(target), { recursive: true });
          writeFileSync(`${target}.new`, (mounted[path] = files[path]));
          renameSync(`${target}.new`, target);
        } else {
          delete mounted[path];
          rmSync(target);
        }
      }
    },
    async stop(): Promise<void> {
      await sql.close();
      await server.stop();
    },
  };
}

export type RenderedServer = Awaited<ReturnType<typeof startRendered>>;
