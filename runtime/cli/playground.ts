/**
 * Serves the playground to this machine alone, or writes it into a folder. The server holds its few files in memory, so
 * no request can reach another.
 */
import { createHash } from 'node:crypto'
import { lstat, readdir, readFile, stat } from 'node:fs/promises'
import { createServer, type Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import { extname, join } from 'node:path'
import { platform } from '#platform'
import { isRecord } from '../../dsl/base/codec.ts'
import { fail } from '../../dsl/base/error.ts'
import type { Outcome } from './show.ts'

const DEFAULT_PORT = 8130

/** scripts/build-playground.js fills this folder. */
const site = new URL('../../playground/', import.meta.url)

const contentTypes: Readonly<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.json': 'application/json',
  '.svg': 'image/svg+xml',
  '.png': 'image/png',
}

/** The `js` device evaluates the code that it generates. The editor and the plots bring their own styles and icons. */
const policy =
  "default-src 'self'; script-src 'self' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'"

/** The files, by their paths in the site. */
async function readSite(folder = ''): Promise<Map<string, Buffer>> {
  const entries = await readdir(new URL(folder, site), { withFileTypes: true }).catch(() =>
    fail('storage', 'the playground is not built', 'Run npm run build'),
  )
  const files = new Map<string, Buffer>()
  for (const entry of entries) {
    const path = folder + entry.name
    if (entry.isDirectory()) for (const file of await readSite(`${path}/`)) files.set(...file)
    else files.set(path, await readFile(new URL(path, site)))
  }
  return files
}

/** This file holds the digest of each file that was written, by which a later call knows them from the user's own. */
const MANIFEST = 'ketgraph-playground.json'

const digestOf = (content: Buffer): string => createHash('sha256').update(content).digest('hex')

async function digestsIn(path: string): Promise<Record<string, unknown> | undefined> {
  const manifest: unknown = await readFile(path, 'utf8')
    .then(JSON.parse)
    .catch(() => undefined)
  return isRecord(manifest) && isRecord(manifest.sha256) ? manifest.sha256 : undefined
}

/** Replaces only the unchanged files of an earlier call. If any other is in the way, nothing is written. */
export async function writePlayground(folder: string): Promise<Outcome> {
  if (folder.trim() === '') fail('usage', '--out names no folder', 'Give one, such as --out site')
  const files = await readSite()
  const sha256 = Object.fromEntries(Array.from(files, ([name, content]) => [name, digestOf(content)]))
  const earlier = await digestsIn(join(folder, MANIFEST))
  const refuse = (path: string, problem: string): never =>
    fail('file', `${path} ${problem}`, 'Move it, or give --out another folder')
  for (const path of [folder, join(folder, 'manual')])
    if ((await stat(path).catch(() => undefined))?.isDirectory() === false) refuse(path, 'is a file, and not a folder')
  for (const name of [...files.keys(), MANIFEST]) {
    const path = join(folder, name)
    const present = await lstat(path).catch(() => undefined)
    if (!present || (name === MANIFEST && earlier)) continue
    const digest = present.isFile() && (await readFile(path).then(digestOf, () => false))
    if (!digest || (digest !== sha256[name] && digest !== earlier?.[name]))
      refuse(path, 'would be replaced, and is not as this command wrote it')
  }
  for (const [name, content] of [...files, [MANIFEST, JSON.stringify({ sha256 })] as const]) {
    await platform.files.prepare(join(folder, name))
    await platform.files.write(join(folder, name), content)
  }
  return {
    json: { folder },
    text: `The playground is in ${folder}. Any web server can host that folder, under any path.`,
  }
}

function listen(server: Server, port: number): Promise<void> {
  return new Promise((resolve, reject) => server.once('error', reject).listen(port, '127.0.0.1', resolve))
}

/** Resolves once the page can be opened. With no port given, the default one is tried, and then any that is free. */
export async function servePlayground(port?: number): Promise<Outcome> {
  if (port !== undefined && !(Number.isInteger(port) && port >= 0 && port <= 65535))
    fail('usage', `${port} is no port`, 'Give --port a whole number up to 65535')
  const files = await readSite()
  const server = createServer(({ method, url = '/' }, response) => {
    const path = url.replace(/\?.*/, '').replace(/\/$/, '/index.html').slice(1)
    const body = files.get(path)
    if (method !== 'GET' && method !== 'HEAD') response.writeHead(405, { allow: 'GET, HEAD' }).end()
    else if (!body) response.writeHead(404).end()
    else
      response
        .writeHead(200, {
          'content-type': contentTypes[extname(path)] ?? 'text/plain; charset=utf-8',
          'content-security-policy': policy,
          'x-content-type-options': 'nosniff',
          'cache-control': 'no-cache',
        })
        .end(body)
  })
  await listen(server, port ?? DEFAULT_PORT).catch(({ code }: NodeJS.ErrnoException) =>
    port === undefined
      ? listen(server, 0)
      : fail(
          'usage',
          `port ${port} ${code === 'EADDRINUSE' ? 'is in use' : `cannot be opened (${code})`}`,
          'Give another --port',
        ),
  )
  const taken = (server.address() as AddressInfo).port
  const url = `http://127.0.0.1:${taken}/`
  const moved =
    taken === (port ?? DEFAULT_PORT) || port === 0
      ? ''
      : `Port ${DEFAULT_PORT} is in use. A browser keeps the work of each port apart.\n`
  return { json: { url }, text: `The playground is at ${url}\n${moved}Press Ctrl-C to stop it.` }
}
