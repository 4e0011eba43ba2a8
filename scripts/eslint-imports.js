// Two ESLint rules on imports: which folder of src may import which, and no cycles. Imports of types count too,
// because a reader has to follow them as well.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve, sep } from 'node:path';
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

/** The ESLint visitors that call `check` with each relative import's node, and the file that it names. */
function onImports(filename, check) {
  function visit({ source }) {
    if (typeof source?.value === 'string' && source.value.startsWith('.'))
      check(source, resolve(dirname(filename), source.value));
  }
  return {
    ImportDeclaration: visit,
    ImportExpression: visit,
    ExportNamedDeclaration: visit,
    ExportAllDeclaration: visit,
  };
}

const noCycles = {
  meta: { type: 'problem', schema: [] },
  create({ filename, cwd, report }) {
    const seen = new Set();
    return onImports(filename, (node, imported) => {
      const names = chainTo(filename, imported, seen)?.map((file) => relative(cwd, file));
      if (names) report({ node, message: `Import cycle: ${[names.at(-1), ...names].join(' → ')}` });
    });
  },
};

/** Its option gives, for each folder of src, the other folders that it may import. */
const direction = {
  meta: { type: 'problem', schema: [{ type: 'object' }] },
  create({ filename, cwd, report, options: [mayImport] }) {
    const [root, folder] = relative(cwd, filename).split(sep);
    if (root !== 'src') return {};
    const allowed = [folder, ...(mayImport[folder] ?? [])];
    return onImports(filename, (node, imported) => {
      const [top, other] = relative(cwd, imported).split(sep);
      if (top === 'package.json' || (top === 'src' && allowed.includes(other))) return;
      report({ node, message: `src/${folder} may import only from: ${allowed.join(', ')}.` });
    });
  },
};

export default { rules: { 'no-cycles': noCycles, direction } };
