// Decodes SQL text without loss. A definition may hold bytes that are not UTF-8, as in `DEFAULT '\xFF'`, and the
// server prints them raw.
import { isUtf8 } from 'node:buffer';

/** What decoding puts in the place of such a byte. */
export const REPLACEMENT = '\uFFFD';

/** Such bytes stand only inside quotes, where the server reads `\xNN` back as the byte. */
export function exactSql(bytes: Buffer): string {
  return bytes
    .toString('latin1')
    .replace(
      /[\xC2-\xDF][\x80-\xBF]|[\xE0-\xEF][\x80-\xBF]{2}|[\xF0-\xF4][\x80-\xBF]{3}|[\x80-\xFF]/g,
      (text) => {
        const run = Buffer.from(text, 'latin1');
        return isUtf8(run) ? run.toString() : run.toString('hex').toUpperCase().replace(/../g, '\\x$&');
      },
    );
}
