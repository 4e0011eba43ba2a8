// Decodes the bytes of a manifest file, and sets the limits on its size.

/** A fault in a file that keeps it from being read at all. */
export class InputError extends Error {
  constructor(file: string, line: number | undefined, message: string) {
    super(`${file}${line === undefined ? '' : `:${line}`}: ${message}`);
  }
}

export const INPUT_LIMITS = {
  /** The size of one file. */
  bytes: 16 * 1024 * 1024,
  depth: 100,
  /** The size of one document, with its aliases written out. The API server takes no larger request. */
  documentBytes: 3 * 1024 * 1024,
  /** The size of all the documents of one file, with their aliases written out. */
  expandedBytes: 32 * 1024 * 1024,
};

export const mebibytes = (bytes: number): string => `${bytes / 1024 / 1024} MiB`;

function encodingOf([first, second, third, fourth]: Uint8Array): string {
  if ((first === 0 && second === 0) || (third === 0 && fourth === 0)) return 'utf-32';
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}

/** The text of a file in UTF-8 or UTF-16, with or without a byte-order mark, with `\n` for each line end. */
export function decodeText(file: string, bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  const advice = 'save the file as UTF-8';
  if (encoding === 'utf-32') throw new InputError(file, undefined, `this is not UTF-8 or UTF-16; ${advice}`);
  const decode = (fatal: boolean): string =>
    new TextDecoder(encoding, { fatal })
      .decode(bytes)
      .replace(/\r\n?/g, '\n')
      // Files that were joined each keep their mark.
      .replace(/^\ufeff/gm, '');
  try {
    return decode(true);
  } catch {
    const [before = ''] = decode(false).split('\ufffd', 1);
    throw new InputError(file, before.split('\n').length, `this is not ${encoding.toUpperCase()}; ${advice}`);
  }
}
