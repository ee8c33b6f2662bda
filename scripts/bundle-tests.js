// Turns test files into plain JavaScript that imports the built package, dist/, in place of the source.
// A process then starts in a third of the time that a TypeScript loader takes, and the tests run the code that is shipped.
import { build, transform } from 'esbuild'
import { existsSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { join, relative, resolve } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'

const root = fileURLToPath(new URL('..', import.meta.url))

const onBuiltPackage = {
  name: 'built-package',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^#/ }, () => ({ external: true }))
    onResolve({ filter: /^\..*\.ts$/ }, ({ path, resolveDir }) => {
      const built = join(root, 'dist', relative(root, resolve(resolveDir, path)).replace(/\.ts$/, '.js'))
      return existsSync(built) ? { path: pathToFileURL(built).href, external: true } : undefined
    })
    // A test finds its fixtures from the place of its own source.
    onLoad({ filter: /\.[jt]s$/ }, async ({ path }) => {
      const define = { 'import.meta.url': JSON.stringify(pathToFileURL(path).href) }
      const options = { loader: 'ts', define, sourcefile: path, sourcemap: 'inline' }
      return { contents: (await transform(await readFile(path, 'utf8'), options)).code }
    })
  },
}

/** Writes each file, with the test code that it imports, under build/. It gives the paths that it wrote. */
export async function bundleTests(paths) {
  const outdir = join(root, 'build')
  await build({
    entryPoints: paths,
    outbase: root,
    outdir,
    bundle: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
    sourcemap: true,
    plugins: [onBuiltPackage],
  })
  return paths.map((path) => join(outdir, relative(root, resolve(path)).replace(/\.ts$/, '.js')))
}
