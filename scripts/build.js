// Builds dist/: the JavaScript and its declarations, the C that the runtime reads beside them, the report's script and the playground.
// With --fast it checks no types, and writes neither declarations nor the playground.
import { spawnSync } from 'node:child_process'
import { chmodSync, cpSync, existsSync, readdirSync, rmSync } from 'node:fs'
import { createRequire } from 'node:module'

const fast = process.argv.includes('--fast')
if (!fast) rmSync('dist', { recursive: true, force: true })

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc')
const flags = fast ? ['--noCheck', '--declaration', 'false'] : []
const { status } = spawnSync(process.execPath, [tsc, ...flags], { stdio: 'inherit' })

for (const name of readdirSync('runtime', { recursive: true }))
  if (/\.\w+$/.test(name) && !name.endsWith('.ts') && !/^(playground|report)/.test(name))
    cpSync(`runtime/${name}`, `dist/runtime/${name}`)
if (existsSync('dist/runtime/cli/main.js')) chmodSync('dist/runtime/cli/main.js', 0o755)

if (status !== 0) process.exit(status ?? 1)
await import('./build-report.js')
if (!fast) {
  await import('./build-playground.js')
  for (const bundled of ['playground', 'report/page']) rmSync(`dist/runtime/${bundled}`, { recursive: true })
}
