// Looks up Secrets among the input of `granule render` and `granule plan`, and makes placeholders for
// `--assume-secrets`.
import { z } from 'zod';
import { stringMap } from '../crds/common.ts';
import { parseWith } from '../crds/problems.ts';
import { HASH_LENGTHS } from './config/passwords.ts';
import { located, type SourceDocument } from './input/documents.ts';
import { secretsNamedBy } from './installation.ts';
import type { Installation } from './model/types.ts';
import { decodeSecretData } from './objects/config-objects.ts';
import type { SecretLookup, SecretSource } from './secrets.ts';

const secretResource = z.object({
  data: z.record(z.string(), z.string().regex(/^[A-Za-z0-9+/\n]*={0,2}\n?$/, 'expected base64')).optional(),
  stringData: stringMap.optional(),
});

/** The decoded data of a Secret's manifest. Throws `ManifestError` if it is invalid. */
export function secretData({ value }: SourceDocument): Record<string, string> {
  const { data, stringData } = parseWith(secretResource, value);
  return { ...decodeSecretData(data), ...stringData };
}

/** The Secrets among `documents`. Of two with one name, the last counts. */
export function secretsAmong(documents: SourceDocument[]): SecretLookup {
  const secrets = new Map<string, Record<string, string>>();
  for (const document of documents.filter(({ value }) => value.kind === 'Secret')) {
    const { namespace, name } = document.value.metadata ?? {};
    try {
      secrets.set(`${namespace}/${name}`, secretData(document));
    } catch (error) {
      throw located(document, error);
    }
  }
  return (namespace, name) => secrets.get(`${namespace}/${name}`);
}

/** What to render in order to check all but the content of the Secrets that `given` lacks. */
export function assumingSecrets(
  installation: Installation,
  given: SecretLookup,
): [Installation, SecretLookup] {
  const { tls, users } = installation;
  const isGiven = ({ namespace, name }: SecretSource): boolean => given(namespace, name) !== undefined;
  const assumed = new Map<string, Record<string, string>>();
  function assume({ namespace, name, key }: SecretSource, value: string): void {
    assumed.set(`${namespace}/${name}`, { ...assumed.get(`${namespace}/${name}`), [key]: value });
  }
  for (const source of secretsNamedBy(installation)) assume(source, 'assumed');
  for (const { password } of users) {
    if (typeof password?.value === 'object' && password.form !== 'password')
      assume(password.value, '0'.repeat(HASH_LENGTHS[password.form]));
  }
  // A CA certificate from an assumed Secret is left out: it is only checked, and no object is made from it.
  const ca = tls.ca && (tls.ca.inline || isGiven(tls.ca.source)) ? tls.ca : undefined;
  return [
    { ...installation, tls: { ...tls, ca } },
    (namespace, name) => given(namespace, name) ?? assumed.get(`${namespace}/${name}`),
  ];
}
