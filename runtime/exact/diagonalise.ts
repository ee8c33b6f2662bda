/** The lowest levels of a problem's Hamiltonian, and its observables in the ground state. */
import type { DiscreteOperator } from '../../compiler/operator/compile.ts'
import { asymmetry } from '../../compiler/operator/discrete.ts'
import { denseMatrix, sparseMatrix } from '../../compiler/operator/matrix.ts'
import { showMove } from '../../compiler/operator/text.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import type { Planes } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import { checkLimit } from '../../dsl/base/limits.ts'
import { nest, type Named } from '../../dsl/base/named.ts'
import { listedDimension } from '../../dsl/hilbert/basis.ts'
import { listObservables } from '../../dsl/spec/spec.ts'
import type { Device } from '../devices/common/device.ts'
import type { Estimate } from '../statistics/estimate.ts'
import { denseLevels } from './dense.ts'
import { lanczos, vectorsNeeded } from './lanczos.ts'
import { loadBasis, loadDeviceProduct } from './product.ts'
import { loadVectors } from './vectors.ts'

export interface Spectrum {
  readonly dimension: number
  /** Ascending, and repeated by multiplicity. Fewer than were asked for if the space has fewer states. */
  readonly energies: number[]
  /** In one state of the lowest level. */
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

/** ⟨O⟩ and ‖(O − ⟨O⟩)ψ‖², from a unit vector ψ and Oψ. */
function estimateOf(op: DiscreteOperator, state: Planes, image: Planes): Estimate {
  let [mean, meanImag, variance] = [0, 0, 0]
  for (let i = 0; i < state.re.length; i++) {
    const [x, y, u, v] = [state.re[i], state.im?.[i] ?? 0, image.re[i], image.im?.[i] ?? 0]
    mean += x * u + y * v
    meanImag += op.hermitian ? 0 : x * v - y * u
  }
  for (let i = 0; i < state.re.length; i++) {
    const [x, y, u, v] = [state.re[i], state.im?.[i] ?? 0, image.re[i], image.im?.[i] ?? 0]
    variance += (u - mean * x + meanImag * y) ** 2 + (v - mean * y - meanImag * x) ** 2
  }
  return { mean, meanImag, errorOfMean: 0, variance, tauCorr: null, rHat: null }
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

function solveDense(hamiltonian: DiscreteOperator, observables: readonly DiscreteOperator[], count: number): Solution {
  const { energies, ground } = denseLevels(denseMatrix(hamiltonian))
  return {
    energies: energies.slice(0, count),
    estimates: observables.map((op) => estimateOf(op, ground, imageOnHost(op, ground))),
  }
}

async function solveMatrixFree(
  hamiltonian: DiscreteOperator,
  observables: readonly DiscreteOperator[],
  count: number,
  device: Device,
): Promise<Solution> {
  checkLimit('levels', count, 'the number of levels to find one by one', 'Ask for fewer')
  const complex = !hamiltonian.real
  const request = { count, complex, wantsGround: observables.length > 0, precision: device.target.precision }
  const planes = complex ? 2 : 1
  const basis = loadBasis(device, hamiltonian.space, vectorsNeeded(request), planes)
  const { dimension } = basis
  const owned: Array<{ free(): void }> = [basis.words]
  const own = <A extends { free(): void }>(resource: A): A => (owned.push(resource), resource)
  try {
    const vectors = own(await loadVectors(device, planes * dimension))
    const { energies, ground } = await lanczos(
      vectors,
      own(await loadDeviceProduct(device, basis, hamiltonian, complex)),
      request,
    )
    const estimates: Estimate[] = []
    if (!ground || observables.length === 0) return { energies, estimates }
    const [state] = await device.read(ground)
    vectors.free()
    const split = (values: Float64Array, has: boolean): Planes => ({
      re: values.subarray(0, dimension),
      im: has ? values.subarray(dimension) : undefined,
    })
    const anyComplex = complex || observables.some((op) => !op.real)
    const [input, output] = [0, 1].map(() => own(device.allocate('real', (anyComplex ? 2 : 1) * dimension)))
    device.write(input, state)
    for (const op of observables) {
      const product = own(await loadDeviceProduct(device, basis, op, anyComplex))
      product.launch(input, output)
      const [image] = await device.read(output)
      estimates.push(estimateOf(op, split(state, complex), split(image, anyComplex)))
      product.free()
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
  const named = listObservables(problem.spec.observables)
  const observables = named.map(([, operator]) => problem.operator(operator) as DiscreteOperator)
  const count = Math.min(k, dimension)
  const dense = dimension <= Math.min(LARGEST_DENSE, Math.max(ALWAYS_DENSE, DENSE_SHARE * count))
  const { energies, estimates } = await (dense ? solveDense : solveMatrixFree)(hamiltonian, observables, count, device)
  return { dimension, energies, observables: nest(named.map(([path], n) => [path, estimates[n]])) }
}
