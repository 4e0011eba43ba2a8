// The pieces from which a Job's pod is put together: flags, variables and volumes.
import type { V1EnvVar, V1PodSpec, V1Volume, V1VolumeMount } from '@kubernetes/client-node';

/** What one concern adds to a Job's pod. */
export interface JobPart {
  args?: string[];
  env?: V1EnvVar[];
  mounts?: V1VolumeMount[];
  volumes?: V1Volume[];
  annotations?: Record<string, string>;
  pod?: Partial<V1PodSpec>;
}

/** `--name=value` for each value; a bare `--name` for true; nothing for false or undefined. */
export function flags(values: Record<string, string | string[] | number | boolean | undefined>): string[] {
  return Object.entries(values).flatMap(([name, value]) => {
    if (value === undefined || value === false) return [];
    return value === true ? [`--${name}`] : [value].flat().map((each) => `--${name}=${each}`);
  });
}

export function fromSecret(name: string, secret: string, key: string): V1EnvVar {
  return { name, valueFrom: { secretKeyRef: { name: secret, key } } };
}

/** Mounts a CA certificate from a Secret, and names the file in `flag`. */
export function caCertificate(flag: string, source: { name: string; key: string } | undefined): JobPart {
  if (!source) return {};
  const [name, folder] = [`granule-${flag}`, `/etc/granule/${flag}`];
  return {
    args: flags({ [flag]: `${folder}/ca.crt` }),
    mounts: [{ name, mountPath: folder, readOnly: true }],
    volumes: [{ name, secret: { secretName: source.name, items: [{ key: source.key, path: 'ca.crt' }] } }],
  };
}
