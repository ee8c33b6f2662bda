/**
 * Steps by fitting (Gravina, Savona and Vicentini, arXiv:2410.10720). The Taylor polynomial of exp(z) of some order is a
 * product of factors 1 + aₖz, with complex aₖ. A step applies them in turn, with z = dt (G − ⟨G⟩) at the step's middle,
 * and fits the model to the result of each. No factor has more connections than G.
 */
import { modelOf } from '../../compiler/problem/problem.ts'
import { complex, conjugate, minus, modulus, scaled, times, type Complex } from '../../dsl/base/complex.ts'
import { fail, KetgraphError } from '../../dsl/base/error.ts'
import { scale, sum } from '../../dsl/operator/index.ts'
import { fitImage } from '../state/fit.ts'
import { applied } from '../state/image.ts'
import { nextTime, showTime, type Flow, type Method, type Moment, type Stepped } from './method.ts'

const withConjugate = (a: Complex): Complex[] => [a, conjugate(a)]

/** For each order, the aₖ: the negative reciprocals of the polynomial's roots. */
export const FACTORS = {
  2: withConjugate(complex(0.5, 0.5)),
  3: [complex(0.6265382932708001), ...withConjugate(complex(0.18673085336460002, 0.48077388455033093))],
  4: [complex(0.4573733434972972, 0.23510048799854344), complex(0.042626656502702455, 0.3946329531721136)].flatMap(
    withConjugate,
  ),
}

/** The norm of the first term that the polynomial lacks, if z has a normal distribution of this width. */
function truncationError(width: number, order: number): number {
  let error = 1
  for (let n = 1; n <= order + 1; n++) error *= (width * Math.sqrt(2 * n - 1)) / n
  return error
}

async function move({ generator, stateAt, extent }: Flow, at: Moment): Promise<Stepped | KetgraphError> {
  const { order = 2, diagShift } = at.settings
  const time = nextTime(at)
  const [dt, middle] = [time - at.time, (at.time + time) / 2]
  let state = stateAt(at.state, at.state.vector, middle)
  const operator = state.problem.formulas.expand(generator.operator(state.problem))
  const { mean, meanImag } = await state.estimate(operator)
  const notFinite = new KetgraphError(
    'numerical',
    `the fit of the step from ${showTime(at.time)} is not finite`,
    'Check that the model is finite on the whole space, or take a smaller dt',
  )
  if (!Number.isFinite(mean + meanImag)) return notFinite
  let [angle, width] = [0, 0]
  for (const a of FACTORS[order]) {
    const slope = scaled(times(a, generator.factor), dt)
    const constant = minus(complex(1), times(slope, complex(mean, meanImag)))
    const fitted = await fitImage(state, applied(state, sum(constant, scale(slope, operator))), diagShift)
    if (!Number.isFinite(fitted.infidelity)) return notFinite
    state = fitted.state
    angle += Math.asin(Math.sqrt(fitted.infidelity))
    // The distance before a fit shows the spread of G, with the part on zeros that the variance of samples lacks.
    width = Math.max(width, Math.tan(Math.asin(Math.sqrt(fitted.before))) / modulus(a))
  }
  return {
    state: stateAt(state, state.vector, time),
    time,
    infidelity: Math.sin(Math.min(angle, Math.PI / 2)) ** 2,
    residual: angle / extent,
    stepError: truncationError(width, order) / extent,
  }
}

export const fitting = (flow: Flow): Method => ({
  fits: true,
  async check({ state: { problem } }) {
    if (problem.open)
      fail(
        'spec',
        'the factors of a fitted step do not keep a density matrix Hermitian',
        'With jumps, use the method tdvp',
        ['evolution', 'method'],
      )
    if (modelOf(problem).mode === 'real')
      fail(
        'model',
        'the phase of this model does not depend on its parameters, and the factors of a fitted step are complex',
        'Give it paramDtype: complex, or take a model with a phase, such as rbmModPhase',
        ['model'],
      )
  },
  begin: async () => ({ move: (at) => move(flow, at) }),
})
