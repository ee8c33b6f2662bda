// Bundles the script and the style that `ketgraph report` puts inside each page, into dist/report.
import { build } from 'esbuild'
import { appendFileSync } from 'node:fs'
import { licencesOf } from './licences.js'

const source = 'runtime/report/page'
const { metafile } = await build({
  entryPoints: [`${source}/main.ts`, `${source}/style.css`].map((path) => ({ in: path, out: 'page' })),
  outdir: 'dist/report',
  bundle: true,
  minify: true,
  legalComments: 'none',
  metafile: true,
  logLevel: 'warning',
})
// A report is passed on as one file, so the notices travel inside it.
appendFileSync('dist/report/page.js', `/*\n${licencesOf(metafile).replace(/\*\/|</g, ' ')}\n*/\n`)
