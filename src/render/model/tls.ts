// Works out and checks how the operator and its Jobs use TLS with an installation's servers.
import { X509Certificate } from 'node:crypto';
import { refuse } from '../../crds/problems.ts';
import { ANNOTATION } from '../objects/labels.ts';
import { readSecret, type SecretLookup } from '../secrets.ts';
import { valuesSecretName } from './names.ts';
import type { Installation, ClientTls } from './types.ts';

const CA_KEY = 'ca.crt';

export function clientTls({
  name,
  namespace,
  metadata,
  operator,
}: Pick<Installation, 'name' | 'namespace' | 'metadata' | 'operator'>): ClientTls {
  const { [ANNOTATION.caSecret]: address, [ANNOTATION.serverName]: serverName } = metadata.annotations ?? {};
  if (serverName !== undefined && !/^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$/.test(serverName)) {
    refuse(['metadata', 'annotations', ANNOTATION.serverName], 'expected a DNS name in lower case');
  }
  const field = ['metadata', 'annotations', ANNOTATION.caSecret];
  if (address === undefined) {
    const source = { namespace, name: valuesSecretName(name), key: CA_KEY, field };
    const ca = operator.rootCA ? { source, inline: operator.rootCA } : undefined;
    return { preferred: operator.scheme === 'https', serverName, ca };
  }
  const [, secret, key = CA_KEY] = /^([a-z0-9.-]+)(?:\/([\w.-]+))?$/.exec(address) ?? [];
  if (!secret) refuse(field, 'expected "secret" or "secret/key"');
  const source = { namespace, name: secret, key, field };
  return { preferred: operator.scheme !== 'http', serverName, ca: { source } };
}

export function isCertificate(pem: string): boolean {
  try {
    return Boolean(new X509Certificate(pem));
  } catch {
    return false;
  }
}

export function checkCaCertificate({ tls: { ca } }: Installation, secrets: SecretLookup): void {
  if (!ca || ca.inline || isCertificate(readSecret(secrets, ca.source)!)) return;
  const { field, key, name } = ca.source;
  refuse(field, `key "${key}" of Secret "${name}" holds no certificate in PEM form`);
}

/** The operator never falls back to a protocol that its configuration rules out. */
export function checkScheme({ hosts, operator: { scheme } }: Installation): void {
  const lacking = scheme !== 'auto' && hosts.find(({ ports }) => !ports[scheme]);
  if (!lacking) return;
  const needed = scheme === 'https' ? 'secure' : 'insecure';
  refuse(lacking.cluster.field, `the operator's clickhouse.access.scheme is ${scheme}, so turn on ${needed}`);
}
