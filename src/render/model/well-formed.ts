// Checks that text and files are XML that a ClickHouse server can parse.
import { XMLValidator } from 'fast-xml-parser';

// eslint-disable-next-line no-control-regex
const NOT_IN_XML = /[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|\p{Surrogate}/u;

/** Whether XML has a way to write each character of `text`. */
export function isXmlText(text: string): boolean {
  return !NOT_IN_XML.test(text);
}

export const BROKEN_REFERENCE =
  'ClickHouse takes "${" for the start of a reference to another setting, and will misread this value';

/** A server leaves `${name}` as it is unless that is a setting, but changes `${}` and an unclosed `${`. */
export function hasBrokenReference(text: string): boolean {
  return text.includes('${}') || text.lastIndexOf('${') > text.lastIndexOf('}');
}

const LITERAL_PARTS = /<!--[^]*?(?:-->|$)|<!\[CDATA\[[^]*?(?:]]>|$)/g;
const BARE_AMPERSAND = /&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[0-9a-fA-F]+);)|]]>/;
const CAUSES: Record<string, string> = {
  InvalidTag: 'a tag is malformed, or is not closed in the right order',
  InvalidAttr: 'an attribute is malformed',
  InvalidChar: 'a character is out of place',
};

/** Why a server could not parse `text`, if so. None of the text is repeated, since it may hold a password. */
export function xmlFault(text: string): string | undefined {
  if (!isXmlText(text)) return 'it holds a control character';
  const markup = text.replace(LITERAL_PARTS, (part) => part.replace(/[^\n]/g, ' '));
  const stray = markup.includes('<!ENTITY') ? -1 : markup.search(BARE_AMPERSAND);
  if (stray >= 0) {
    const advice = markup[stray] === '&' ? 'write "&" as "&amp;"' : 'write "]]>" as "]]&gt;"';
    return `on its line ${markup.slice(0, stray).split('\n').length}, ${advice}`;
  }
  const result = XMLValidator.validate(text);
  if (result === true) return undefined;
  const cause = CAUSES[result.err.code] ?? 'it must be one root element, with every tag closed';
  return `on its line ${result.err.line}, ${cause}`;
}
