// These tests start the built command under Open MPI.
import assert from 'node:assert/strict'
import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { after, test } from 'node:test'
import { bundleTests } from '../../../scripts/bundle-tests.js'
import { findLauncher } from '../../../runtime/platform/launcher.ts'

const folder = mkdtempSync(join(tmpdir(), 'ketgraph-mpi-'))
after(() => rmSync(folder, { recursive: true }))

const mpirun = spawnSync('mpirun.openmpi', ['--version']).error ? 'mpirun' : 'mpirun.openmpi'
const command = 'dist/runtime/cli/main.js'
const [ranksScript, unlikeScript] = await bundleTests([
  'test/runtime/cluster/ranks.ts',
  'test/runtime/cluster/unlike.ts',
])

const flags = ['--allow-run-as-root', '--oversubscribe', '--quiet']
/** Shared memory alone: no time goes on looking for a network. */
const local = { OMPI_MCA_pml: 'ob1', OMPI_MCA_btl: '^tcp,ofi,openib,uct', OMPI_MCA_mpi_yield_when_idle: '1' }

function launch(ranks: number, args: string[], env = {}) {
  const launcher = ranks > 1 ? [mpirun, ...flags, '-np', `${ranks}`] : []
  const [program, ...rest] = [...launcher, process.execPath, ...args]
  return spawnSync(program, rest, { encoding: 'utf8', timeout: 120_000, env: { ...process.env, ...local, ...env } })
}

/** Seven chains divide among neither two ranks nor three. */
function specFor(solver: string) {
  const path = join(folder, `${solver}.json`)
  const spec = {
    graph: { kind: 'chain', length: 8 },
    hilbert: { kind: 'spin' },
    hamiltonian: { kind: 'ising', h: 1, J: -1 },
    model: { kind: 'rbm' },
    state: { kind: 'monteCarlo', nSamples: 210, sampler: { kind: 'local', nChains: 7 } },
    preconditioner: { kind: 'sr', solver },
  }
  writeFileSync(path, JSON.stringify(spec))
  return path
}

function run(ranks: number, solver: string, name: string, steps: number, ...flags: string[]) {
  const out = join(folder, name)
  const args = ['run', specFor(solver), '--device', 'native', '--json', '--out', out, '--steps', `${steps}`, ...flags]
  const { status, stdout, stderr } = launch(ranks, [command, ...args])
  assert.equal(status, 0, stderr)
  assert.equal(JSON.parse(stdout).nSamples, 210, 'one rank prints')
  const { Mean, Sigma } = JSON.parse(readFileSync(`${out}.log`, 'utf8')).Energy
  return [...Mean, ...Sigma] as number[]
}

test('ranks give the energies of one process in both forms of SR, and resume on another number', () => {
  const want = run(1, 'parameters', 'one', 10)
  const agrees = (got: number[]) =>
    assert(got.length === 20 && got.every((x, i) => Math.abs(x - want[i]) < 1e-8), `${got}`)
  agrees(run(2, 'parameters', 'parameters', 10))
  run(2, 'samples', 'samples', 5)
  agrees(run(3, 'samples', 'samples', 10, '--resume'))
})

test('ranks evolve as one process does, with S over parameters and over samples', () => {
  for (const nSamples of [210, 21]) {
    const path = join(folder, 'evolution.json')
    const spec = {
      ...JSON.parse(readFileSync(specFor('auto'), 'utf8')),
      model: { kind: 'rbmSymm', alpha: 4, paramDtype: 'complex' },
      state: { kind: 'monteCarlo', nSamples, sampler: { kind: 'local', nChains: 7 } },
      evolution: { until: 0.004, dt: 0.002, cutoff: 1e-5 },
    }
    writeFileSync(path, JSON.stringify(spec))
    const [one, two] = [1, 2].map((ranks) => {
      const { status, stdout, stderr } = launch(ranks, [command, 'evolve', path, '--device', 'js', '--json'])
      assert.equal(status, 0, stderr)
      const { energy, residual } = JSON.parse(stdout)
      return [...energy.map(({ mean }) => mean), ...residual]
    })
    assert(one.length === 6 && one.every((x, i) => Math.abs(x - two[i]) < 1e-7), `${one} and ${two}`)
  }
})

test('SR on uneven shares equals the dense formulas, and an error on one rank ends all', () => {
  const { status, stderr, error } = launch(3, [ranksScript])
  assert.equal(error, undefined)
  assert.match(stderr, /Error: every law holds/)
  assert.doesNotMatch(stderr, /AssertionError/)
  assert.equal(status, 1)
})

test('a launcher that belongs to another MPI is an error, and so is a missing mpicc', () => {
  const measure = [command, 'measure', specFor('auto'), '--device', 'js']
  const foreign = launch(1, measure, { PMI_RANK: '0', PMI_SIZE: '2', MPICC: mpirun.replace('run', 'cc') })
  assert.match(foreign.stderr, /started 2 processes, but the MPI of mpicc sees 1/)
  const missing = launch(1, measure, { SLURM_PROCID: '0', SLURM_STEP_NUM_TASKS: '4', MPICC: join(folder, 'none') })
  assert.match(missing.stderr, /Slurm started 4 processes, but no mpicc runs/)
  assert.deepEqual([foreign.status, missing.status], [1, 1])
})

test('ranks that were given different calculations are refused, and ranks that rightly differ are not', () => {
  const { status, stderr } = launch(2, [unlikeScript, mkdtempSync(`${folder}/`)])
  assert.equal(status, 0, stderr)
})

test('SIGINT to mpirun in a long step leaves the last finished step on disk', async () => {
  const [spec, out] = [specFor('auto'), join(folder, 'interrupted')]
  const args = [...flags, '-np', '2', process.execPath, 'test/runtime/cluster/long-steps.js', spec, out]
  const child = spawn(mpirun, args, { env: { ...process.env, ...local } })
  child.stdout.once('data', () => child.kill('SIGINT'))
  await once(child, 'exit')
  const { stderr, status } = launch(1, [
    command,
    'run',
    spec,
    '--device',
    'js',
    '--out',
    out,
    '--resume',
    '--steps',
    '3',
  ])
  assert.match(stderr, /Resuming .* at step 2/)
  assert.equal(status, 0)
})

test("a shell that has Slurm's variables runs one process, and what computes nothing never asks for MPI", () => {
  const shell = { SLURM_PROCID: '0', SLURM_STEP_NUM_TASKS: '8' }
  const measured = launch(1, [command, 'measure', specFor('auto'), '--device', 'js', '--json'], shell)
  assert.equal(JSON.parse(measured.stdout).nSamples, 210)
  assert.match(measured.stderr, /runs alone/)
  const noMpi = { ...shell, MPICC: join(folder, 'none') }
  for (const args of [['schema'], ['explain', specFor('auto')]]) {
    const { status, stdout, stderr } = launch(1, [command, ...args], noMpi)
    assert.deepEqual([status, stdout.length > 0, stderr], [0, true, ''])
  }
})

test('only a launch of several processes asks for MPI', () => {
  const batchScript = { SLURM_PROCID: '0', SLURM_NTASKS: '8' }
  const step = { ...batchScript, SLURM_PROCID: '3', SLURM_STEP_NUM_TASKS: '8' }
  assert.equal(findLauncher(batchScript), undefined)
  assert.equal(findLauncher({ ...step, KETGRAPH_MPI: '0' }), undefined)
  assert.equal(findLauncher({ ...step, OMPI_COMM_WORLD_SIZE: '1' }), undefined)
  assert.deepEqual([findLauncher(step)?.rank, findLauncher(step)?.size], [3, 8])
  assert.equal(findLauncher({ ...step, OMPI_COMM_WORLD_RANK: '5', OMPI_COMM_WORLD_SIZE: '16' })?.rank, 5)
})
