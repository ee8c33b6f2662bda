/** How SR spends the memory budget. */
import type { JacobianPlan } from '../routines/jacobian.ts'
import { activeReals, matrixRows, partsOf, type DirectForm } from './sizes.ts'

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

const matrixReals = (plan: JacobianPlan, form: DirectForm, samples: number): number =>
  matrixRows(plan, form, samples) ** 2 * (plan.mode === 'holomorphic' ? 2 : 1)

/** The least budget for a form: for its matrix, a copy in float64 if it needs one, and its Cholesky factors. */
export const budgetFor = (plan: JacobianPlan, form: DirectForm, samples: number, { realBytes }: Resources): number =>
  (matrixReals(plan, form, samples) * (realBytes === 8 ? 14 : 16)) / SHARE.matrix

export const fits = (plan: JacobianPlan, form: DirectForm, samples: number, resources: Resources): boolean =>
  budgetFor(plan, form, samples, resources) <= resources.memory &&
  matrixReals(plan, form, samples) <= resources.arrayLength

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
