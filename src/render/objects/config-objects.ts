// Renders ConfigMaps and Secrets from files.
import { refuse } from '../../crds/problems.ts';
import type { Files } from '../config/xml.ts';
import type { Installation } from '../model/types.ts';
import { installationLabels, LABEL } from './labels.ts';
import { childMetadata, withFingerprint } from './metadata.ts';
import type { ConfigMap, Labels, Secret } from './types.ts';

const MAX_DATA_BYTES = 1024 * 1024;

export type ConfigMapRole = 'ChiCommon' | 'ChiCommonUsers' | 'ChiBoot' | 'Host';

function checkSize(name: string, files: Files): void {
  const size = Object.values(files).reduce((sum, text) => sum + Buffer.byteLength(text), 0);
  if (size > MAX_DATA_BYTES) {
    refuse(
      ['spec', 'configuration'],
      `"${name}" would hold ${size} bytes, and Kubernetes takes at most 1 MiB`,
    );
  }
}

export function configMap(
  installation: Installation,
  {
    name,
    role,
    labels = installationLabels(installation),
  }: { name: string; role: ConfigMapRole; labels?: Labels },
  data: Files,
): ConfigMap {
  checkSize(name, data);
  return withFingerprint({
    apiVersion: 'v1',
    kind: 'ConfigMap',
    metadata: childMetadata(installation, name, { ...labels, [LABEL.configMap]: role }),
    immutable: role === 'ChiBoot' || undefined,
    data,
  });
}

export function secret(
  installation: Installation,
  name: string,
  values: Files,
  { annotations, boot }: { annotations?: Labels; boot?: true } = {},
): Secret {
  checkSize(name, values);
  return withFingerprint({
    apiVersion: 'v1',
    kind: 'Secret',
    metadata: childMetadata(
      installation,
      name,
      { ...installationLabels(installation), ...(boot && { [LABEL.configMap]: 'ChiBoot' }) },
      { given: { annotations } },
    ),
    immutable: boot,
    data: Object.fromEntries(
      Object.entries(values).map(([key, text]) => [key, Buffer.from(text).toString('base64')]),
    ),
  });
}

export function decodeSecretData(data: Record<string, string> = {}): Files {
  return Object.fromEntries(
    Object.entries(data).map(([key, text]) => [key, Buffer.from(text, 'base64').toString()]),
  );
}
