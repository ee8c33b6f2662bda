/** The native device's matrix product. */
import type { Precision } from '../../../compiler/kernel/ir.ts'
import { columnStep, rowStep, type Matrix, type MatrixProduct } from '../common/device.ts'
import type { Multiplier } from '../common/planar.ts'
import { buildAlgebra, type AlgebraLibrary } from './blas.ts'
import type { Native } from './native.ts'

/** A slab has at most this many rows, in whole panels, and this many terms in each sum. */
const SLAB = { SIDE: 48 * 44, DEPTH: 512 }

const turned = ({ array, offset, stride, transposed }: Matrix): Matrix => ({
  array,
  offset,
  stride,
  transposed: !transposed,
})

/** The product of the transposes, in the other order. */
function mirrored({ m, n, k, a, b, c, alpha, beta }: MatrixProduct): MatrixProduct {
  return { m: n, n: m, k, a: turned(b), b: turned(a), c: turned(c), alpha, beta, lower: false }
}

function tiled({ pool, view }: Native, { library, width, room }: AlgebraLibrary): Multiplier {
  const [operand, result] = ['void *, int, int, int', 'void *, int, int']
  const run = library.func(
    `void multiply(void *, void *, int, int, int, ${operand}, ${operand}, ${result}, double, int, int)`,
  )
  return (product) => {
    const { m, n, k, a, b, c, alpha, beta, lower } = product.c.transposed ? mirrored(product) : product
    const needed = (Math.min(m, SLAB.SIDE) + Math.min(n, SLAB.SIDE) + 2 * width) * Math.min(k, SLAB.DEPTH)
    // prettier-ignore
    run(
      pool, room(needed), m, n, k,
      view(a.array), a.offset, rowStep(a), columnStep(a),
      view(b.array), b.offset, rowStep(b), columnStep(b),
      view(c.array), c.offset, c.stride,
      alpha, beta, lower ? 1 : 0,
    )
  }
}

export async function loadMultiply(native: Native, precision: Precision): Promise<Multiplier> {
  const { pool, view } = native
  const built = await buildAlgebra(native, ['multiply.c', 'thin.c'], precision, precision, SLAB)
  const general = tiled(native, built)
  const thin = built.library.func(
    'void multiply_thin(void *, int, int, void *, int, int, int, void *, int, int, void *, int, int, double, int)',
  )
  return (product) => {
    const { m, n, k, a, b, c, alpha, beta } = product.m === 1 && product.n > 1 ? mirrored(product) : product
    if (n !== 1 || (!a.transposed && rowStep(b) !== 1)) return general(product)
    // prettier-ignore
    thin(
      pool, m, k,
      view(a.array), a.offset, a.stride, a.transposed ? 1 : 0,
      view(b.array), b.offset, rowStep(b),
      view(c.array), c.offset, rowStep(c),
      alpha, beta,
    )
  }
}

/** For arrays of float64, with sums in float32. */
export const loadRoughMultiply = async (native: Native): Promise<Multiplier> =>
  tiled(native, await buildAlgebra(native, ['multiply.c'], 'f64', 'f32', SLAB))
