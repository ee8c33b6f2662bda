// Bundles the playground, with its examples and the manual, into dist/playground.
import { build } from 'esbuild'
import { copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { basename, resolve } from 'node:path'
import { buildManual } from './build-manual.js'
import { licencesOf } from './licences.js'

const [source, site] = ['runtime/playground', 'dist/playground']
const FIRST_EXAMPLE = 'ising-ring'

/** The modules of a browser, but with the playground's own files. */
const modules = {
  '#platform': `${source}/platform.ts`,
  '#cluster': 'runtime/cluster/browser.ts',
  '#backends': 'runtime/devices/browser.ts',
}

rmSync(site, { recursive: true, force: true })
const { metafile } = await build({
  entryPoints: ['page.ts', 'worker.ts', 'style.css', 'manual.css'].map((name) => `${source}/${name}`),
  outdir: site,
  bundle: true,
  format: 'esm',
  splitting: true,
  minify: true,
  legalComments: 'none',
  metafile: true,
  plugins: [
    {
      name: 'modules',
      setup: ({ onResolve }) =>
        onResolve({ filter: /^#(platform|cluster|backends)$/ }, ({ path }) => ({ path: resolve(modules[path]) })),
    },
  ],
  logLevel: 'warning',
})
for (const name of ['index.html', 'icon.svg']) copyFileSync(`${source}/${name}`, `${site}/${name}`)

/** An example's comment may give its command. The page leaves that line out, and takes the values of a scan from it. */
function exampleIn(name) {
  const read = (name) => readFileSync(`examples/${name}`, 'utf8').replaceAll('\r\n', '\n')
  const text = read(name)
  const command = /^#.*ketgraph scan .*/m.exec(text)?.[0] ?? ''
  return {
    name: basename(name, '.yaml'),
    text: text.replace(/^#.*ketgraph (run|scan|evolve|exact|measure|report) .*\n/gm, ''),
    scan: Array.from(command.matchAll(/--set (\S+)/g), ([, values]) => values).join('; '),
    files: Object.fromEntries(Array.from(text.matchAll(/[\w-]+\.fcidump/g), ([file]) => [file, read(file)])),
  }
}

const examples = readdirSync('examples')
  .filter((name) => name.endsWith('.yaml'))
  .map(exampleIn)
  .sort((a, b) => (b.name === FIRST_EXAMPLE) - (a.name === FIRST_EXAMPLE))
writeFileSync(`${site}/examples.json`, JSON.stringify(examples))

buildManual(`${site}/manual`)
writeFileSync(`${site}/licences.txt`, licencesOf(metafile))
