// `auto` beside an adapter that claims to be hardware. Its kernels do not run, and the clock is one that these tests move.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { backends } from '#backends'
import { compileProblem } from '../../../compiler/problem/problem.ts'
import { orThrow } from '../../../dsl/base/error.ts'
import { driver, run } from '../../../index.ts'
import { alone } from '../../../runtime/cluster/collectives.ts'
import { Arrays } from '../../../runtime/devices/webgpu/arrays.ts'
import { openState } from '../../../runtime/state/open.ts'
import { watched } from '../../support/as-hardware.js'
import { captureNotes, ring, scratch } from '../../support/runs.ts'

watched.dry = true
const notes = captureNotes()

/** Each call gives a problem that has had no trial, with the same kernels. Long sweeps make it large. */
let made = 0
const large = () => ({
  ...ring,
  preconditioner: { kind: 'none' },
  state: { kind: 'monteCarlo', nSamples: 2048 + 4 * made++, sampler: { kind: 'local', nChains: 4, sweepSize: 8192 } },
})

let cpuReadBacks = 0
const { openNative } = backends
backends.openNative = async (...given) => {
  const device = await openNative(...given)
  const read = device.read.bind(device)
  return Object.assign(device, { read: (...parts) => (cpuReadBacks++, read(...parts)) })
}

/** A read-back takes so many milliseconds on each device. */
function clock(t, costs: { gpu: number; cpu: number }) {
  t.mock.method(performance, 'now', () => costs.gpu * watched.readBacks + costs.cpu * cpuReadBacks)
}

async function chosen(spec, options = {}, ranks = alone) {
  const state = await openState(orThrow(compileProblem(spec)), options, async () => ranks)
  state.close()
  return state.device
}

test('the quicker device wins the trial, and a near tie goes to f64', async (t) => {
  const costs = { gpu: 0, cpu: 0 }
  clock(t, costs)
  for (const [gpu, cpu, want] of [
    [100, 200, 'webgpu'],
    [200, 100, 'native'],
    [100, 110, 'native'],
  ] as const) {
    Object.assign(costs, { gpu, cpu })
    assert.equal(await chosen(large()), want)
    assert.match(notes.at(-1)!, /^device: .*a trial took \d+ ms on the GPU and \d+ ms on the CPU/)
  }
})

test('a trial with SR, or of estimates alone, prints nothing but the choice', async (t) => {
  clock(t, { gpu: 1000, cpu: 10 })
  const before = notes.length
  assert.equal(await chosen({ ...large(), preconditioner: { kind: 'sr' } }), 'native')
  assert.equal(await chosen(large(), { estimatesOnly: true }), 'native')
  assert.deepEqual(
    notes.slice(before).map((note) => note.split(':')[0]),
    ['device', 'device'],
  )
})

test('a resumed run keeps its device, with no trial', async (t) => {
  const costs = { gpu: 0, cpu: 0 }
  clock(t, costs)
  for (const [gpu, cpu, want] of [
    [100, 200, 'webgpu'],
    [200, 100, 'native'],
  ] as const) {
    const [out, devices] = [scratch(), [] as string[]]
    const callback = (_step, _entry, { state }) => assert.fail(`${devices.push(state.device)} steps`)
    Object.assign(costs, { gpu, cpu })
    const spec = large()
    const state = await openState(orThrow(compileProblem(spec)))
    await driver.vmc(state).save(out)
    state.close()
    Object.assign(costs, { gpu: cpu, cpu: gpu })
    await assert.rejects(run(large(), { out, resume: true, callback, showProgress: false }), /1 steps/)
    assert.deepEqual([state.device, ...devices], [want, want])
  }
})

test('a GPU that cannot hold an array of the problem leaves it to native', async (t) => {
  clock(t, { gpu: 100, cpu: 200 })
  const { allocate } = Arrays.prototype
  t.mock.method(Arrays.prototype, 'allocate', function (type, length) {
    return allocate.call(this, type, length * 2 ** 21)
  })
  assert.equal(await chosen(large()), 'native')
  assert.match(notes.at(-1)!, /the GPU cannot take this problem: an array of .* is needed/)
})

test('ranks choose alike: by the slowest, and on the CPU if one has no GPU', async (t) => {
  clock(t, { gpu: 100, cpu: 200 })
  /** The other rank adds to the sums, and gives these times in turn for the GPU and the CPU. */
  const beside = (withoutGpu: number, ...times: number[]) => ({
    ...alone,
    size: 2,
    sum: (values) => void (values[0] += withoutGpu),
    gather: (values) => Float64Array.of(...values, ...(values.length === 1 ? times.splice(0, 1) : values)),
  })
  assert.equal(await chosen(large(), {}, beside(0, 0, 0)), 'webgpu')
  assert.equal(await chosen(large(), {}, beside(0, 9, 0)), 'native')
  assert.equal(await chosen(large(), {}, beside(0, Infinity)), 'native')
  assert.equal(await chosen(large(), {}, beside(1)), 'native')
})

test('a small problem, f64 and a machine with no GPU have no trial', async (t) => {
  const before = cpuReadBacks
  const gpu = t.mock.method(backends, 'gpu', async () => ({ requestAdapter: async () => null }))
  assert.deepEqual([await chosen(ring), await chosen(large(), { precision: 'f64' })], ['native', 'native'])
  assert.equal(gpu.mock.callCount(), 0)
  assert.deepEqual([await chosen(large()), gpu.mock.callCount(), cpuReadBacks - before], ['native', 1, 0])
})
