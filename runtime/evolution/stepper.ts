/**
 * The stepper of an evolution. A step logs the present time and then has a method move on. The last step logs the end
 * and stays there. The integral of the residual bounds the angle between the variational and the exact ket.
 */
import { checkJumps } from '../../compiler/problem/open.ts'
import { atTime, during, spanTimes, usesTime } from '../../compiler/problem/time.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import { boolean, make, nonNegative, number, positive, struct } from '../../dsl/base/codec.ts'
import { KetgraphError } from '../../dsl/base/error.ts'
import { undoubled } from '../../dsl/hilbert/doubled.ts'
import { expandJumps } from '../../dsl/spec/jumps.ts'
import type { Outcome, Stepper, Warning } from '../loop/stepper.ts'
import type { Generator } from './generator.ts'
import { showTime, type Flow, type Method, type Moment, type Stepped } from './method.ts'

/** The result is not to be believed once its error is larger than this. */
const LARGEST_ERROR = 0.1

export const atStart = {
  step: 0,
  time: 0,
  origin: undefined,
  trial: undefined,
  residual: 0,
  integral: 0,
  error: 0,
  trustedUntil: undefined,
  logged: false,
} as const

const Fields = struct(
  { time: nonNegative, residual: number, integral: number, error: number, logged: boolean },
  { trial: positive, trustedUntil: nonNegative, infidelity: nonNegative },
)

export const isDriven = (problem: Problem, { written, jumps = [] }: Generator): boolean =>
  usesTime(problem, (formulas) => [
    Object.values(written).map((operator) => formulas.expand(operator)),
    expandJumps(jumps, formulas),
  ])

/** Formulas follow the time only in a state whose problem has one. A driven generator gets its kernels here. */
export function flowOf(problem: Problem, generator: Generator, until: number): Flow {
  const [space, { jumps }] = [undoubled(problem.space), generator]
  if (isDriven(problem, generator))
    spanTimes(problem, until, (member) => {
      if (jumps !== undefined) checkJumps(expandJumps(jumps, member.formulas), { ...member, space })
      member.operator(generator.operator(member))
    })
  return {
    generator,
    extent: Math.sqrt(space.kind === 'discrete' ? space.size : space.nParticles),
    stateAt(from, vector, time) {
      const state = from.withVector(vector)
      if (from.problem.time === undefined) return state
      const later = during(time, () => atTime(from.problem, time))
      during(time, () => later.formulas.expand(generator.operator(later)))
      return state.withProblem(later)
    },
  }
}

export const distrust = (time: number): Warning => ({
  kind: 'residual',
  text:
    `Do not believe the results after ${showTime(time)}: the error that the evolution has gathered, mostly the integral of ` +
    `its residual, passes ${LARGEST_ERROR} there. Take a larger model, more samples, or less regularisation.`,
})

function after(
  at: Moment,
  { state, time, trial, residual, infidelity, stepError = 0, warning }: Stepped,
  damping: number,
): Outcome<Moment> {
  const error = at.error * Math.exp(-damping * (time - at.time)) + residual + stepError
  const trustedUntil = at.trustedUntil ?? (error <= LARGEST_ERROR ? undefined : at.time)
  const errors = { residual: residual / (time - at.time), integral: at.integral + residual, error, trustedUntil }
  return {
    position: { ...at, ...errors, state, time, trial, infidelity, origin: at.origin ?? at.state.vector },
    warning: warning ?? (trustedUntil === undefined ? undefined : distrust(trustedUntil)),
  }
}

/** `fixed` has further parts that a resumed evolution must not change. */
export function evolution(flow: Flow, method: Method, fixed: Readonly<Record<string, unknown>> = {}): Stepper<Moment> {
  const { generator } = flow
  return {
    series: ['Energy', 'time', 'residual', 'integratedResidual', ...(method.fits ? ['Infidelity'] : [])],
    ended: ({ logged, settings: { until }, time }) =>
      logged && time >= until ? `the time has reached ${until}` : undefined,
    isLast: ({ time, settings }) => time >= settings.until,
    async begin(at) {
      if (at.step === 0) await method.check?.(at)
      const begun = await method.begin(at)
      const energy = await generator.energy(at.state, begun.mean)
      return {
        entry: {
          Energy: energy,
          time: at.time,
          residual: begun.rate ?? at.residual,
          integratedResidual: at.integral,
          ...(method.fits && { Infidelity: at.infidelity ?? 0 }),
        },
        async finish(at) {
          const staying = { ...at, logged: true }
          if (at.time >= at.settings.until) return { position: staying }
          const moved = await begun.move(at)
          if (moved instanceof KetgraphError) return { position: staying, error: moved }
          return after(at, moved, generator.damping(at.state.problem, energy))
        },
      }
    },
    describe: ({ settings: { imaginary: _imaginary, ...evolution }, state: { problem } }) => ({
      operators: generator.written,
      fixed: {
        motion: generator.name,
        method: method.fits && 'fit',
        ...fixed,
        // Operators are compared at one time, which does not show that they are equal at all times.
        drive: isDriven(problem, generator)
          ? { ...generator.written, jumps: generator.jumps, constants: problem.written.constants }
          : undefined,
      },
      settings: { evolution },
    }),
    save: ({ origin, time, trial, residual, integral, error, trustedUntil, logged, infidelity }) => ({
      vectors: { origin },
      fields: { time, trial, residual, integral, error, trustedUntil, logged, infidelity },
    }),
    restore(at, { vectors: { origin }, fields }, changed) {
      const saved = { trustedUntil: undefined, ...make(Fields, fields) }
      const trial = changed.some((path) => /^evolution\.(dt|integrator)/.test(path)) ? undefined : saved.trial
      return {
        position: { ...at, ...saved, origin, trial, state: flow.stateAt(at.state, at.state.vector, saved.time) },
      }
    },
  }
}
