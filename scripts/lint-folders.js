// The lint rule that keeps the source's folders in a line, and its files off circles.
import { existsSync, readFileSync } from 'node:fs'
import { posix, relative, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import ts from 'typescript'

const root = fileURLToPath(new URL('..', import.meta.url))
const { paths: aliases } = JSON.parse(readFileSync(`${root}/tsconfig.json`, 'utf8')).compilerOptions

/** The source files that a text imports, types included, with the place of each import in the text. */
const importsIn = (file, text) =>
  ts.preProcessFile(text).importedFiles.flatMap(({ fileName, pos }) => {
    if (Object.hasOwn(aliases, fileName)) return { target: posix.normalize(aliases[fileName][0]), pos }
    return fileName.startsWith('.') ? { target: posix.join(posix.dirname(file), fileName), pos } : []
  })

/** A chain of imports from one file to another. With the folders in a line, a circle can only lie within one folder. */
function chainOfImports(from, to, seen = new Set()) {
  if (from === to) return [to]
  if (seen.has(from) || posix.dirname(from) !== posix.dirname(to) || !existsSync(root + from)) return undefined
  seen.add(from)
  for (const { target } of importsIn(from, readFileSync(root + from, 'utf8'))) {
    const rest = chainOfImports(target, to, seen)
    if (rest) return [from, ...rest]
  }
  return undefined
}

/** Takes the list of all source folders. Each may import those before it. */
export const folderOrder = {
  meta: { type: 'problem', schema: [{ type: 'array', items: { type: 'string' } }] },
  create: (context) => ({
    Program() {
      const { options, sourceCode, filename } = context
      const file = relative(root, filename).replaceAll(sep, '/')
      const folder = posix.dirname(file)
      const place = options[0].indexOf(folder)
      const report = (pos, message) => context.report({ loc: sourceCode.getLocFromIndex(pos), message })
      if (place < 0) return report(0, `Give ${folder}/ its place in the list of folders in eslint.config.js.`)
      for (const { target, pos } of importsIn(file, sourceCode.text)) {
        const other = posix.dirname(target)
        const circle = chainOfImports(target, file)
        if (circle) report(pos, `These files import each other: ${[file, ...circle].join(' → ')}.`)
        else if (!options[0].slice(0, place + 1).includes(other))
          report(pos, `${folder}/ may import only the folders before it in eslint.config.js, and ${other}/ is not one.`)
      }
    },
  }),
}
