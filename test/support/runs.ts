// Small calculations and scratch folders, for the tests of drivers, files and commands.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { after } from 'node:test'
import { fileURLToPath } from 'node:url'
import { platform } from '#platform'
import { program } from '../../runtime/cli/program.ts'

export const fixture = (name: string) => fileURLToPath(new URL(`../fixtures/${name}`, import.meta.url))
export const readJson = (path: string) => JSON.parse(readFileSync(path, 'utf8'))

const folder = mkdtempSync(join(tmpdir(), 'ketgraph-test-'))
after(() => rmSync(folder, { recursive: true, force: true }))
let made = 0

/** A new path, in a folder that is removed after the tests. */
export const scratch = (suffix = '') => join(folder, `run${made++}${suffix}`)

/** The path of a new file that holds a text, or a value as JSON. */
export function saved(content, extension = '.json') {
  const path = scratch(extension)
  writeFileSync(path, typeof content === 'string' ? content : JSON.stringify(content))
  return path
}

/** The outcome of a command, run in this process. */
export async function command(...args: string[]) {
  let outcome
  await program((given) => void (outcome = given)).parseAsync(args, { from: 'user' })
  return { ...outcome, json: JSON.parse(JSON.stringify(outcome.json)) }
}

/** Keeps what the library would print, from now on. */
export function captureNotes() {
  const notes: string[] = []
  platform.note = (line) => void notes.push(line)
  return notes
}

export const ring = {
  graph: { kind: 'chain', length: 4 },
  hilbert: { kind: 'spin', s: 0.5 },
  hamiltonian: { kind: 'ising', h: 1 },
  model: { kind: 'rbm' },
  state: { kind: 'monteCarlo', nSamples: 64, sampler: { kind: 'local', nChains: 4 } },
} as const

/** A run with all that a checkpoint must carry: chains, moments, momentum, schedules and a nested log. */
export const busyRing = {
  ...ring,
  model: { kind: 'rbm', paramDtype: 'complex' },
  optimizer: { kind: 'adam', learningRate: { kind: 'cosine', from: 0.02, to: 0.005, steps: 8 } },
  preconditioner: { kind: 'sr', diagShift: { kind: 'exponential', from: 0.1, to: 0.01, steps: 8 }, momentum: 0.5 },
  observables: { spin: { x: { kind: 'sigmax', site: 0 } } },
  seed: 3,
} as const

export const quietly = { device: 'js', showProgress: false } as const
