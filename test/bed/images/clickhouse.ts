// The real ClickHouse server, in an image with the official one's name, paths, ports and user.
import { chmodSync, chownSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { rootCertificates } from 'node:tls';
import { bundle } from '../bundle.ts';
import { digest } from '../cache.ts';
import {
  CONFIG_DIR,
  DATA_DIR,
  INIT_SCRIPTS_DIR,
  LOG_DIR,
  PROGRAMS_DIR,
  SERVER_USER,
} from '../clickhouse-image/layout.ts';
import { writeFiles } from '../files.ts';
import { imageSource } from '../loopback-config.ts';
import { installWholeServer, type WholeVersion } from '../whole-server.ts';
import { nodeLayer, sharedLibraries, shellLayer } from './base.ts';
import { copyInto, layer, type Image, type Layer } from './image.ts';

export const imageName = (version: string) => `clickhouse/clickhouse-server:${version}`;

/** The image of a test that names no version. */
export const CLICKHOUSE_IMAGE = imageName(process.env.GRANULE_CLICKHOUSE_VERSION || '25.8');

async function programLayer(version: WholeVersion): Promise<Layer> {
  const { program, libraryDir, python, env } = await installWholeServer(version);
  const recipe = readFileSync(new URL(import.meta.url));
  return layer(`clickhouse-${version}-${digest(recipe, program, libraryDir)}`, (root) => {
    copyInto(root, program, 'usr/bin/clickhouse');
    symlinkSync('clickhouse', join(root, 'usr/bin/clickhouse-server'));
    const own = [python, ...readdirSync(libraryDir).map((name) => join(libraryDir, name))];
    for (const library of new Set(own.flatMap((path) => [path, ...sharedLibraries(path, env)])))
      copyInto(root, library, join('usr/lib', basename(library)));
  });
}

async function configLayer(): Promise<Layer> {
  const files = {
    [`${CONFIG_DIR}/config.xml`]: imageSource('config.xml'),
    [`${CONFIG_DIR}/users.xml`]: imageSource('users.xml'),
    [`${CONFIG_DIR}/config.d/docker_related_config.xml`]: imageSource('listen.xml'),
    [`${PROGRAMS_DIR}/prepare.mjs`]: await bundle('clickhouse-image/prepare.ts'),
    [`${PROGRAMS_DIR}/client.mjs`]: await bundle('clickhouse-image/client.ts'),
    '/entrypoint.sh': imageSource('entrypoint.sh'),
    '/usr/bin/clickhouse-client': `#!/bin/sh\nexec node ${PROGRAMS_DIR}/client.mjs "$@"\n`,
    // Without CA certificates, a server with the stock config opens no TLS port.
    '/etc/ssl/certs/ca-certificates.crt': `${rootCertificates.join('\n')}\n`,
    '/etc/passwd': `root:x:0:0::/root:/bin/sh\nclickhouse:x:${SERVER_USER}:${SERVER_USER}::${DATA_DIR}:/bin/sh\n`,
    '/etc/group': `root:x:0:\nclickhouse:x:${SERVER_USER}:\n`,
  };
  const dropIns = ['config.d', 'users.d', 'conf.d'].map((name) => join(CONFIG_DIR, name));
  const dirs = [DATA_DIR, LOG_DIR, INIT_SCRIPTS_DIR, ...dropIns];
  return layer(`server-${digest(JSON.stringify([files, dirs]))}`, (root) => {
    writeFiles(root, files);
    for (const dir of dirs) {
      mkdirSync(join(root, dir), { recursive: true });
      chownSync(join(root, dir), SERVER_USER, SERVER_USER);
      chmodSync(join(root, dir), 0o777);
    }
  });
}

export async function clickHouseImage(version: WholeVersion): Promise<Image> {
  return {
    name: `docker.io/${imageName(version)}`,
    layers: await Promise.all([shellLayer(), nodeLayer(), programLayer(version), configLayer()]),
    config: { Entrypoint: ['/entrypoint.sh'], Env: ['TZ=UTC'] },
  };
}
