/** The lowest levels of a problem's Hamiltonian, and its observables in the ground state. */
import { compileOperator, type DiscreteOperator } from '../../compiler/operator/compile.ts'
import { asymmetry } from '../../compiler/operator/discrete.ts'
import { denseMatrix, sparseMatrix } from '../../compiler/operator/matrix.ts'
import { showMove } from '../../compiler/operator/text.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import type { RowProgram } from '../../compiler/row/program.ts'
import type { Planes } from '../../dsl/base/complex.ts'
import { fail, orThrow } from '../../dsl/base/error.ts'
import { checkLimit } from '../../dsl/base/limits.ts'
import { mapLeaves, type Named } from '../../dsl/base/named.ts'
import { listedDimension } from '../../dsl/hilbert/basis.ts'
import { isOperator, listObservables } from '../../dsl/spec/spec.ts'
import { alone } from '../cluster/collectives.ts'
import type { Device } from '../devices/common/device.ts'
import { WeightedEstimates, type Estimate } from '../statistics/estimate.ts'
import { denseLevels } from './dense.ts'
import { lanczos, vectorsNeeded } from './lanczos.ts'
import { HostVectors, loadBasis, loadProduct, type UseRows } from './product.ts'
import { LEAST_WEIGHT, quotients } from './quotients.ts'
import { loadVectors } from './vectors.ts'

export interface Spectrum {
  readonly dimension: number
  /** The energies ascend, and repeat by multiplicity. There are fewer than were asked for if the space has fewer states. */
  readonly energies: number[]
  /** The observables in one state of the lowest level. */
  readonly observables: Named<Estimate>
}

interface Solution {
  readonly energies: number[]
  readonly estimates: Estimate[]
}

/** Up to this dimension, or for a twelfth of all levels, a dense matrix is quicker than compiling kernels. */
const ALWAYS_DENSE = 128
const DENSE_SHARE = 12
const LARGEST_DENSE = 2048

/** ⟨O⟩ and ‖(O − ⟨O⟩)ψ‖² for some operators, from a unit vector ψ and a function that hands over the rows of each Oψ. */
async function estimatesIn(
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

function imageOnHost(op: DiscreteOperator, state: Planes): Planes {
  const { rowStarts, columns, re, im } = sparseMatrix(op)
  const image = { re: state.re.map(() => 0), im: state.re.map(() => 0) }
  for (let row = 0; row < state.re.length; row++)
    for (let n = rowStarts[row]; n < rowStarts[row + 1]; n++) {
      const [x, y] = [state.re[columns[n]], state.im?.[columns[n]] ?? 0]
      image.re[row] += re[n] * x - (im?.[n] ?? 0) * y
      image.im[row] += re[n] * y + (im?.[n] ?? 0) * x
    }
  return image
}

async function solveDense(problem: Problem, count: number): Promise<Solution> {
  const { energies, ground } = denseLevels(denseMatrix(problem.hamiltonian as DiscreteOperator))
  const observables = listObservables(problem.spec.observables).map(
    ([, operator]) => orThrow(compileOperator(operator, problem, 'observable')) as DiscreteOperator,
  )
  const hermitian = observables.map((op) => op.hermitian)
  const estimates = await estimatesIn(ground, hermitian, (use) =>
    observables.forEach((op, n) => use(n, 0, imageOnHost(op, ground))),
  )
  return { energies: energies.slice(0, count), estimates }
}

async function solveMatrixFree(problem: Problem, count: number, device: Device): Promise<Solution> {
  checkLimit('levels', count, 'the number of levels to find one by one', 'Ask for fewer')
  const hamiltonian = problem.operator(problem.spec.hamiltonian)
  const groups = problem.observables(listObservables(problem.spec.observables)).groups()
  const program = hamiltonian.program as RowProgram
  const complex = !program.real
  const request = { count, complex, wantsGround: groups.length > 0, precision: device.target.precision }
  const planes = complex ? 2 : 1
  const basis = loadBasis(device, program.space, vectorsNeeded(request), planes)
  const { dimension } = basis
  const owned: Array<{ free(): void }> = [basis.words]
  const own = <A extends { free(): void }>(resource: A): A => (owned.push(resource), resource)
  try {
    const vectors = own(await loadVectors(device, planes * dimension))
    const kernel = own(await loadProduct(device, basis, program, complex))
    const { energies, ground } = await lanczos(vectors, kernel.at(hamiltonian.couplings), request)
    const estimates: Estimate[] = []
    if (!ground || groups.length === 0) return { energies, estimates }
    const [values] = await device.read(ground)
    vectors.free()
    const state = { re: values.subarray(0, dimension), im: complex ? values.subarray(dimension) : undefined }
    const anyComplex = complex || groups.some((group) => !(group.program as RowProgram).real)
    const host = own(new HostVectors(device, anyComplex))
    for (const { program: observables, couplings, members, hermitian } of groups) {
      const product = own(await loadProduct(device, basis, observables as RowProgram, anyComplex)).at(couplings)
      const found = await estimatesIn(state, hermitian, (use) =>
        host.apply(product, state, { first: 0, count: dimension }, use),
      )
      found.forEach((estimate, output) => (estimates[members[output]] = estimate))
    }
    return { energies, estimates }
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

export async function diagonalise(problem: Problem, device: Device, k: number): Promise<Spectrum> {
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
  const { energies, estimates } = await (dense ? solveDense : solveMatrixFree)(problem, count, device)
  let next = 0
  return {
    dimension,
    energies,
    observables: mapLeaves(problem.spec.observables ?? {}, isOperator, () => estimates[next++]),
  }
}
