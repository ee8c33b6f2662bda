/** Questions that need no sampling: values at given configurations, and the exact spectrum. */
import { openCollectives } from '#cluster'
import { mayVanish } from '../../compiler/graph/facts.ts'
import { connections } from '../../compiler/operator/connections.ts'
import { modelOf, type Problem } from '../../compiler/problem/problem.ts'
import { count, make, struct } from '../../dsl/base/codec.ts'
import type { Complex } from '../../dsl/base/complex.ts'
import { fail, within } from '../../dsl/base/error.ts'
import type { Named } from '../../dsl/base/named.ts'
import { toDeviceForm, toValues } from '../../dsl/hilbert/configuration.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import type { Spec } from '../../dsl/spec/spec.ts'
import { say } from '../cluster/ranks.ts'
import type { DeviceOptions } from '../devices/common/device.ts'
import { deviceOptions, openDevice } from '../devices/open.ts'
import { vanishes, warningsOf } from '../engine/cancellation.ts'
import type { SteadyState } from '../exact/steady-state.ts'
import { bracket } from '../platform/bracket.ts'
import type { Configuration } from '../state/state.ts'
import type { Estimate } from '../statistics/estimate.ts'
import {
  problemOf,
  stateOptions,
  warnOf,
  withConstants,
  withState,
  type Calculation,
  type ConstantsOption,
  type StateOptions,
} from './calculation.ts'

export interface Evaluation {
  readonly logPsi: readonly Complex[]
  /** Where ψ is zero, the local energy is NaN. */
  readonly localEnergy: readonly Complex[]
  /** With jumps: (Lρ)(x, y)/ρ(x, y). `logPsi` is then log ρ, and the Hamiltonian acts on the row x. */
  readonly localLindbladian?: readonly Complex[]
  /** In a discrete space: each configuration's row of the Hamiltonian, without its zeros. */
  readonly connections?: ReadonlyArray<
    ReadonlyArray<{ readonly configuration: Configuration; readonly element: Complex }>
  >
  readonly warnings: readonly string[]
}

function rowsOf({ hamiltonian, space }: Problem, rows: ArrayLike<number>): Evaluation['connections'] {
  if (hamiltonian.kind !== 'discrete') return undefined
  const indices = Int32Array.from(rows)
  return Array.from({ length: indices.length / space.size }, (_, n) =>
    connections(hamiltonian, indices.subarray(n * space.size, (n + 1) * space.size)).map(({ indices, element }) => ({
      configuration: toValues(space, indices)[0],
      element,
    })),
  )
}

export async function evaluate(
  written: Spec | Calculation,
  configurations: readonly Configuration[],
  all: StateOptions & ConstantsOption = {},
): Promise<Evaluation> {
  const [spec, options] = withConstants(written, all)
  const problem = problemOf(spec)
  const rows = within(['configurations'], () => toDeviceForm(problem.space, configurations))
  return withState(problem, make(struct({}, stateOptions), options), async (state) => {
    const logPsi = await state.logValue(configurations)
    // Among particles a steep cusp may look like a zero, and has a local energy all the same.
    const isNode = (n: number): boolean =>
      problem.space.kind === 'discrete' && mayVanish(modelOf(problem).logPsi) && vanishes(logPsi[n].re)
    const localValues = async (operator: Operator): Promise<Complex[]> =>
      (await state.localValues(operator, configurations)).map((value, n) => (isNode(n) ? { re: NaN, im: 0 } : value))
    return {
      logPsi,
      localEnergy: await localValues(problem.spec.hamiltonian),
      ...(problem.open && { localLindbladian: await localValues(problem.open.lindbladian) }),
      connections: rowsOf(problem, rows),
      warnings: await state.withEnsemble(async ({ buffer }) => [...problem.warnings, ...warningsOf(buffer.engine)]),
    }
  })
}

export interface Spectrum {
  readonly dimension: number
  /** The lowest energies, each repeated by its multiplicity. */
  readonly energies: readonly number[]
  /** ‖Hψ − Eψ‖ of each level, which bounds the error of its energy. */
  readonly residuals: readonly number[]
  /** From each level to the next. Null after the last level of the space, or if the memory does not hold one more. */
  readonly gaps: ReadonlyArray<number | null>
  /** With jumps there are no levels, and this state takes the place of the ground state. */
  readonly steadyState?: SteadyState
  /** The observables are taken in the ground state. */
  readonly observables: Named<Estimate>
  readonly derived: Named<Estimate>
  /** The angle between the computed ground state and the lowest level. An observable is off by about this part. */
  readonly stateError: number
  /** The names of the observables that differ among the states of a degenerate lowest level. */
  readonly unsettled: readonly string[]
  readonly warnings: readonly string[]
}

async function spectrumOf(problem: Problem, options: DeviceOptions, k: number, wantsGap = true): Promise<Spectrum> {
  const precision = options.precision ?? (options.device === 'webgpu' ? 'f32' : 'f64')
  if (problem.open && k > 1) fail('usage', 'an open system has a steady state, and no lowest levels', 'Leave out k')
  const solver = problem.open
    ? import('../exact/steady-state.ts').then(({ exactSteadyState }) => exactSteadyState)
    : import('../exact/diagonalise.ts').then(({ diagonalise }) => diagonalise)
  const [solve, ranks] = await Promise.all([solver, openCollectives()])
  warnOf(problem, ranks)
  const spectrum = await bracket(
    () => openDevice({ ...options, precision }, { ranksOnNode: ranks.ranksOnNode }),
    (device) => solve(problem, device, k, wantsGap),
  )
  for (const warning of spectrum.warnings) say(ranks, `warning: ${warning}`)
  return { ...spectrum, warnings: [...problem.warnings, ...spectrum.warnings] }
}

/** The energy of the lowest level or of the steady state, with no gap and no observables. */
export async function exactEnergy(
  problem: Problem,
  options: DeviceOptions,
): Promise<{ energy: number; residual: number }> {
  const bare = {
    ...problem,
    spec: { ...problem.spec, observables: undefined, derived: undefined, measureEvery: undefined },
  }
  const { energies, residuals, steadyState, stateError } = await spectrumOf(bare, options, 1, false)
  if (steadyState) return { energy: steadyState.energy.mean, residual: stateError * Math.abs(steadyState.energy.mean) }
  return { energy: energies[0], residual: residuals[0] }
}

/** The `k` lowest energies, or with jumps the steady state, in f64 unless the options ask for f32 or a GPU. */
export async function exact(
  written: Spec | Calculation,
  all: DeviceOptions & ConstantsOption & { readonly k?: number } = {},
): Promise<Spectrum> {
  const [spec, options] = withConstants(written, all)
  const problem = problemOf(spec, { model: false })
  const { k = 1, ...given } = make(struct({}, { ...deviceOptions, k: count }), options)
  return spectrumOf(problem, given, k)
}
