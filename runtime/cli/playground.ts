/** Serves the playground to this machine alone. The server holds its few files in memory, so no request can reach another. */
import { readdir, readFile } from 'node:fs/promises'
import { createServer, type Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import { extname } from 'node:path'
import { fail } from '../../dsl/base/error.ts'

const DEFAULT_PORT = 8130

/** scripts/build-playground.js fills this folder. */
const site = new URL('../../playground/', import.meta.url)

const contentTypes: Readonly<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.json': 'application/json',
  '.svg': 'image/svg+xml',
}

/** The `js` device evaluates the code that it generates. */
const policy = "default-src 'self'; script-src 'self' 'unsafe-eval'; frame-ancestors 'none'"

async function readSite(): Promise<Map<string, Buffer>> {
  const names = await readdir(site).catch(() => fail('storage', 'the playground is not built', 'Run npm run build'))
  const files = names.map(async (name) => [`/${name}`, await readFile(new URL(name, site))] as const)
  return new Map(await Promise.all(files))
}

function listen(server: Server, port: number): Promise<void> {
  return new Promise((resolve, reject) => server.once('error', reject).listen(port, '127.0.0.1', resolve))
}

/** Resolves once the page can be opened. With no port given, the default one is tried, and then any that is free. */
export async function servePlayground({ port }: { readonly port?: number }): Promise<{ readonly url: string }> {
  if (port !== undefined && !(Number.isInteger(port) && port >= 0 && port <= 65535))
    fail('usage', `${port} is no port`, 'Give --port a whole number up to 65535')
  const files = await readSite()
  const server = createServer(({ method, url = '/' }, response) => {
    const path = url.replace(/\?.*/, '').replace(/^\/$/, '/index.html')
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
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/` }
}
