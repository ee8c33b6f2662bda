/** How SR spends the memory budget. */
import type { Precision } from '../kernel/ir.ts'
import type { JacobianPlan } from '../routines/jacobian.ts'
import { activeReals, matrixRows, paddedStride, partsOf, total, type DirectForm } from './sizes.ts'
import { shapeOf, type Layer } from './terms.ts'

export interface Resources {
  /** The budget in bytes, and the most reals in an array. */
  readonly memory: number
  readonly arrayLength: number
  /** The precision of the Jacobian. */
  readonly precision: Precision
  readonly gpu: boolean
  /** Whether the device is a CPU with vector code, on which products in f32 take half the time of those in f64. */
  readonly vectorised: boolean
  readonly ranks: number
  /** The most samples that one item of the Jacobian's kernel writes. */
  readonly perItem: number
}

const BYTES = { f64: 8, f32: 4 }

/** The shares of the budget. The rest is left to the sampler. */
const SHARE = { matrix: 1 / 2, factors: 1 / 4, tiles: 1 / 16 }
/** On a CPU, tiles of this many samples stay in the cache. A GPU wants few dispatches. */
const CACHED_TILE = 1024

const matrixReals = (plan: JacobianPlan, form: DirectForm, samples: number): number =>
  matrixRows(plan, form, samples) ** 2 * (plan.mode === 'holomorphic' ? 2 : 1)

/**
 * The least budget for a form. A CPU may hold the lower triangles of the matrix and of its Cholesky factor in both
 * precisions. A GPU holds the matrix in f32, and the host a copy and the factor in f64.
 */
export const budgetFor = (plan: JacobianPlan, form: DirectForm, samples: number, { gpu }: Resources): number =>
  (matrixReals(plan, form, samples) * (gpu ? 16 : 14)) / SHARE.matrix

export const fits = (plan: JacobianPlan, form: DirectForm, samples: number, resources: Resources): boolean =>
  budgetFor(plan, form, samples, resources) <= resources.memory &&
  matrixReals(plan, form, samples) <= resources.arrayLength

export interface Chunking {
  /** The most samples in one array of factors, and the strides in it. */
  readonly chunk: number
  readonly partStride: number
  readonly stride: number
  /** Whether all chunks are kept. If not, each is computed again whenever it is needed. */
  readonly resident: boolean
}

/** `most` is the largest share of the `samples` that one rank has. */
export function planChunks(plan: JacobianPlan, most: number, samples: number, resources: Resources): Chunking {
  const { memory, precision, arrayLength, ranks, perItem } = resources
  const column = Math.max(1, plan.rows) * partsOf(plan)
  const capacity = (SHARE.factors * memory) / (BYTES[precision] * column)
  // Each rank also needs memory for a chunk from another rank. Chunks stay small, so that no rank holds the whole Jacobian.
  const resident = most * (ranks > 1 ? 2 : 1) <= capacity
  const longest = Math.min(
    resident ? most : capacity / 3,
    arrayLength / column - perItem - 16,
    ranks > 1 ? Math.ceil(samples / 4) : Infinity,
  )
  const chunk = Math.ceil(most / Math.ceil(most / Math.max(1, Math.floor(longest))))
  // The kernel writes whole items, so the last one may pass the end of the chunk.
  const partStride = paddedStride(chunk + perItem - 1, 8)
  return { chunk, partStride, stride: partStride * partsOf(plan), resident }
}

const tileReals = ({ memory, gpu, arrayLength }: Resources): number =>
  Math.min((SHARE.tiles * memory) / BYTES[gpu ? 'f32' : 'f64'], arrayLength / 2)

const bounded = (samples: number, { gpu }: Resources): number =>
  Math.max(16, Math.min(Math.floor(samples), gpu ? Infinity : CACHED_TILE))

/** The side of a tile of the Gram matrix, which takes two complex temporaries. */
export const gramTileSide = (resources: Resources): number => bounded(Math.sqrt(tileReals(resources) / 4), resources)

/** Whether a copy of the layers' factors in f32 fits among the tiles. */
export const fitsCopy = (layers: readonly Layer[], samples: number, { memory }: Resources): boolean =>
  BYTES.f32 * samples * total(layers.map(shapeOf), ({ rows, columns }) => rows + columns + 32) <= SHARE.tiles * memory

/** The most samples whose factors may be copied as landmarks. */
export const mostLandmarks = (plan: JacobianPlan, resources: Resources): number =>
  tileReals(resources) / (plan.rows * partsOf(plan)) - resources.perItem - 16

/** How many samples' rows of the Jacobian are written out at once. */
export const expandedSamples = (plan: JacobianPlan, resources: Resources): number =>
  bounded(tileReals(resources) / activeReals(plan), resources)
