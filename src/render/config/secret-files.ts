// Finds passwords and keys in configuration files, so that those files go into Secrets and the values can be hidden
// in messages.
import type { Files } from './xml.ts';

const SECRET_WORD = String.raw`(?:passw(?:or)?d|passphrase|pwd|secret|token|credentials?|identity|(?:access|account|api|private|customer)_?key|key_hex|connection_string)`;
const SECRET_NAME = String.raw`(?:(?:[\w.-]{0,60}[_.-])?${SECRET_WORD}(?:_(?:id|key|hex|base64|sha256_hex|double_sha1_hex))?|key|header|access_header)`;

const SIGNS = [
  // <password>text</password>, but not an empty one, one from a variable, or a dictionary's <key><attribute>.
  String.raw`<${SECRET_NAME}(?:\s[^<>]{0,200})?(?<!/)>\s*(?:[^<\s]|<!\[CDATA\[|<value>)`,
  // YAML, JSON, connection strings and SQL.
  String.raw`${SECRET_WORD}["']?[ \t]*[:=][ \t]*(?!""|'')[^\s<]`,
  String.raw`identified\s+(?:with|by)\s`,
  String.raw`<name>\s*authorization\s*<`,
  String.raw`://[^\s/:@<]{0,200}:[^\s/@<]{1,200}@`,
  String.raw`-----BEGIN [A-Z ]{0,40}PRIVATE KEY`,
];
const ANY_SIGN = new RegExp(SIGNS.join('|'), 'i');

/** Whether a config file looks as if it held a password or a key. It errs towards yes. */
export function holdsSecret(text: string): boolean {
  return ANY_SIGN.test(text);
}

const SECRET_VALUES = [
  String.raw`<${SECRET_NAME}(?:\s[^<>]{0,200})?(?<!/)>\s*(?:<!\[CDATA\[(.*?)]]>|([^<]+))`,
  String.raw`${SECRET_WORD}(?:_\w{1,20})?["']?[ \t]*[:=][ \t]*(?:"([^"\n]+)"|'([^'\n]+)'|([^\s<;&]+))`,
  String.raw`identified\s[^']{0,100}'([^']+)'`,
  String.raw`://[^\s/:@<]{0,200}:([^\s/@<]{1,200})@`,
].map((source) => new RegExp(source, 'gi'));

/** The passwords and keys in a config file, as they are written there. */
export function secretValuesIn(text: string): string[] {
  return SECRET_VALUES.flatMap((pattern) =>
    [...text.matchAll(pattern)].map(([, ...values]) => values.join('').trim()),
  ).filter(Boolean);
}

/** The files that a ConfigMap may hold, and those that belong in a Secret. */
export function splitSecrets(files: Files): { plain: Files; secret: Files } {
  const parts = { plain: {} as Files, secret: {} as Files };
  for (const [name, text] of Object.entries(files))
    parts[holdsSecret(text) ? 'secret' : 'plain'][name] = text;
  return parts;
}
