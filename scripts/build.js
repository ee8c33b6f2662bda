// Builds dist/: the JavaScript and its declarations, and the files that the runtime reads beside them.
// With --fast it neither checks types nor writes declarations.
import { spawnSync } from 'node:child_process'
import { chmodSync, cpSync, existsSync, readdirSync, rmSync, statSync } from 'node:fs'
import { createRequire } from 'node:module'

const fast = process.argv.includes('--fast')
if (!fast) rmSync('dist', { recursive: true, force: true })

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc')
const flags = fast ? ['--noCheck', '--declaration', 'false'] : []
const { status } = spawnSync(process.execPath, [tsc, ...flags], { stdio: 'inherit' })

for (const name of readdirSync('runtime', { recursive: true }))
  if (!name.endsWith('.ts') && statSync(`runtime/${name}`).isFile()) cpSync(`runtime/${name}`, `dist/runtime/${name}`)
if (existsSync('dist/runtime/cli/main.js')) chmodSync('dist/runtime/cli/main.js', 0o755)
process.exitCode = status ?? 1
