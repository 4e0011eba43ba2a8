import js from '@eslint/js';
import tseslint from 'typescript-eslint';
import noCycles from './scripts/eslint-no-cycles.js';

// Which folders of src/ each folder may import. docs/architecture.md draws the same graph.
const mayImport = {
  cli: ['controllers', 'reconcile', 'render', 'crds', 'backup', 'storage', 'kube', 'clickhouse'],
  controllers: ['reconcile', 'render', 'crds', 'kube', 'clickhouse', 'concurrency'],
  reconcile: ['render', 'crds', 'kube', 'clickhouse', 'concurrency'],
  render: ['crds'],
  backup: ['storage', 'clickhouse', 'concurrency'],
  crds: [],
  storage: ['concurrency'],
  kube: ['concurrency'],
  clickhouse: [],
  concurrency: [],
};

const importDirection = Object.entries(mayImport).flatMap(([folder, allowed]) => {
  const forbidden = Object.keys(mayImport).filter((other) => other !== folder && !allowed.includes(other));
  const regex = `^(\\.\\./)+(${[...forbidden, 'test'].join('|')})/`;
  const message = `src/${folder} may import only from: ${[folder, ...allowed].join(', ')}.`;
  return {
    files: [`src/${folder}/**/*.ts`],
    ignores: ['**/*.test.ts'],
    rules: {
      'no-restricted-imports': ['error', { patterns: [{ regex, message }] }],
      'no-restricted-syntax': [
        'error',
        { selector: `ImportExpression[source.value=/${regex.replaceAll('/', '\\x2f')}/]`, message },
      ],
    },
  };
});

export default tseslint.config(
  { ignores: ['dist'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    rules: {
      'no-undef': 'off',
      eqeqeq: ['error', 'smart'],
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true, argsIgnorePattern: '^_' }],
    },
  },
  {
    files: ['src/**/*.ts', 'bench/**/*.ts'],
    ignores: ['**/*.test.ts'],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { granule: { rules: { 'no-cycles': noCycles } } },
    rules: {
      'granule/no-cycles': 'error',
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-misused-promises': 'error',
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  importDirection,
);
