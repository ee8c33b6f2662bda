// The run loop with a step that is no minimisation.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { test } from 'node:test'
import { complex, conjugate, entry, modulus, plus, times } from '../../../dsl/base/complex.ts'
import { driver, op } from '../../../index.ts'
import { Loop } from '../../../runtime/loop/loop.ts'
import { runLoop } from '../../../runtime/loop/run.ts'
import type { Position, Stepper } from '../../../runtime/loop/stepper.ts'
import { fromScalars, toComplexList } from '../../../runtime/network/planes.ts'
import { deviceNames } from '../../support/devices.ts'
import { captureNotes, readJson, scratch } from '../../support/runs.ts'
import { assertClose, ising, ketOf, rough, sampled, summed, testState } from '../../support/states.ts'

const notes = captureNotes()
const silent = { showProgress: false }
const inner = (a, b) => a.reduce((sum, z, n) => plus(sum, times(conjugate(z), b[n])), complex(0))
const infidelityOf = (a, b) => 1 - modulus(inner(a, b)) ** 2

const hamiltonian = op.sum(op.ising({ h: 1 }), op.product(0.7, op.sigmay(0), op.sigmaz(1)), op.scale(0.3, op.sigmaz(2)))
const spins = { ...ising(3), hamiltonian, model: { kind: 'logStateVector', paramDtype: 'complex' } }

interface Moment extends Position {
  readonly time: number
  readonly dt: number
  /** dθ/dt at the step before. */
  readonly velocity?: Float64Array
}

/** Real time by the two-step Adams-Bashforth rule, with a step that adapts to how fast dθ/dt changes. */
const evolution = (hamiltonian, until: number): Stepper<Moment> => ({
  series: ['H', 'time'],
  clock: { name: 'time', end: until, at: ({ time }) => time },
  ended: ({ time }) => (time >= until ? `the time has reached ${until}` : undefined),
  async begin({ state, time }) {
    const energies = await state.localValuesAtSamples(hamiltonian)
    const force = fromScalars(toComplexList(energies).map((energy) => times(complex(0, -0.5), energy)))
    const velocity = await state.direction(force, { diagShift: 1e-5 })
    return {
      entry: { H: await state.average(energies), time },
      async finish(at) {
        const change = velocity.map((v, i) => v - (at.velocity?.[i] ?? v))
        const dt = Math.min(1.5 * at.dt, (0.2 * at.dt) / Math.hypot(...change), 0.01, until - time)
        const vector = at.state.vector.map((x, i) => x + dt * (velocity[i] + (change[i] * dt) / (2 * at.dt)))
        return { position: { ...at, state: at.state.withVector(vector), time: time + dt, dt, velocity } }
      },
    }
  },
  describe: () => ({ operators: { hamiltonian }, fixed: { evolution: 'real time' }, settings: { until } }),
  save: ({ time, dt, velocity }) => ({ vectors: { velocity }, fields: { time, dt } }),
  restore: (at, { vectors, fields }) => ({ position: { ...at, ...(fields as object), velocity: vectors.velocity } }),
})

const evolving = (state, until, operator = hamiltonian) =>
  new Loop(evolution(operator, until), { step: 0, state, time: 0, dt: 1e-3 })
const toTheEnd = (loop, options = {}) => runLoop(loop, Number.MAX_SAFE_INTEGER, { ...silent, ...options })

/** exp(−iHt) ψ, by its series. */
function evolved(ket, time) {
  const dense = op.toDense(hamiltonian, { graph: spins.graph, hilbert: spins.hilbert })
  const rows = ket.map((_, i) => ket.map((_, j) => conjugate(entry(dense, i * ket.length + j))))
  let [sum, term] = [ket, ket]
  for (let n = 1; n < 40; n++) {
    term = rows.map((row) => times(complex(0, -time / n), inner(row, term)))
    sum = sum.map((z, i) => plus(z, term[i]))
  }
  return sum
}

for (const device of deviceNames)
  test(`the loop evolves a state in real time, until the step says that it has ended: ${device}`, async () => {
    const start = rough(await testState(summed(spins), { device }))
    const loop = evolving(start, 0.25)
    const { stopped, steps, warnings } = await toTheEnd(loop, { obs: { z: op.sigmaz(0) } })
    assert.deepEqual([stopped, warnings, loop.position.time], ['the time has reached 0.25', [], 0.25])
    assert(infidelityOf(ketOf(start), ketOf(loop.state)) > 0.02)
    assert(infidelityOf(evolved(ketOf(start), 0.25), ketOf(loop.state)) < 1e-6)

    const { time, z } = loop.log
    assert.deepEqual([Object.keys(loop.log), time.iters.length], [['H', 'time', 'z'], steps])
    time.value.forEach((t, step) => {
      const exact = evolved(ketOf(start), t).reduce((sum, a, n) => sum + (n & 4 ? -1 : 1) * modulus(a) ** 2, 0)
      assertClose((z.Mean.real ?? z.Mean)[step], exact, 1e-3, `⟨z⟩ at ${t}`)
    })
  })

for (const spec of [summed(spins), sampled(spins, { kind: 'local', nChains: 4 }, { nSamples: 256 })])
  test(`an interrupted evolution resumes bit for bit: ${spec.state.kind}`, async () => {
    const start = rough(await testState(spec))
    const [straight, broken, interrupt] = [scratch(), scratch(), new AbortController()]
    const whole = evolving(start, 0.1)
    await toTheEnd(whole, { out: straight })
    const callback = (step) => void (step === 3 && interrupt.abort('enough'))
    const first = await toTheEnd(evolving(start, 0.1), { out: broken, callback, signal: interrupt.signal })
    assert.deepEqual([first.steps, first.stopped], [4, 'enough'])

    // The second time, the evolution has ended already.
    for (let n = 0; n < 2; n++) {
      const again = evolving(start.init(9), 0.1)
      assert(await again.resume(broken))
      assert.equal((await toTheEnd(again, { out: broken })).steps, whole.stepCount)
      for (const file of ['log', 'mpack', 'checkpoint'])
        assert.deepEqual(readFileSync(`${broken}.${file}`), readFileSync(`${straight}.${file}`), file)
    }

    const unlogged = evolving(start, 0.1)
    await unlogged.advance(1000)
    assert.deepEqual([unlogged.stepCount, unlogged.state.vector], [whole.stepCount, whole.state.vector])
  })

test('an evolution may go on to a later time, shows its own clock, and is no other calculation', async () => {
  const [start, out] = [rough(await testState(summed(spins))), scratch()]
  await toTheEnd(evolving(start, 0.02), { out })
  const longer = evolving(start, 0.05)
  await longer.resume(out)
  assert.match(notes.at(-1), /until was 0.02 and is now 0.05/)
  await toTheEnd(longer, { out, showProgress: true })
  assert.match(notes.at(-2), /^time 0.05\/0.05 {2}H /)
  assert.equal(readJson(`${out}.log`).time.iters.length, longer.stepCount)

  await assert.rejects(evolving(start, 1, op.ising({ h: 1 })).resume(out), /another calculation: hamiltonian/)
  await assert.rejects(driver.vmc(start).resume(out), /another calculation: evolution was "real time"/)
  await assert.rejects(toTheEnd(evolving(start, 1), { obs: { time: op.sigmaz(0) } }), /Rename the observable/)
})
