// Builds OCI images from folders and hands them to containerd, with no container engine.
import { createHash } from 'node:crypto';
import {
  copyFileSync,
  createReadStream,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { cached } from '../cache.ts';
import { writeFiles } from '../files.ts';
import { containerdSocket } from '../paths.ts';
import { run } from '../run.ts';

export interface Layer {
  path: string;
  digest: string;
}

export interface Image {
  /** In full, as containerd knows it: `docker.io/library/busybox:bed`. */
  name: string;
  layers: Layer[];
  config: { Entrypoint?: string[]; Cmd?: string[]; Env?: string[]; User?: string; WorkingDir?: string };
}

const OCI = 'application/vnd.oci.image';
const PATH = 'PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';

export const ctr = (...args: string[]) =>
  run(['ctr', '--address', containerdSocket, '-n', 'k8s.io', ...args]);

export function copyInto(root: string, source: string, target = source): void {
  mkdirSync(dirname(join(root, target)), { recursive: true });
  copyFileSync(source, join(root, target));
}

/** A cached layer, whose `key` must change whenever what `fill` writes would. */
export async function layer(key: string, fill: (root: string) => unknown): Promise<Layer> {
  const dir = await cached(`layer-${key}`, async (draft) => {
    const [root, archive] = [join(draft, 'root'), join(draft, 'layer.tar')];
    mkdirSync(root);
    await fill(root);
    await run([
      'tar',
      '-cf',
      archive,
      '--sort=name',
      '--mtime=@0',
      '--numeric-owner',
      '--mode=go+rX',
      '-C',
      root,
      '.',
    ]);
    rmSync(root, { recursive: true });
    const hash = createHash('sha256');
    for await (const chunk of createReadStream(archive)) hash.update(chunk);
    writeFileSync(join(draft, 'digest'), `sha256:${hash.digest('hex')}`);
  });
  return { path: join(dir, 'layer.tar'), digest: readFileSync(join(dir, 'digest'), 'utf8') };
}

export async function importImage({ name, layers, config }: Image): Promise<void> {
  const dir = mkdtempSync(join(tmpdir(), 'granule-image-'));
  const blobPath = (digest: string) => `blobs/${digest.replace(':', '/')}`;
  function addBlob(kind: string, content: object) {
    const json = JSON.stringify(content);
    const digest = `sha256:${createHash('sha256').update(json).digest('hex')}`;
    writeFiles(dir, { [blobPath(digest)]: json });
    return { mediaType: `${OCI}.${kind}.v1+json`, digest, size: Buffer.byteLength(json) };
  }
  try {
    const manifest = addBlob('manifest', {
      schemaVersion: 2,
      config: addBlob('config', {
        os: 'linux',
        architecture: process.arch === 'x64' ? 'amd64' : process.arch,
        config: { ...config, Env: [PATH, ...(config.Env ?? [])] },
        rootfs: { type: 'layers', diff_ids: layers.map(({ digest }) => digest) },
      }),
      layers: layers.map(({ path, digest }) => ({
        mediaType: `${OCI}.layer.v1.tar`,
        digest,
        size: statSync(path).size,
      })),
    });
    const manifests = [{ ...manifest, annotations: { 'io.containerd.image.name': name } }];
    writeFiles(dir, {
      'oci-layout': JSON.stringify({ imageLayoutVersion: '1.0.0' }),
      'index.json': JSON.stringify({ schemaVersion: 2, manifests }),
    });
    // Leaving out the layers that containerd has is what makes a rebuild quick.
    const present = await ctr('content', 'ls', '-q');
    for (const { path, digest } of layers) {
      if (!present.includes(digest)) symlinkSync(path, join(dir, blobPath(digest)));
    }
    const pipeline = 'tar -ch oci-layout index.json blobs | ctr --address "$0" -n k8s.io images import -';
    await run(['sh', '-c', pipeline, containerdSocket], { cwd: dir });
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}
