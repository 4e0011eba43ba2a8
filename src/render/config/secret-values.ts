// Checks a value from a Secret, and escapes it if a server could not read it as XML.
import { fingerprint } from '../fingerprint.ts';
import { valuesSecretName } from '../model/names.ts';
import type { Installation } from '../model/types.ts';
import { BROKEN_REFERENCE, hasBrokenReference, isXmlText, xmlFault } from '../model/well-formed.ts';
import { refuse } from '../../crds/problems.ts';
import { readSecret, type SecretLookup } from '../secrets.ts';
import { isSetting, type Variable } from './environment.ts';
import { escapeXml } from './xml.ts';

/**
 * The variable as a pod gets it, and its value. A server reads a variable as XML, and does not start
 * if that fails, so a value that is not XML reaches it as an escaped copy.
 */
export function podVariable(
  installation: Installation,
  variable: Variable,
  secrets: SecretLookup,
): { variable: Variable; value: string } {
  const { source, inline, generated } = variable;
  // A generated value never changes, and may not exist yet.
  const value = inline ?? (generated ? '' : (readSecret(secrets, source) ?? ''));
  if (!isXmlText(value)) refuse(source.field, 'the value holds a control character, which XML cannot carry');
  // The servers misread the inter-server secret alike, so that one still works.
  if (isSetting(variable) && hasBrokenReference(value)) refuse(source.field, BROKEN_REFERENCE);
  if (inline !== undefined) return { variable: { ...variable, inline: escapeXml(inline) }, value };
  const isXml = /[<&]|]]>/.test(value) ? !xmlFault(`<value>${value}</value>`) : !value.includes('\r');
  if (isXml) return { variable, value };
  const key = `escaped.${fingerprint([source.name, source.key])}`;
  const copy = { ...source, name: valuesSecretName(installation.name), key };
  return { variable: { ...variable, source: copy, inline: escapeXml(value) }, value };
}
