/** The manual's samples work: each `js` block runs as a module, each `yaml` block compiles as a spec, and links lead somewhere. */
import assert from 'node:assert/strict'
import * as fs from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { after, before, test } from 'node:test'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { explain, readSpec } from '../index.ts'

const root = fileURLToPath(new URL('..', import.meta.url))
const read = (path) => fs.readFileSync(join(root, path), 'utf8').replaceAll('\r\n', '\n')
const pages = ['README.md', ...fs.readdirSync(join(root, 'docs')).map((name) => `docs/${name}`)].filter((name) =>
  name.endsWith('.md'),
)
const fences = /^( *)```(\w*)\n([^]*?)^\1```$/gm

/** Points the imports of the package at the build, since the samples run in another folder. */
function onBuild(code) {
  const { exports } = JSON.parse(read('package.json'))
  return code.replace(/(?<=from |import\()'ketgraph(\/\w+)?'/g, (_, subpath = '') =>
    JSON.stringify(pathToFileURL(join(root, exports[`.${subpath}`].default))),
  )
}

const runners = {
  async js(code) {
    fs.writeFileSync('sample.mjs', onBuild(code))
    await import(pathToFileURL('sample.mjs').href)
  },
  async yaml(code) {
    fs.writeFileSync('sample.yaml', code)
    await explain(await readSpec('sample.yaml'))
  },
}

const scratch = fs.mkdtempSync(join(tmpdir(), 'ketgraph-docs-'))
before(() => fs.symlinkSync(join(root, 'node_modules'), join(scratch, 'node_modules'), 'junction'))
after(() => {
  process.chdir(root)
  fs.rmSync(scratch, { recursive: true })
})

for (const page of pages) {
  const text = read(page)
  for (const { 2: language, 3: code, index } of text.matchAll(fences))
    if (language in runners)
      test(`the ${language} sample at ${page}:${text.slice(0, index).split('\n').length}`, async ({ mock }) => {
        process.chdir(fs.mkdtempSync(join(scratch, 'sample-')))
        fs.symlinkSync(join(root, 'examples'), 'examples', 'junction')
        const log = mock.method(console, 'log', () => {})
        mock.method(process.stderr, 'write', () => true)
        await runners[language](code)
        const printed = log.mock.calls.flatMap((call) => call.arguments)
        assert.ok(!printed.some((value) => value === undefined || Number.isNaN(value)), 'it prints undefined or NaN')
      })
}

const proseOf = (page) => read(page).replace(fences, '')

/** The anchors that GitHub gives to a page's headings. */
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-'),
  )

/** A page's links within the repository. Each path starts at the root. */
const linksOf = (page) =>
  [
    ...proseOf(page)
      .replace(/`[^`]*`/g, '')
      .matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)/g),
  ].map(([, target, anchor]) => ({ page, path: target ? join(dirname(page), target) : page, anchor }))

test('the links between pages lead to files and to their headings', () => {
  const broken = pages
    .flatMap(linksOf)
    .filter(({ path, anchor }) => !fs.existsSync(join(root, path)) || (anchor && !anchorsOf(path).includes(anchor)))
  assert.deepEqual(broken, [])
})
