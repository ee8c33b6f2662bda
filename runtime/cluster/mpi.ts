/** The ranks of an MPI launch. Without a launcher, nothing of MPI is needed or loaded. */
import { readFileSync } from 'node:fs'
import type { LibraryHandle } from 'koffi'
import { fail, KetgraphError } from '../../dsl/base/error.ts'
import { findLauncher, type Launcher } from '../platform/launcher.ts'
import { sayOnce } from '../platform/say.ts'
import { buildLibrary } from '../toolchain/library.ts'
import { execute, type Compiler } from '../toolchain/toolchain.ts'
import { alone, type Collectives } from './collectives.ts'

const REMEDY =
  'Load the MPI that the launcher belongs to, or name its compiler in MPICC. With KETGRAPH_MPI=0, each process runs alone'

/** MPI counts with 32-bit integers, and takes buffers as large as a message. */
const LONGEST_MESSAGE = 2 ** 24

/** Tries an MPI compiler. The preprocessed mpi.h names the MPI and its folder, and so identifies the compiler. */
async function probe(command: readonly string[]): Promise<Compiler | undefined> {
  const { ok, text } = await execute([...command, '-E', '-dD', '-x', 'c', '-'], '#include <mpi.h>\n')
  return ok ? { command, flags: ['-O1'], identity: process.arch + text } : undefined
}

/** Prefers `mpicc`, unless that belongs to another MPI than the launcher's and the launcher's own compiler is installed. */
async function findCompiler({ family }: Launcher): Promise<Compiler | undefined> {
  const named = process.env.MPICC?.trim()
  if (named) return probe(named.split(/\s+/))
  const usual = await probe(['mpicc'])
  if (!family || usual?.identity.includes(`#define ${family.macro} `)) return usual
  return (await probe([family.compiler])) ?? usual
}

async function buildShim(compiler: Compiler): Promise<LibraryHandle> {
  const source = readFileSync(new URL('shim.c', import.meta.url), 'utf8')
  return buildLibrary('mpi', source, compiler, { global: true }).catch((error) => {
    throw error instanceof KetgraphError ? new KetgraphError('cluster', error.problem, REMEDY) : error
  })
}

function inMessages(values: Float64Array, send: (message: Float64Array) => void): void {
  for (let first = 0; first < values.length; first += LONGEST_MESSAGE)
    send(values.subarray(first, first + LONGEST_MESSAGE))
}

/** Any other tasks that do exist fail, since only the first is doubtful. So no result is ever written twice. */
function runAlone({ size }: Launcher, cause: string): Collectives {
  sayOnce(`This process runs alone: Slurm's variables tell of ${size} tasks, but ${cause}.`)
  return alone
}

async function join(launcher: Launcher): Promise<Collectives> {
  const compiler = await findCompiler(launcher)
  if (!compiler && launcher.doubtful && !process.env.MPICC) return runAlone(launcher, 'no mpicc runs')
  if (!compiler) fail('cluster', `${launcher.name} started ${launcher.size} processes, but no mpicc runs`, REMEDY)
  const library = await buildShim(compiler)
  const [join, sum, broadcast, gatherCounts, gather, leave, endAll] = [
    'void join(void *)',
    'void sum(void *, int)',
    'void broadcast(void *, int, int)',
    'void gather_counts(int, void *)',
    'void gather(void *, int, void *, void *, void *)',
    'void leave(int)',
    'void end_all(int)',
  ].map((prototype) => library.func(prototype))
  const place = new Int32Array(3)
  join(place)
  const [rank, size, ranksOnNode] = place
  process.once('exit', (status) => leave(size === 1 ? 0 : status))
  if (size === 1 && launcher.doubtful) return runAlone(launcher, 'MPI sees no other')
  if (size !== launcher.size)
    fail('cluster', `${launcher.name} started ${launcher.size} processes, but the MPI of mpicc sees ${size}`, REMEDY)

  const [counts, starts] = [new Int32Array(size), new Int32Array(size + 1)]
  return {
    rank,
    size,
    ranksOnNode,
    sum: (values) => inMessages(values, (message) => sum(message, message.length)),
    broadcast: (values, root) => inMessages(values, (message) => broadcast(message, message.length, root)),
    gather(values) {
      gatherCounts(values.length, counts)
      counts.forEach((count, i) => (starts[i + 1] = starts[i] + count))
      const all = new Float64Array(starts[size])
      if (all.length > 0) gather(values.length > 0 ? values : null, values.length, all, counts, starts)
      return all
    },
    abort: (status) => endAll(status),
  }
}

let joined: Promise<Collectives> | undefined

/** A process initialises MPI once, and finalises it at exit. */
export function openCollectives(): Promise<Collectives> {
  if (joined) return joined
  const launcher = findLauncher(process.env)
  return (joined = launcher ? join(launcher) : Promise.resolve(alone))
}

/** The ranks, if this process has joined them. Asking starts nothing. */
export const joinedRanks = async (): Promise<Collectives> => (await joined?.catch(() => alone)) ?? alone
