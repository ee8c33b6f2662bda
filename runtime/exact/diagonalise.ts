/** The lowest levels of a problem's Hamiltonian, and its observables in the ground state. */
import { compileOperator, type DiscreteOperator } from '../../compiler/operator/compile.ts'
import { asymmetry } from '../../compiler/operator/discrete.ts'
import { denseMatrix, sparseMatrix } from '../../compiler/operator/matrix.ts'
import { termSizes } from '../../compiler/operator/sizes.ts'
import { showMove } from '../../compiler/operator/text.ts'
import { planOf } from '../../compiler/problem/measurement.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import type { RowProgram } from '../../compiler/row/program.ts'
import type { Planes } from '../../dsl/base/complex.ts'
import { fail, orThrow } from '../../dsl/base/error.ts'
import { checkLimit } from '../../dsl/base/limits.ts'
import { leavesOf, type Leaf, type Named } from '../../dsl/base/named.ts'
import { largestIn, multiplied, unitFor } from '../../dsl/base/unit.ts'
import { listedDimension } from '../../dsl/hilbert/basis.ts'
import { alone } from '../cluster/collectives.ts'
import type { Device } from '../devices/common/device.ts'
import { resultsOf, type Observed } from '../statistics/derived.ts'
import { isEstimate, timesUnit, WeightedEstimates, type Estimate } from '../statistics/estimate.ts'
import { labelOf } from '../statistics/table.ts'
import { coarseLevels, stateError, UNRESOLVED, notSettled, unsettledAmong, type Levels } from './accuracy.ts'
import { denseLevels } from './dense.ts'
import { lanczos, vectorsNeeded } from './lanczos.ts'
import { exactFindings } from './observables.ts'
import { HostVectors, loadBasis, loadProduct, type DeviceProduct, type UseRows } from './product.ts'
import { LEAST_WEIGHT, quotients } from './quotients.ts'
import { loadVectors } from './vectors.ts'

export interface Spectrum extends Levels {
  readonly dimension: number
  /** The observables in one state of the lowest level. */
  readonly observables: Named<Estimate>
  readonly derived: Named<Estimate>
  /** The angle between that state and the lowest level. An observable is off by about this part of its size. */
  readonly stateError: number
  readonly unsettled: readonly string[]
  readonly warnings: readonly string[]
}

/** Takes the ground state and then any mixtures of the levels that meet it, with a way to measure in each. */
type UseStates = (
  levels: Levels,
  states: readonly Planes[],
  measure: (state: Planes) => Promise<Estimate[]>,
) => Promise<Spectrum>

/** Up to this dimension, or for a twelfth of all levels, a dense matrix is quicker than compiling kernels. */
const ALWAYS_DENSE = 128
const DENSE_SHARE = 12
const LARGEST_DENSE = 2048

const NO_ROOM_FOR_GAP =
  'The memory budget does not hold the next level, so it is not known whether the ground state is degenerate and the ' +
  'observables are settled. Raise the budget.'

/** ⟨O⟩ and ‖(O − ⟨O⟩)ψ‖² for some operators, from a unit vector ψ and a function that hands over the rows of each Oψ. */
export async function estimatesIn(
  state: Planes,
  hermitian: readonly boolean[],
  apply: (use: UseRows) => Promise<void> | void,
): Promise<Estimate[]> {
  const weights = state.re.map((x, i) => x * x + (state.im?.[i] ?? 0) ** 2).map((p) => (p < LEAST_WEIGHT.f64 ? 0 : p))
  const estimates = new WeightedEstimates(hermitian.length)
  await apply((output, first, image) => {
    const own = weights.subarray(first, first + image.re.length)
    estimates.add(output, quotients(image, state, first, own), own)
  })
  return estimates.finish(alone).map((estimate, n) => (hermitian[n] ? { ...estimate, meanImag: 0 } : estimate))
}

/** O/unit on the host. */
function onHost(op: DiscreteOperator): { readonly unit: number; apply(state: Planes): Required<Planes> } {
  const { rowStarts, columns, ...elements } = sparseMatrix(op)
  const unit = unitFor(largestIn(elements.re, elements.im))
  const [re, im] = [multiplied(elements.re, 1 / unit), elements.im && multiplied(elements.im, 1 / unit)]
  const apply = (state: Planes): Required<Planes> => {
    const image = { re: state.re.map(() => 0), im: state.re.map(() => 0) }
    for (let row = 0; row < state.re.length; row++)
      for (let n = rowStarts[row]; n < rowStarts[row + 1]; n++) {
        const [x, y] = [state.re[columns[n]], state.im?.[columns[n]] ?? 0]
        image.re[row] += re[n] * x - (im?.[n] ?? 0) * y
        image.im[row] += re[n] * y + (im?.[n] ?? 0) * x
      }
    return image
  }
  return { unit, apply }
}

function solveDense(problem: Problem, count: number, use: UseStates): Promise<Spectrum> {
  const hamiltonian = problem.hamiltonian as DiscreteOperator
  const [{ energies: all, vector, mixture }, { unit, apply }] = [
    denseLevels(denseMatrix(hamiltonian)),
    onHost(hamiltonian),
  ]
  const energies = all.slice(0, count)
  const residuals = energies.map((energy, level) => {
    const state = vector(level)
    const { re, im } = apply(state)
    const rest = re.map((x, i) =>
      Math.hypot(x - (energy / unit) * state.re[i], im[i] - (energy / unit) * (state.im?.[i] ?? 0)),
    )
    return Math.max(unit * Math.hypot(...rest), Number.EPSILON * largestIn(all))
  })
  const levels = {
    energies,
    residuals,
    gaps: energies.map((energy, n) => (n + 1 < all.length ? all[n + 1] - energy : null)),
  }
  const plan = planOf(problem)
  const operators = plan.operators.map(
    ([, operator]) => orThrow(compileOperator(operator, problem, 'observable')) as DiscreteOperator,
  )
  const hermitian = operators.map((op) => op.hermitian)
  const meeting = all.filter((energy) => energy - all[0] <= UNRESOLVED * residuals[0]).length
  const mixtures = meeting > 1 && plan.estimators.length > 0 ? [0, 1].map((seed) => mixture(meeting, seed)) : []
  return use(levels, [vector(0), ...mixtures], async (state) => {
    const units: number[] = []
    const estimates = await estimatesIn(state, hermitian, (add) =>
      operators.map(onHost).forEach((op, n) => ((units[n] = op.unit), add(n, 0, op.apply(state)))),
    )
    return estimates.map((estimate, n) => timesUnit(estimate, units[n]))
  })
}

/** cos θ · a + exp(iφ) sin θ · b, at angles with nothing special about them. */
function mixed(a: Planes, b: Planes, [theta, phi]: readonly number[]): Planes {
  const [own, x, y] = [Math.cos(theta), Math.sin(theta) * Math.cos(phi), Math.sin(theta) * Math.sin(phi)]
  return {
    re: a.re.map((re, i) => own * re + x * b.re[i] - y * (b.im?.[i] ?? 0)),
    im: b.re.map((re, i) => own * (a.im?.[i] ?? 0) + x * (b.im?.[i] ?? 0) + y * re),
  }
}

const MIXING_ANGLES = [
  [0.7, 1.1],
  [1.2, 2.9],
]

async function solveMatrixFree(
  problem: Problem,
  count: number,
  wantsGap: boolean,
  device: Device,
  use: UseStates,
): Promise<Spectrum> {
  checkLimit('levels', count, 'the number of levels to find one by one', 'Ask for fewer')
  const hamiltonian = problem.operator(problem.spec.hamiltonian)
  const { estimators: observables, operators } = planOf(problem)
  const groups = problem.observables(operators).groups()
  const program = hamiltonian.program as RowProgram
  const complex = !program.real
  const planes = complex ? 2 : 1
  const { precision } = device.target
  const dimension = listedDimension(program.space)
  const whole = {
    count,
    complex,
    precision,
    wantsGap: wantsGap && count < dimension,
    wantsPartner: observables.length > 0,
  }
  // One further vector stands for the packed basis.
  const hasRoom =
    (vectorsNeeded(whole) * planes + 1) * dimension * (precision === 'f64' ? 8 : 4) <= device.limits.memory
  const request = { ...whole, wantsGap: whole.wantsGap && hasRoom }
  const basis = loadBasis(device, program.space, vectorsNeeded(request), planes)
  const owned: Array<{ free(): void }> = [basis.words]
  const own = <A extends { free(): void }>(resource: A): A => (owned.push(resource), resource)
  try {
    const vectors = own(await loadVectors(device, planes * dimension))
    const kernel = own(await loadProduct(device, basis, program, complex))
    const found = await lanczos(vectors, kernel.at(hamiltonian.couplings), request)
    const unit = hamiltonian.units?.[0] ?? 1
    const levels = {
      energies: found.energies.map((energy) => energy * unit),
      residuals: found.residuals.map((residual) => residual * unit),
      gaps: found.gaps.map((gap) => gap && gap * unit),
    }
    const wanted = observables.length > 0 ? [found.ground, ...(found.partner ? [found.partner] : [])] : []
    const [ground, partner] = (wanted.length > 0 ? await device.read(...wanted) : []).map((values) => ({
      re: values.subarray(0, dimension),
      im: complex ? values.subarray(dimension) : undefined,
    }))
    vectors.free()
    const states = partner ? [ground, ...MIXING_ANGLES.map((angles) => mixed(ground, partner, angles))] : [ground]
    const anyComplex = complex || !!partner || groups.some((group) => !(group.program as RowProgram).real)
    const host = own(new HostVectors(device, anyComplex))
    const products: DeviceProduct[] = []
    for (const { program, couplings } of groups)
      products.push(own(await loadProduct(device, basis, program as RowProgram, anyComplex)).at(couplings))
    return await use(levels, states, async (state) => {
      const estimates: Estimate[] = []
      for (const [n, { members, hermitian, units }] of groups.entries()) {
        const found = await estimatesIn(state, hermitian, (add) =>
          host.apply(products[n], state, { first: 0, count: dimension }, add),
        )
        found.forEach((estimate, output) => (estimates[members[output]] = timesUnit(estimate, units?.[output])))
      }
      return estimates
    })
  } finally {
    for (const resource of owned) resource.free()
  }
}

function checkHermitian({ hermitian, ring, parts }: DiscreteOperator): void {
  const difference = hermitian ? undefined : asymmetry(ring, parts)
  if (!difference) return
  fail(
    'operator',
    `the Hamiltonian is not Hermitian, so its eigenvalues need not be real and none is the lowest: H − H† has the term ${showMove(ring, ...difference)}`,
    'Add the adjoint of that term, or take the matrix from op.toSparse to a general eigensolver',
    ['hamiltonian'],
  )
}

export async function diagonalise(problem: Problem, device: Device, k: number, wantsGap = true): Promise<Spectrum> {
  const { hamiltonian } = problem
  if (hamiltonian.kind === 'continuous')
    fail(
      'space',
      'particles in continuous space have no finite matrix to diagonalise',
      'Use run, or a discrete space',
      ['hilbert'],
    )
  const dimension = listedDimension(hamiltonian.space)
  checkHermitian(hamiltonian)
  const count = Math.min(k, dimension)
  const dense = dimension <= Math.min(LARGEST_DENSE, Math.max(ALWAYS_DENSE, DENSE_SHARE * count))
  const { least } = termSizes(hamiltonian)
  const report: UseStates = async (levels, states, measure) => {
    const plan = planOf(problem)
    const resultsIn = async (state: Planes): Promise<Observed> => {
      const means = plan.operators.length > 0 ? await measure(state) : []
      const real = means.map(({ meanImag }) => meanImag === 0)
      return resultsOf(plan, exactFindings(plan, means, real, state))
    }
    const listed = ({ observables, derived }: Observed): Leaf<Estimate>[] =>
      leavesOf({ ...observables, ...derived }, isEstimate)
    const results = await resultsIn(states[0])
    const inMixtures: Estimate[][] = []
    for (const state of states.slice(1)) inMixtures.push(listed(await resultsIn(state)).map(([, estimate]) => estimate))
    const [labels, estimates] = [
      listed(results).map(([path]) => labelOf(path)),
      listed(results).map(([, estimate]) => estimate),
    ]
    const error = stateError(levels, least)
    const unsettled = unsettledAmong(error, labels, estimates, inMixtures)
    return {
      dimension,
      ...levels,
      ...results,
      stateError: error,
      unsettled,
      warnings: [
        ...coarseLevels(levels, least, dense ? 'f64' : device.target.precision),
        ...(labels.length > 0 && dimension > 1 && levels.gaps[0] === null ? [NO_ROOM_FOR_GAP] : []),
        ...notSettled(levels, unsettled),
        ...results.warnings,
      ],
    }
  }
  return dense ? solveDense(problem, count, report) : solveMatrixFree(problem, count, wantsGap, device, report)
}
