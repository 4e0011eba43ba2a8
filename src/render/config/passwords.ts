// Renders users' passwords as hashes, and generates one for each user who has none.
import { createHash } from 'node:crypto';
import { refuse } from '../../crds/problems.ts';
import type { Installation, Password, User } from '../model/types.ts';
import { authenticationMethods } from '../model/users.ts';
import { readSecret, type SecretLookup } from '../secrets.ts';
import { type Element, removed } from './xml.ts';

export const HASH_LENGTHS = { password_sha256_hex: 64, password_double_sha1_hex: 40 };

function hasOtherAuthentication(user: User): boolean {
  return authenticationMethods(user).length > 0;
}

/** A password for each user who was given no way to authenticate, by user name. */
export function generatedPasswords(
  { users, operator }: Installation,
  passwordFor: (user: string) => string,
): Map<string, string> {
  const lacking = users.filter(
    (user) =>
      !user.password &&
      !hasOtherAuthentication(user) &&
      !['default', operator.operatorUser].includes(user.name),
  );
  return new Map(lacking.map(({ name }) => [name, passwordFor(name)]));
}

export function plainPasswordElement(password: string): Element {
  return { name: 'password_sha256_hex', content: createHash('sha256').update(password).digest('hex') };
}

function givenPasswordElement({ form, value, field }: Password, secrets: SecretLookup): Element {
  // An absent or empty key is never taken for "no password".
  const text = typeof value === 'string' ? value : readSecret(secrets, { ...value, optional: false })!;
  if (typeof value !== 'string' && text === '') {
    refuse(field, `key "${value.key}" of Secret "${value.name}" is empty`, 'SecretMissing');
  }
  if (form === 'password') return plainPasswordElement(text);
  const hash = text.trim().toLowerCase();
  if (!/^[0-9a-f]*$/.test(hash) || hash.length !== HASH_LENGTHS[form]) {
    refuse(field, `expected ${HASH_LENGTHS[form]} hexadecimal digits`);
  }
  return { name: form, content: hash };
}

/** The XML elements by which the user authenticates. A password is always written as a hash. */
export function passwordElements(
  user: User,
  secrets: SecretLookup,
  generated: string | undefined,
): Element[] {
  const elements = user.password ? [givenPasswordElement(user.password, secrets)] : [];
  if (generated !== undefined) elements.push(plainPasswordElement(generated));
  // The image's own users.xml gives `default` an empty password, which would count as a second way in.
  const replacesEmpty = user.name === 'default' && (elements.length > 0 || hasOtherAuthentication(user));
  return replacesEmpty ? [removed('password'), ...elements] : elements;
}
