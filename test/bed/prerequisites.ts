import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { run } from './run.ts';

export const CNI_PLUGIN_DIR = '/usr/lib/cni';

export function findCommand(name: string): string | undefined {
  return (process.env.PATH ?? '')
    .split(delimiter)
    .map((dir) => join(dir, name))
    .find(existsSync);
}

const succeeds = (command: string, ...args: string[]) =>
  spawnSync(command, args, { timeout: 20_000 }).status === 0;

const packageIsPresent: Record<string, () => unknown> = {
  containerd: () => findCommand('containerd') && findCommand('ctr'),
  runc: () => findCommand('runc'),
  'containernetworking-plugins': () => existsSync(join(CNI_PLUGIN_DIR, 'bridge')),
  iptables: () => findCommand('iptables'),
  conntrack: () => findCommand('conntrack'),
  iproute2: () => findCommand('ip'),
  gcc: () => findCommand('cc'),
  'libc6-dev': () => existsSync('/usr/include/dlfcn.h'),
  openssl: () => findCommand('openssl'),
  'busybox-static': () => findCommand('busybox'),
  'default-jre-headless': () => findCommand('java'),
  'python3-pip': () => succeeds('python3', '-m', 'pip', '--version'),
};

const missingPackages = () => Object.keys(packageIsPresent).filter((name) => !packageIsPresent[name]?.());

export function whyClusterCannotRun(): string | undefined {
  if (process.platform !== 'linux') return `it needs Linux, and this is ${process.platform}`;
  if (process.getuid?.() !== 0) return 'it needs root, to make namespaces and run containers';
  const utility = ['unshare', 'nsenter', 'flock'].find((name) => !findCommand(name));
  if (utility) return `it needs ${utility}: install util-linux`;
  if (!succeeds('unshare', '--pid', '--fork', '--mount-proc', '--net', '--uts', 'true')) {
    return 'it needs to make namespaces, which this machine refuses (a container must be privileged)';
  }
  if (!findCommand('go')) return 'it needs Go 1.26 or later on the PATH, to build Kubernetes';
  const missing = findCommand('apt-get') ? [] : missingPackages();
  if (missing.length > 0) return `it needs these Debian packages or their like: ${missing.join(', ')}`;
  return undefined;
}

export async function installPackages(): Promise<void> {
  const missing = missingPackages();
  if (missing.length === 0) return;
  console.error(`Installing ${missing.join(', ')}`);
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
  await run(['apt-get', 'update'], { env });
  await run(['apt-get', 'install', '-y', '--no-install-recommends', ...missing], { env, timeoutMs: 900_000 });
}
