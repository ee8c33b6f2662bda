import js from '@eslint/js'
import globals from 'globals'
import ts from 'typescript-eslint'

const source = ['index.ts', 'dsl/**/*.ts', 'compiler/**/*.ts', 'runtime/**/*.ts']

/** Imports point one way, runtime → compiler → dsl, and the lower two touch neither Node nor a device. */
const layer = (folder, above) => ({
  files: [`${folder}/**/*.ts`],
  rules: {
    'no-restricted-imports': [
      'error',
      {
        patterns: [
          { regex: `(^|/)(${above.join('|')})/`, message: 'Imports point one way: runtime → compiler → dsl.' },
          { regex: '^(node:|#platform|@tensorflow/|koffi|webgpu)', message: 'Effects belong in runtime/.' },
        ],
      },
    ],
    'no-restricted-syntax': ['error', { selector: 'ImportExpression', message: 'Effects belong in runtime/.' }],
  },
})

export default ts.config(
  { ignores: ['dist/', 'node_modules/'] },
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
    rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }] },
  },
  layer('dsl', ['compiler', 'runtime']),
  layer('compiler', ['runtime']),
)
