// Finds the places where a definition may name a table in a form that a rename cannot rewrite.
import { quoteName } from '../quote.ts';
import { dictionarySource } from './references.ts';
import type { Statement } from './statement.ts';

const DICTIONARY_TEXTS = ['QUERY', 'WHERE', 'INVALIDATE_QUERY'];

/** Describes each such place that holds one of `names`. */
export function unmappedPlaces(statement: Statement, names: string[]): string[] {
  if (names.length === 0) return [];
  const words = (text: string): string => ` ${text.split(/[^\p{L}\p{N}_]+/u).join(' ')} `;
  const mentions = (text = ''): boolean => names.some((name) => words(text).includes(words(name)));
  const source = dictionarySource(statement);
  const calls = statement.calls().filter(({ name, index }) => {
    if (/^[Mm]erge$/.test(name) && statement.at(index + 2, 'REGEXP ('))
      return mayMatch(statement.tokens[index + 4]?.value ?? '', names);
    const args = { from: index + 2, to: statement.closing(index + 1) };
    return /^remote(Secure)?$/.test(name) && mentions(statement.source(args));
  });
  return [
    ...DICTIONARY_TEXTS.filter((key) => mentions(source?.setting(key)?.value)).map((key) => `${key} text`),
    ...calls.map(({ name }) => `${name}(…)`),
    ...unaliasedColumns(statement)
      .filter((name) => mentions(/\b(dict|joinGet)\w*\(([^,]*)/.exec(name)?.[2]))
      .map((name) => `column ${quoteName(name)}`),
  ];
}

function mayMatch(pattern: string, names: string[]): boolean {
  try {
    return names.some((name) => new RegExp(pattern).test(name));
  } catch {
    // The server's dialect has forms that this one lacks.
    return true;
  }
}

function unaliasedColumns(statement: Statement): string[] {
  if (!statement.header().type.endsWith('VIEW')) return [];
  const names = (aliased: boolean): string[] =>
    statement.tokens
      .filter(({ kind }, index) => kind === 'name' && statement.at(index - 1, 'AS') === aliased)
      .map(({ value }) => value);
  const aliases = new Set(names(true));
  return [...new Set(names(false))].filter((name) => !aliases.has(name));
}
