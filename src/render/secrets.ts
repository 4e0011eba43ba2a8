// Reads the keys of Secrets that a manifest names, and derives values from an installation's credentials.
import { createHmac } from 'node:crypto';
import { type FieldPath, refuse } from '../crds/problems.ts';

/** A key of a Secret, and the field of the manifest that names it. */
export interface SecretSource {
  namespace: string;
  name: string;
  key: string;
  optional?: boolean;
  field: FieldPath;
}

/** The decoded data of a Secret, or undefined if there is no such Secret. */
export type SecretLookup = (namespace: string, name: string) => Record<string, string> | undefined;

/** Random values that the operator makes once for each installation. */
export interface Credentials {
  operatorPassword: string;
  backupPassword: string;
  /** Keys the derivation of other passwords, and the digests that tell when a secret value changed. */
  seed: string;
}

export function readSecret(lookup: SecretLookup, source: SecretSource): string | undefined {
  const { namespace, name, key, field } = source;
  const data = lookup(namespace, name);
  if (data && Object.hasOwn(data, key)) return data[key];
  if (source.optional) return undefined;
  if (!data) refuse(field, `Secret "${name}" does not exist in namespace "${namespace}"`, 'SecretMissing');
  const has = Object.keys(data).sort().join(', ') || 'nothing';
  refuse(field, `Secret "${name}" has no key "${key}" (it has: ${has})`, 'SecretMissing');
}

/** A digest of `text` that says nothing to anyone who lacks the seed. */
export function derive({ seed }: Credentials, purpose: string, text: string): string {
  return createHmac('sha256', seed).update(`${purpose}\0${text}`).digest('hex').slice(0, 32);
}
