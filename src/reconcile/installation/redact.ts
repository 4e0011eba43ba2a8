// Removes an installation's secret values from servers' messages before they reach a status or an Event.
import { secretValuesIn } from '../../render/config/secret-files.ts';
import type { RenderedInstallation } from '../../render/installation.ts';
import { decodeSecretData } from '../../render/objects/config-objects.ts';

const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

const unescapeXml = (text: string): string =>
  text.replace(/&(amp|lt|gt|quot|apos);/g, (_, name: string) => ENTITIES[name]!);

/**
 * Takes the installation's secret values out of text that came from a server, which quotes what it
 * cannot parse. `referenced` has the values of the Secrets that the manifest names.
 */
export function redactor(rendered: RenderedInstallation, referenced: string[]): (text: string) => string {
  const files = [rendered.files.users, ...rendered.secretFiles.map(({ data }) => decodeSecretData(data))];
  const written = [
    ...Object.values(decodeSecretData(rendered.values?.data)),
    ...files.flatMap((folder) => Object.values(folder).flatMap(secretValuesIn)),
  ];
  const forms = [...referenced, ...written, ...written.map(unescapeXml)]
    .map((value) => value.trim())
    // An error of the SQL client is one line.
    .flatMap((value) => [value, value.replace(/\s+/g, ' ')]);
  // The longest go first, so that no part of one is left when another is inside it.
  const values = [...new Set(forms)].filter(Boolean).sort((a, b) => b.length - a.length);
  return (text) => values.reduce((rest, value) => rest.replaceAll(value, '[hidden]'), text);
}
