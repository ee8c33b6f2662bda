/**
 * Motion that samples cannot see. The variance ‖(G − ⟨G⟩)ψ‖² has a part on configurations y where ψ is all but zero. No
 * sample lands there, so the variational principle misses that part, and a state such as all spins up under a transverse
 * field seems to stand still. From samples x it is found as the mean of Σᵧ G[y, x]* ((G − ⟨G⟩)ψ)(y)/ψ(x). At a node that
 * G keeps, as that of a symmetry, the terms of (Gψ)(y) cancel.
 */
import { compileOperator, type DiscreteOperator } from '../../compiler/operator/compile.ts'
import { connections } from '../../compiler/operator/connections.ts'
import { atTime, probeTimes } from '../../compiler/problem/time.ts'
import { complex, entry, minus, plus, polar, times, type Complex } from '../../dsl/base/complex.ts'
import { fail, orThrow } from '../../dsl/base/error.ts'
import { seeded } from '../../dsl/base/random.ts'
import { listStates, logAmplitudes, probabilities } from '../engine/ket.ts'
import type { DrivenState } from '../state/state.ts'
import type { Flow, Moment } from './method.ts'

/** The samples that are examined, and the most of each one's faint neighbours. */
const SAMPLES = 8
const NEIGHBOURS = 8
/** In a full sum, a configuration is faint below this share of its neighbour's weight. */
const FAINT = { f64: 1e-9, f32: 1e-6 }
/** A start is refused if more than this share of the variance is unseen. */
const MOST_UNSEEN = 0.25

/** A few configurations drawn from |ψ|², the same on all ranks. */
function typicalRows(state: DrivenState): Promise<Int32Array[]> {
  return state.withEnsemble(async (ensemble) => {
    const { engine } = ensemble.buffer
    const { space } = engine.model
    const rows = new Float64Array(SAMPLES * space.size)
    if (state.kind === 'fullSum' && space.kind === 'discrete') {
      const [weights, chosen]: [Float64Array, number[]] = [probabilities(await logAmplitudes(engine), 2), []]
      for (let n = 0, below = 0; n < weights.length; n++)
        for (below += weights[n]; chosen.length + 0.5 < below * SAMPLES;) chosen.push(n)
      rows.set(listStates(space, chosen))
    } else {
      const [own = []] = await ensemble.rows()
      for (let n = 0; n < SAMPLES && own.length > 0; n++) {
        const first = space.size * Math.floor((n * own.length) / space.size / SAMPLES)
        for (let i = 0; i < space.size; i++) rows[n * space.size + i] = own[first + i]
      }
      engine.collectives.broadcast(rows, engine.collectives.size - 1)
    }
    return Array.from({ length: SAMPLES }, (_, n) =>
      Int32Array.from(rows.subarray(n * space.size, (n + 1) * space.size)),
    )
  })
}

/** ψ(y)/ψ(x) for each y. */
function ratios(
  state: DrivenState,
  x: Int32Array,
  ys: ReadonlyArray<{ readonly indices: Int32Array }>,
): Promise<Complex[]> {
  return state.withEnsemble(async ({ buffer: { engine } }) => {
    const rows = new Int32Array((ys.length + 1) * x.length)
    ;[{ indices: x }, ...ys].forEach(({ indices }, n) => rows.set(indices, n * x.length))
    const logs = await engine.evaluateAt(await engine.values(), rows)
    return ys.map((_, n) => minus(entry(logs, n + 1), entry(logs, 0))).map(({ re, im }) => polar(Math.exp(re), im))
  })
}

async function unseenFrom(
  state: DrivenState,
  [op, adjoint]: readonly DiscreteOperator[],
  mean: Complex,
  x: Int32Array,
): Promise<number> {
  const column = connections(adjoint, x)
  const least = state.kind === 'fullSum' ? FAINT[state.precision] : 0.1 / state.nSamples
  const faint = (await ratios(state, x, column)).flatMap((ratio, n) =>
    ratio.re ** 2 + ratio.im ** 2 < least ? { ...column[n], ratio } : [],
  )
  const [count, offset] = [
    Math.min(NEIGHBOURS, faint.length),
    seeded(
      0,
      'unseen',
      x.reduce((a, b) => a + b),
    ).uniform(),
  ]
  let total = 0
  for (let n = 0; n < count; n++) {
    const { indices, element, ratio } = faint[Math.floor(((n + offset) * faint.length) / count)]
    const row = connections(op, indices)
    const image = (await ratios(state, x, row)).reduce((sum, z, m) => plus(sum, times(row[m].element, z)), complex(0))
    total += (times(element, minus(image, times(mean, ratio))).re * faint.length) / count
  }
  return total
}

export async function refuseUnseenMotion({ generator }: Flow, { state, settings, time }: Moment): Promise<void> {
  if (state.problem.space.kind !== 'discrete') return
  const rows = await typicalRows(state)
  // A field may be switched on only later.
  for (const probe of state.problem.time === undefined ? [time] : probeTimes(settings.until).slice(0, 3)) {
    const problem = state.problem.time === undefined ? state.problem : atTime(state.problem, probe)
    const of = problem.formulas.expand(generator.operator(problem))
    const compiled = [of, { kind: 'adjoint', of } as const].map((op) =>
      orThrow(compileOperator(op, problem, 'observable')),
    )
    const { mean, meanImag, variance } = await state.withEnsemble(async (ensemble) =>
      ensemble.estimate(await ensemble.localValues(problem.operator(of))),
    )
    let unseen = 0
    for (const x of rows)
      unseen += (await unseenFrom(state, compiled as DiscreteOperator[], complex(mean, meanImag), x)) / rows.length
    const agreed = Float64Array.of(unseen)
    state.collectives.broadcast(agreed, 0)
    // A full sum has the unseen part in its variance. The last term is about the least variance that moves a ket at all.
    const whole = variance + (state.kind === 'fullSum' ? 0 : agreed[0]) + (0.05 / settings.until) ** 2
    if (agreed[0] > MOST_UNSEEN * whole)
      fail(
        'numerical',
        `the start has zeros, or nearly so, which the evolution must fill: ${Math.min(100, Math.round((100 * agreed[0]) / whole))}% of its motion goes to configurations that have no weight yet, and the variational principle cannot see those`,
        WAY_OUT,
        ['evolution'],
      )
  }
}

export const WAY_OUT =
  'Write the problem in a basis in which the start has no zeros: with X and Z exchanged, all spins up becomes all spins along x. Or tilt the start a little'
