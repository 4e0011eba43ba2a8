import js from '@eslint/js';
import tseslint from 'typescript-eslint';
import imports from './scripts/eslint-imports.js';

// Which folders of src/ each folder may import. docs/architecture.md draws the same graph.
const mayImport = {
  cli: ['controllers', 'reconcile', 'render', 'crds', 'backup', 'storage', 'kube', 'clickhouse'],
  controllers: ['reconcile', 'render', 'crds', 'kube', 'clickhouse', 'concurrency'],
  reconcile: ['render', 'crds', 'kube', 'clickhouse', 'concurrency'],
  render: ['crds', 'messages'],
  backup: ['storage', 'clickhouse', 'concurrency', 'messages'],
  crds: [],
  storage: ['concurrency', 'messages'],
  kube: ['concurrency'],
  clickhouse: [],
  concurrency: [],
  messages: [],
};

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
    plugins: { imports },
    rules: {
      'imports/direction': ['error', mayImport],
      'imports/no-cycles': 'error',
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-misused-promises': 'error',
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
);
