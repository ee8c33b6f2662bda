/**
 * The exact steady state, Lρ = 0, with no matrix: the projection of the identity onto the kernel of L, which is positive.
 * A random matrix is projected too. If the steady state is unique the two are parallel, and their angle shows the error.
 */
import { planOf } from '../../compiler/problem/measurement.ts'
import type { OpenSystem } from '../../compiler/problem/open.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import type { OperatorGroup } from '../../compiler/problem/template.ts'
import type { RowProgram } from '../../compiler/row/program.ts'
import { modulus, type Planes } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import { leavesOf, type Leaf } from '../../dsl/base/named.ts'
import { seeded } from '../../dsl/base/random.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import type { Device } from '../devices/common/device.ts'
import { resultsOf, type Observed } from '../statistics/derived.ts'
import { isEstimate, type Estimate } from '../statistics/estimate.ts'
import { labelOf } from '../statistics/table.ts'
import { unsettledAmong } from './accuracy.ts'
import type { Spectrum } from './diagonalise.ts'
import { kernelProjector, WORK_VECTORS } from './kernel-projection.ts'
import { exactFindings } from './observables.ts'
import { HostVectors, loadBasis, loadProduct, type DeviceProduct } from './product.ts'
import { traceOf, tracesOf } from './traces.ts'
import { loadVectors } from './vectors.ts'

export interface SteadyState {
  /** Tr Hρ. */
  readonly energy: Estimate
  /** Tr ρ². */
  readonly purity: number
  /** ‖Lρ‖/‖ρ‖. */
  readonly residual: number
  readonly unique: boolean
}

/** Two solutions at a larger angle than this are two steady states. */
const APART = { f64: 1e-4, f32: 0.03 }
const MOST_NAMED = 4

/** The sine of the angle between two complex vectors, each of which is its real and then its imaginary parts. */
function angleBetween(a: Float64Array, b: Float64Array): number {
  const half = a.length / 2
  const turned = a.map((_, i) => (i < half ? -a[i + half] : a[i - half]))
  const dot = (x: Float64Array, y: Float64Array): number => x.reduce((sum, value, i) => sum + value * y[i], 0)
  const [re, im] = [a, turned].map((along) => dot(along, b) / dot(a, a))
  const rest = b.map((value, i) => value - re * a[i] - im * turned[i])
  return Math.sqrt(dot(rest, rest) / dot(b, b))
}

function notUnique(names: readonly string[], precision: string): string {
  const more = names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : ''
  const named =
    names.length > 0 ? `These differ among the steady states: ${names.slice(0, MOST_NAMED).join(', ')}${more}. ` : ''
  return (
    `The steady state is not unique, or a mode decays too slowly for ${precision} to tell, so the state that the system ` +
    `reaches depends on its start. ${named}Fix a conserved quantity in hilbert, add a jump that changes it, or use evolve.`
  )
}

export async function exactSteadyState(
  problem: Problem,
  device: Device,
): Promise<Spectrum & { readonly steadyState: SteadyState }> {
  const [{ lindbladian }, plan, { precision }] = [problem.open as OpenSystem, planOf(problem), device.target]
  const basis = loadBasis(device, problem.space as DiscreteSpace, WORK_VECTORS + 1, 2)
  const { dimension } = basis
  const rows = Math.round(Math.sqrt(dimension))
  const owned: Array<{ free(): void }> = [basis.words]
  const own = <A extends { free(): void }>(resource: A): A => (owned.push(resource), resource)
  const load = async ({ program, couplings }: OperatorGroup): Promise<DeviceProduct> =>
    own(await loadProduct(device, basis, program as RowProgram, true)).at(couplings)
  try {
    const both = [lindbladian, { kind: 'adjoint', of: lindbladian } as const].map((op) => problem.operator(op))
    const [unit, adjointUnit] = both.map(({ units }) => units?.[0] ?? 1)
    const groups = [problem.operator(problem.spec.hamiltonian), ...problem.observables(plan.operators).groups()]
    const products = await Promise.all([...both, ...groups].map(load))
    const vectors = own(await loadVectors(device, 2 * dimension))
    const project = kernelProjector(vectors, products.splice(0, 2), adjointUnit / unit, precision)

    const x = vectors.create(
      new Float64Array(2 * dimension).map((_, i) => Number(i < dimension && i % (rows + 1) === 0)),
    )
    const { residual, converged } = await project(x)
    if (!converged)
      fail(
        'numerical',
        `the steady state was not found: ‖Lρ‖/‖ρ‖ is still ${(residual * unit).toExponential(0)}`,
        'The slowest decay is too slow beside the largest terms. Raise the weakest rates, or lower those terms',
      )
    const [first] = await device.read(x)
    vectors.randomise(x, seeded(0, 'steady state'))
    await project(x)
    const [second] = await device.read(x)
    vectors.free()

    const host = own(new HostVectors(device, true))
    const planesOf = (values: Float64Array): Planes => ({
      re: values.subarray(0, dimension),
      im: values.subarray(dimension),
    })
    async function resultsIn(rho: Planes): Promise<Observed & { readonly energy: Estimate }> {
      const [energies, means]: Estimate[][] = [[], []]
      for (const [n, { members, hermitian, units }] of groups.entries())
        (await tracesOf(rho, host, products[n], units)).forEach((mean, output) => {
          ;(n === 0 ? energies : means)[members[output]] = hermitian[output] ? { ...mean, meanImag: 0 } : mean
        })
      const real = means.map(({ meanImag }) => meanImag === 0)
      return { energy: energies[0], ...resultsOf(plan, exactFindings(plan, means, real)) }
    }
    const listed = ({ energy, observables, derived }: Observed & { energy: Estimate }): Leaf<Estimate>[] => [
      [['Energy'], energy],
      ...leavesOf({ ...observables, ...derived }, isEstimate),
    ]
    const [angle, results] = [angleBetween(first, second), await resultsIn(planesOf(first))]
    const unique = angle <= APART[precision]
    const stateError = unique ? Math.max(angle, Number.EPSILON) : APART[precision] ** 3
    const [labels, inFirst] = [listed(results).map(([path]) => labelOf(path)), listed(results).map(([, mean]) => mean)]
    const inSecond = unique ? inFirst : listed(await resultsIn(planesOf(second))).map(([, mean]) => mean)
    const unsettled = unsettledAmong(stateError, labels, inFirst, [inSecond])
    const purity = first.reduce((sum, value) => sum + value * value, 0) / modulus(traceOf(planesOf(first))) ** 2
    const { energy, observables, derived, warnings } = results
    return {
      dimension: rows,
      energies: [],
      residuals: [],
      gaps: [],
      steadyState: { energy, purity, residual: residual * unit, unique },
      observables,
      derived,
      stateError,
      unsettled,
      warnings: [...(unique ? [] : [notUnique(unsettled, precision)]), ...warnings],
    }
  } finally {
    for (const resource of owned) resource.free()
  }
}
