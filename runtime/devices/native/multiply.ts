/** The native device's matrix product. koffi passes each typed array as a pointer, with no copy. */
import type { Precision } from '../../../compiler/kernel/ir.ts'
import { view, type Backend, type Multiplier } from '../common/cpu.ts'
import { columnStep, rowStep, type Matrix, type MatrixProduct } from '../common/device.ts'
import { buildAlgebra } from './blas.ts'
import type { Native } from './native.ts'

/** A slab has at most this many rows, in whole panels, and this many terms in each sum. */
const SLAB = { SIDE: 48 * 44, DEPTH: 512 }

const transpose = ({ array, offset, stride, transposed }: Matrix): Matrix => ({
  array,
  offset,
  stride,
  transposed: !transposed,
})

/** Rewrites c = a b as cᵀ = bᵀ aᵀ. */
function transposeProduct({ m, n, k, a, b, c, alpha, beta }: MatrixProduct): MatrixProduct {
  return { m: n, n: m, k, a: transpose(b), b: transpose(a), c: transpose(c), alpha, beta, lower: false }
}

/** The parts into which dots.c cuts the sums of a product with a small result, or 0 if the product is not of that kind. */
function partsOfSums({ m, n, k, a, b, lower }: MatrixProduct): number {
  const suits = !lower && n > 1 && k >= 256 && m * n <= 2 ** 16 && columnStep(a) === 1 && rowStep(b) === 1
  return suits ? Math.min(Math.max(4, 2 * Math.ceil(k / 1024)), 2 * Math.floor(2 ** 17 / (m * n)), 32) : 0
}

async function loadMultiplier(
  native: Native,
  operands: Precision,
  result: Precision,
  sums: Precision,
): Promise<Multiplier> {
  const files = ['vector.c', 'dots.c', 'multiply.c']
  const { library, width, reserve } = await buildAlgebra(native, files, operands, sums, SLAB, result)
  const matrix = 'void *, int, int, int'
  const multiply = library.func(
    `void multiply(void *, void *, int, int, int, ${matrix}, ${matrix}, void *, int, int, double, int, int)`,
  )
  const multiplyRows = library.func(
    'void multiply_rows(void *, void *, int, int, int, int, void *, int, int, void *, int, int, void *, int, int, double, int)',
  )
  return (given) => {
    // The C code wants a vector on the right, and otherwise a result whose rows are contiguous.
    const product = given.n > 1 && (given.m === 1 || given.c.transposed) ? transposeProduct(given) : given
    const { m, n, k, a, b, c, alpha, beta, lower } = product
    const parts = partsOfSums(product)
    if (parts > 0)
      // prettier-ignore
      return multiplyRows(
        native.pool, reserve(parts * m * n), parts, m, n, k,
        view(a.array), a.offset, rowStep(a),
        view(b.array), b.offset, columnStep(b),
        view(c.array), c.offset, rowStep(c),
        alpha, beta,
      )
    const panels = reserve((Math.min(m, SLAB.SIDE) + Math.min(n, SLAB.SIDE) + 2 * width) * Math.min(k, SLAB.DEPTH))
    // prettier-ignore
    multiply(
      native.pool, panels, m, n, k,
      view(a.array), a.offset, rowStep(a), columnStep(a),
      view(b.array), b.offset, rowStep(b), columnStep(b),
      view(c.array), c.offset, rowStep(c),
      alpha, beta, lower ? 1 : 0,
    )
  }
}

/** Compiles the product for each set of precisions when that set is first used. */
export function multipliers(native: Native): Backend['multiplier'] {
  const loaded: Record<string, Promise<Multiplier>> = {}
  return (operands, result, sums = result) =>
    (loaded[operands + result + sums] ??= loadMultiplier(native, operands, result, sums))
}
