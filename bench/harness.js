// What the timing scripts share: each measurement runs in a process of its own, and prints its figures as JSON.
import { spawnSync } from 'node:child_process'
import { existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const here = (path) => fileURLToPath(new URL(path, import.meta.url))
export const shown = (x) => (x >= 100 ? x.toFixed(0) : x.toPrecision(3))
export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1]

/** The paths of the specs that some arguments name: by their paths, or by a part of a name in bench/specs. */
export function specsNamed(names) {
  const builtIn = readdirSync(here('specs')).map((name) => here(`specs/${name}`))
  const named = (name) => (existsSync(name) ? [name] : builtIn.filter((path) => basename(path).includes(name)))
  return names.length > 0 ? names.flatMap(named) : builtIn
}

/** The driver that takes a spec's steps: those of an evolution, of the search for a steady state, or of VMC. */
export const driverFor = (spec, driver) =>
  spec.evolution ? driver.evolution : spec.jumps ? driver.steadyState : driver.vmc

function figuresOf(command, args, env) {
  const { status, stdout } = spawnSync(command, args, {
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
    encoding: 'utf8',
  })
  if (status !== 0) process.exitCode = 1
  return status === 0 ? JSON.parse(stdout.trim().split('\n').at(-1)) : undefined
}

/**
 * Times a spec, or the path of one, in this checkout or another that is built. The kernel cache starts empty, so the first
 * step pays for the C compiler.
 */
export function trial(spec, options = {}, checkout = here('..')) {
  const folder = mkdtempSync(join(tmpdir(), 'ketgraph-bench-'))
  const path = typeof spec === 'string' ? spec : join(folder, 'spec.json')
  if (path !== spec) writeFileSync(path, JSON.stringify(spec))
  const figures = figuresOf(process.execPath, [join(checkout, 'bench/trial.js'), path, JSON.stringify(options)], {
    KETGRAPH_CACHE: folder,
  })
  rmSync(folder, { recursive: true })
  return figures
}

/** A function that runs a script of bench/peer, or nothing if this Python lacks the package. */
function peer(name, python) {
  if (spawnSync(python, ['-c', `import ${name.toLowerCase()}, psutil`]).status === 0)
    return (script, ...args) => figuresOf(python, [here(`peer/${script}`), ...args], { PYTHONDONTWRITEBYTECODE: '1' })
  console.log(`${python} has no ${name}, so ${name} is not timed.`)
}

export const netket = () => peer('NetKet', process.env.PYTHON ?? 'python3')
export const quantax = () => peer('Quantax', process.env.QUANTAX_PYTHON ?? 'python3')
