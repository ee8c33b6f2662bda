import js from '@eslint/js'
import globals from 'globals'
import ts from 'typescript-eslint'
import { folderOrder } from './scripts/lint-folders.js'

const source = ['index.ts', 'dsl/**/*.ts', 'compiler/**/*.ts', 'runtime/**/*.ts']

/** Every folder of the source. Each imports only those before it. */
const folders = [
  'dsl/base',
  'dsl/graph',
  'dsl/hilbert',
  'dsl/group',
  'dsl/tensor',
  'dsl/layers',
  'dsl/models',
  'dsl/operator',
  'dsl/formula',
  'dsl/sampler',
  'dsl/optimizer',
  'dsl/spec',

  'compiler/graph',
  'compiler/frontend/group',
  'compiler/frontend',
  'compiler/kernel',
  'compiler/lower',
  'compiler/operator/algebra',
  'compiler/operator',
  'compiler/mean-field',
  'compiler/row',
  'compiler/incremental',
  'compiler/routines',
  'compiler/problem',
  'compiler/sampler/rules',
  'compiler/sampler',
  'compiler/sr',
  'compiler/exact',
  'compiler/emit/common',
  'compiler/emit/js',
  'compiler/emit/c',
  'compiler/emit/wgsl',

  'runtime/platform',
  'runtime/toolchain',
  'runtime/cluster',
  'runtime/devices/common',
  'runtime/devices/js',
  'runtime/devices/native',
  'runtime/devices/webgpu',
  'runtime/devices',
  'runtime/statistics',
  'runtime/network',
  'runtime/sr',
  'runtime/exact',
  'runtime/engine',
  'runtime/sampling',
  'runtime/files',
  'runtime/state',
  'runtime/loop',
  'runtime/evolution',
  'runtime/driver',
  'runtime/api',
  'runtime/report',
  'runtime/report/page',
  'runtime/cli',
  '.',
  'runtime/playground',
]

const EFFECTS = 'Effects belong in runtime/.'

export default ts.config(
  { ignores: ['build/', 'dist/', 'node_modules/'] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    languageOptions: { globals: { ...globals.node, ...globals.browser } },
    rules: {
      eqeqeq: 'error',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: source,
    plugins: { ketgraph: { rules: { 'folder-order': folderOrder } } },
    rules: {
      'no-duplicate-imports': 'error',
      'ketgraph/folder-order': ['error', folders],
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
    },
  },
  {
    files: ['dsl/**/*.ts', 'compiler/**/*.ts'],
    rules: {
      'no-restricted-imports': [
        'error',
        { patterns: [{ regex: '^(node:|@tensorflow/|koffi|webgpu)', message: EFFECTS }] },
      ],
      'no-restricted-syntax': ['error', { selector: 'ImportExpression', message: EFFECTS }],
    },
  },
  {
    files: ['runtime/loop/*.ts'],
    rules: {
      'no-restricted-imports': [
        'error',
        {
          patterns: [{ regex: '/(optimizer|sr|exact)/', message: 'The loop is handed a step, which knows of these.' }],
        },
      ],
    },
  },
)
