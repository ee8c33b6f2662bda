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

async function loadMultiplier(native: Native, operands: Precision, result: Precision): Promise<Multiplier> {
  const { library, width, reserve } = await buildAlgebra(native, ['vector.c', 'multiply.c'], operands, result, SLAB)
  const matrix = 'void *, int, int, int'
  const multiply = library.func(
    `void multiply(void *, void *, int, int, int, ${matrix}, ${matrix}, void *, int, int, double, int, int)`,
  )
  return (product) => {
    // The C code wants a vector on the right, and otherwise a result whose rows are contiguous.
    const flip = product.n > 1 && (product.m === 1 || product.c.transposed)
    const { m, n, k, a, b, c, alpha, beta, lower } = flip ? transposeProduct(product) : product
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

/** Compiles the product for each pair of precisions when that pair is first used. */
export function multipliers(native: Native): Backend['multiplier'] {
  const loaded: Record<Precision, Partial<Record<Precision, Promise<Multiplier>>>> = { f64: {}, f32: {} }
  return (operands, result) => (loaded[operands][result] ??= loadMultiplier(native, operands, result))
}
