// Bundles the playground from the built library into dist/playground, as any user's bundler would see the package.
import { build } from 'esbuild'
import { copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { basename } from 'node:path'
import { licencesOf } from './licences.js'

const [source, site] = ['runtime/playground', 'dist/playground']
const FIRST_EXAMPLE = 'ising-ring'

rmSync(site, { recursive: true, force: true })
const { metafile } = await build({
  entryPoints: { page: `dist/${source}/page.js`, worker: `dist/${source}/worker.js`, style: `${source}/style.css` },
  outdir: site,
  bundle: true,
  format: 'esm',
  splitting: true,
  minify: true,
  legalComments: 'none',
  metafile: true,
  // Without this, the paths of tsconfig.json would lead #platform to Node's.
  tsconfigRaw: {},
  logLevel: 'warning',
})
for (const name of ['index.html', 'icon.svg']) copyFileSync(`${source}/${name}`, `${site}/${name}`)

const examples = readdirSync('examples')
  .filter((name) => name.endsWith('.yaml'))
  .map((name) => ({ name: basename(name, '.yaml'), text: readFileSync(`examples/${name}`, 'utf8') }))
  // A page cannot read the file of a molecule's integrals.
  .filter(({ text }) => !text.includes('fcidump'))
  .sort((a, b) => (b.name === FIRST_EXAMPLE) - (a.name === FIRST_EXAMPLE))
writeFileSync(`${site}/examples.json`, JSON.stringify(examples))

writeFileSync(`${site}/licences.txt`, licencesOf(metafile))
