// The built command under Open MPI.
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { test } from 'node:test'
import { measure } from '../../../index.ts'
import { captureNotes, ring, saved } from '../../support/runs.ts'
import { assertClose } from '../../support/states.ts'

captureNotes()

const mpirun = spawnSync('mpirun.openmpi', ['--version']).error ? 'mpirun' : 'mpirun.openmpi'

test('three ranks, which part a pair of chains, give the estimates of one process', async () => {
  const spec = {
    ...ring,
    model: { kind: 'rbm', paramDtype: 'complex', kernelInit: { kind: 'normal', stddev: 0.4 } },
    state: { kind: 'monteCarlo', nSamples: 250, sampler: { kind: 'local', nChains: 5 } },
    observables: {
      s: { kind: 'renyi2', sites: [0, 2] },
      v: { kind: 'variance', of: 'X(0) + Y(1)' },
      x: '[X(0), X(1)]',
    },
    derived: { d: 's*v/x[1] + energy' },
  }
  const launcher = ['--allow-run-as-root', '--oversubscribe', '--quiet', '-np', '3', process.execPath]
  const command = ['dist/runtime/cli/main.js', 'measure', saved(spec), '--device', 'js', '--json']
  const local = { OMPI_MCA_pml: 'ob1', OMPI_MCA_btl: '^tcp,ofi,openib,uct', OMPI_MCA_mpi_yield_when_idle: '1' }
  const { status, stdout, stderr } = spawnSync(mpirun, [...launcher, ...command], {
    encoding: 'utf8',
    timeout: 120_000,
    env: { ...process.env, ...local },
  })
  assert.equal(status, 0, stderr)
  const numbers = ({ observables: { s, v }, derived: { d } }) =>
    [s, v, d].flatMap(({ mean, errorOfMean }) => [mean, errorOfMean])
  assertClose(numbers(JSON.parse(stdout)), numbers(await measure(spec, { device: 'js' })), 1e-10)
})
