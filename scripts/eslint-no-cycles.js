// An ESLint rule that refuses an import which leads back to its own file. Imports of types count too, because a
// reader has to follow them as well.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import ts from 'typescript';

const known = new Map();

/** The project files that `file` imports. A file is parsed again only when its text has changed. */
function importsOf(file) {
  const text = existsSync(file) ? readFileSync(file, 'utf8') : '';
  if (known.get(file)?.text !== text) {
    const names = ts.preProcessFile(text).importedFiles.map(({ fileName }) => fileName);
    const files = names.filter((name) => name.startsWith('.')).map((name) => resolve(dirname(file), name));
    known.set(file, { text, files });
  }
  return known.get(file).files;
}

/** The chain of imports from `file` to `goal`, if there is one. `seen` holds the files that were already searched. */
function chainTo(goal, file, seen) {
  if (file === goal) return [file];
  if (seen.has(file)) return undefined;
  seen.add(file);
  for (const next of importsOf(file)) {
    const rest = chainTo(goal, next, seen);
    if (rest) return [file, ...rest];
  }
  return undefined;
}

export default {
  meta: { type: 'problem', schema: [] },
  create({ filename, cwd, report }) {
    const seen = new Set();
    function check({ source }) {
      if (typeof source?.value !== 'string' || !source.value.startsWith('.')) return;
      const chain = chainTo(filename, resolve(dirname(filename), source.value), seen);
      if (!chain) return;
      const names = [filename, ...chain].map((file) => relative(cwd, file));
      report({ node: source, message: `Import cycle: ${names.join(' → ')}` });
    }
    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportNamedDeclaration: check,
      ExportAllDeclaration: check,
    };
  },
};
