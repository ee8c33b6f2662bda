/** Questions that need no sampling: values at given configurations, and the exact spectrum. */
import { openCollectives } from '#cluster'
import { connections } from '../../compiler/operator/connections.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import { count, make, struct } from '../../dsl/base/codec.ts'
import type { Complex } from '../../dsl/base/complex.ts'
import { within } from '../../dsl/base/error.ts'
import type { Named } from '../../dsl/base/named.ts'
import { toDeviceForm, toValues } from '../../dsl/hilbert/configuration.ts'
import type { Spec } from '../../dsl/spec/spec.ts'
import type { DeviceOptions } from '../devices/common/device.ts'
import { deviceOptions, openDevice } from '../devices/open.ts'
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
  readonly localEnergy: readonly Complex[]
  /** In a discrete space: each configuration's row of the Hamiltonian, without its zeros. */
  readonly connections?: ReadonlyArray<
    ReadonlyArray<{ readonly configuration: Configuration; readonly element: Complex }>
  >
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
  return withState(problem, make(struct({}, stateOptions), options), async (state) => ({
    logPsi: await state.logValue(configurations),
    localEnergy: await state.localValues(problem.spec.hamiltonian, configurations),
    connections: rowsOf(problem, rows),
  }))
}

export interface Spectrum {
  readonly dimension: number
  /** The lowest energies, each repeated by its multiplicity. */
  readonly energies: readonly number[]
  /** The observables are taken in the ground state. */
  readonly observables: Named<Estimate>
}

/** The `k` lowest energies, in f64 unless the options ask for f32 or a GPU. */
export async function exact(
  written: Spec | Calculation,
  all: DeviceOptions & ConstantsOption & { readonly k?: number } = {},
): Promise<Spectrum> {
  const [spec, options] = withConstants(written, all)
  const problem = problemOf(spec, { model: false })
  const { k = 1, ...given } = make(struct({}, { ...deviceOptions, k: count }), options)
  const precision = given.precision ?? (given.device === 'webgpu' ? 'f32' : 'f64')
  const [{ diagonalise }, ranks] = await Promise.all([import('../exact/diagonalise.ts'), openCollectives()])
  warnOf(problem, ranks)
  return bracket(
    () => openDevice({ ...given, precision }, { ranksOnNode: ranks.ranksOnNode }),
    (device) => diagonalise(problem, device, k),
  )
}
