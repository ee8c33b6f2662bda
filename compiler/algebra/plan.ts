/**
 * How SR spends memory, and which of its forms is cheapest. Both follow from sizes alone, never from a timing or from an
 * earlier step, so a resumed run makes the same choices.
 */
import type { Factor, JacobianBlock, JacobianPlan } from '../model/types.ts'
import { gramTerms } from './terms.ts'

export type DirectForm = 'parameters' | 'samples'

export interface Resources {
  /** The budget in bytes, the bytes of a real, and the most reals in an array. */
  readonly memory: number
  readonly realBytes: number
  readonly arrayLength: number
  readonly gpu: boolean
  readonly ranks: number
  /** The most samples that one item of the Jacobian's kernel writes. */
  readonly perItem: number
}

/** The parts of the budget. What is left is the sampler's. */
const SHARE = { matrix: 1 / 2, factors: 1 / 4, pieces: 1 / 16 }
/** On a CPU, pieces of this many samples stay in the cache. A GPU wants few dispatches. */
const CACHED_PIECE = 1024

export const partsOf = ({ mode }: JacobianPlan): number => (mode === 'complex' ? 2 : 1)
export const planesOf = ({ im }: Pick<Factor, 'im'>): number => (im === undefined ? 1 : 2)
export const sizeOfBlock = ({ left, right }: JacobianBlock): number => (left?.size ?? 1) * right.size

const total = <A>(items: readonly A[], value: (item: A) => number): number =>
  items.reduce((sum, item) => sum + value(item), 0)

/** The reals among the parameters on which log ψ depends. */
export const activeReals = ({ blocks }: JacobianPlan): number =>
  total(blocks, (block) => sizeOfBlock(block) * (block.slot.complex ? 2 : 1))

/** The rows of the matrix that each form factorises, which is complex for a holomorphic model. */
export const matrixRows = (plan: JacobianPlan, form: DirectForm, samples: number): number =>
  form === 'samples' ? samples * partsOf(plan) : activeReals(plan) / (plan.mode === 'holomorphic' ? 2 : 1)

/** The bytes of a form's matrix, its copy in float64 if it needs one, and its Cholesky factor. */
export function matrixBytes(plan: JacobianPlan, form: DirectForm, samples: number, { realBytes }: Resources): number {
  const elements = matrixRows(plan, form, samples) ** 2 * (plan.mode === 'holomorphic' ? 2 : 1)
  return elements * (realBytes === 8 ? 12 : 16)
}

export function fits(plan: JacobianPlan, form: DirectForm, samples: number, resources: Resources): boolean {
  const bytes = matrixBytes(plan, form, samples, resources)
  return bytes <= SHARE.matrix * resources.memory && bytes / 16 <= resources.arrayLength
}

export interface Chunking {
  /** The most samples in one array of factors, and the strides in it. */
  readonly chunk: number
  readonly partStride: number
  readonly stride: number
  /** Whether all chunks are kept. If not, two are, and the others are computed again when they are needed. */
  readonly resident: boolean
}

/** `most` is the largest share of the `samples` that one rank has. */
export function planChunks(plan: JacobianPlan, most: number, samples: number, resources: Resources): Chunking {
  const { memory, realBytes, arrayLength, ranks, perItem } = resources
  const column = Math.max(1, plan.rows) * partsOf(plan)
  const room = (SHARE.factors * memory) / (realBytes * column)
  // Each rank also has room for a visiting chunk, which is too small to complete its Jacobian.
  const resident = most * (ranks > 1 ? 2 : 1) <= room
  const longest = Math.min(
    resident ? most : room / 3,
    arrayLength / column - perItem - 16,
    ranks > 1 ? Math.ceil(samples / 4) : Infinity,
  )
  const chunk = Math.ceil(most / Math.ceil(most / Math.max(1, Math.floor(longest))))
  // Items are written whole. An odd number of cache lines in a row spreads the rows over the cache.
  const partStride = 8 * (Math.ceil((chunk + perItem - 1) / 8) | 1)
  return { chunk, partStride, stride: partStride * partsOf(plan), resident }
}

const pieceRoom = ({ memory, realBytes, arrayLength }: Resources): number =>
  Math.min((SHARE.pieces * memory) / realBytes, arrayLength)

const bounded = (samples: number, { gpu }: Resources): number =>
  Math.max(16, Math.min(Math.floor(samples), gpu ? Infinity : CACHED_PIECE))

/** The side of a tile of the Gram matrix, which takes two complex temporaries. */
export const gramPiece = (resources: Resources): number => bounded(Math.sqrt(pieceRoom(resources) / 4), resources)

/** How many samples' rows of the Jacobian are written out at once. */
export const expandedPiece = (plan: JacobianPlan, resources: Resources): number =>
  bounded(pieceRoom(resources) / activeReals(plan), resources)

/** A number that streams through memory takes as long as this many operations of a tiled product. */
const STREAMED = 24

export interface Costs extends Readonly<Record<DirectForm, number>> {
  /** One product with the geometric tensor. */
  readonly iteration: number
}

/** In operations, on the busiest rank. `recomputation` is the cost of the factors of one sample that are not kept. */
export function costsOf(plan: JacobianPlan, samples: number, ranks: number, recomputation: number): Costs {
  const [columns, complex] = [samples * partsOf(plan), plan.mode === 'holomorphic' ? 4 : 1]
  const cholesky = (form: DirectForm): number => (complex * matrixRows(plan, form, samples) ** 3) / 3
  const depth = (factor: Factor, imaginary: boolean): number =>
    factor.size * planesOf(factor) * (imaginary ? planesOf(factor) : 1)
  const { products, dense } = gramTerms(plan)
  const gram =
    total(products, ({ left, right, imaginary }) => depth(left, imaginary) + depth(right, imaginary) + 3 * STREAMED) +
    total(dense, (factor) => depth(factor, complex > 1))
  const pass = total(plan.blocks, (block) => {
    const { left, right, slot } = block
    if (!left) return right.size * planesOf(right) * STREAMED
    const planes = (slot.complex ? 2 : 1) * Math.min(planesOf(left), planesOf(right))
    return 2 * planes * sizeOfBlock(block) + 2 * STREAMED * (left.size + right.size)
  })
  const covariance = complex * matrixRows(plan, 'parameters', samples) ** 2 + 2 * STREAMED * activeReals(plan)
  return {
    samples: (columns ** 2 * gram) / ranks + cholesky('samples'),
    parameters: (columns * covariance) / ranks + cholesky('parameters'),
    iteration: (2 * columns * (pass + recomputation)) / ranks,
  }
}

/** Below this many operations, a fraction of a second, a system is solved to rounding and never to a tolerance. */
export const SMALL = 2e10

/** Conjugate gradients take about 6 √κ iterations, and the largest eigenvalue is seldom far above 10. */
export const expectedIterations = (diagShift: number): number => 6 * Math.sqrt(1 + 10 / diagShift)
