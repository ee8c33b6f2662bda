// Writes the README and docs/ as web pages, so that the playground can link to the manual wherever it is hosted.
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { posix } from 'node:path'
import Slugger from 'github-slugger'
import { Marked } from 'marked'

const pageOf = (path) => (path === 'README.md' ? 'index.html' : `${posix.basename(path, '.md')}.html`)

export function buildManual(folder) {
  mkdirSync(folder, { recursive: true })
  const pages = ['README.md', ...readdirSync('docs').map((name) => `docs/${name}`)].filter((path) =>
    path.endsWith('.md'),
  )

  /** Where a link leads in the folder. A picture or an example is copied there, and any other file has no place. */
  function placeOf(href, from) {
    if (/^(\w+:|#)/.test(href)) return href
    const [file, anchor] = href.split(/(?=#)/)
    const path = posix.join(posix.dirname(from), file)
    if (pages.includes(path)) return pageOf(path) + (anchor ?? '')
    if (!/^(docs|examples)\//.test(path) || !existsSync(path) || !statSync(path).isFile()) return undefined
    const name = path.replaceAll('/', '-') + (/\.(svg|png)$/.test(path) ? '' : '.txt')
    // The mark tells a browser that the text is UTF-8, which few servers do.
    if (name.endsWith('.txt')) writeFileSync(`${folder}/${name}`, `\ufeff${readFileSync(path, 'utf8')}`)
    else copyFileSync(path, `${folder}/${name}`)
    return name
  }

  for (const path of pages) {
    const slugger = new Slugger()
    const marked = new Marked({
      walkTokens(token) {
        if (token.type === 'link' || token.type === 'image') token.href = placeOf(token.href, path) ?? ''
      },
      renderer: {
        heading({ tokens, depth, text }) {
          return `<h${depth} id="${slugger.slug(text)}">${this.parser.parseInline(tokens)}</h${depth}>\n`
        },
        link({ href, tokens }) {
          return href === '' && this.parser.parseInline(tokens)
        },
      },
    })
    const body = marked.parse(readFileSync(path, 'utf8'))
    const title = /<h1.*?>(.*)<\/h1>/.exec(body)?.[1].replace(/<.*?>/g, '') ?? 'ketgraph'
    writeFileSync(
      `${folder}/${pageOf(path)}`,
      `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<link rel="icon" href="../icon.svg">
<link rel="stylesheet" href="../manual.css">
<nav><a href="index.html">Manual</a><a href="../index.html">Playground</a></nav>
${body}</html>
`,
    )
  }
}
