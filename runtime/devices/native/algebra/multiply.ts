/** The native device's matrix product. */
import type { Precision } from '../../../../compiler/kernel/ir.ts'
import { stepsOf } from '../../../algebra/product.ts'
import type { Matrix, MatrixProduct } from '../../device.ts'
import type { Native } from '../native.ts'
import { buildAlgebra } from './library.ts'
import type { AlgebraLibrary } from './library.ts'

export type Multiply = (product: MatrixProduct) => void

/** A slab has at most this many rows, in whole panels, and this many terms in each sum. */
const SLAB = { SIDE: 48 * 44, DEPTH: 384 }

const turned = (x: Matrix): Matrix => ({ ...x, transposed: !x.transposed })

/** The product of the transposes, in the other order. */
const mirrored = ({ m, n, a, b, c, ...rest }: MatrixProduct): MatrixProduct => ({
  ...rest,
  ...{ m: n, n: m, a: turned(b), b: turned(a), c: turned(c), lower: false },
})

function tiled({ pool, view }: Native, { library, width, room }: AlgebraLibrary): Multiply {
  const [operand, result] = ['void *, int, int, int', 'void *, int, int']
  const run = library.func(
    `void multiply(void *, void *, int, int, int, ${operand}, ${operand}, ${result}, double, int, int)`,
  )
  let [capacity, panels] = [0, room(0)]
  return (product) => {
    const { m, n, k, a, b, c, alpha, beta, lower } = product.c.transposed ? mirrored(product) : product
    const needed = (Math.min(m, SLAB.SIDE) + Math.min(n, SLAB.SIDE) + 2 * width) * Math.min(k, SLAB.DEPTH)
    if (needed > capacity) [capacity, panels] = [needed, room(needed)]
    const [left, right] = [a, b].map((x) => [view(x.array), x.offset, ...stepsOf(x)])
    run(pool, panels, m, n, k, ...left, ...right, view(c.array), c.offset, c.stride, alpha, beta, lower ? 1 : 0)
  }
}

export async function loadMultiply(native: Native, precision: Precision): Promise<Multiply> {
  const { pool, view } = native
  const built = await buildAlgebra(native, ['multiply.c', 'thin.c'], precision, precision, SLAB)
  const general = tiled(native, built)
  const thin = built.library.func(
    'void multiply_thin(void *, int, int, void *, int, int, int, void *, int, int, void *, int, int, double, int)',
  )
  return (product) => {
    const { m, n, k, a, b, c, alpha, beta } = product.m === 1 && product.n > 1 ? mirrored(product) : product
    if (n !== 1 || (!a.transposed && stepsOf(b)[0] !== 1)) return general(product)
    const [x, y] = [b, c].map((vector) => [view(vector.array), vector.offset, stepsOf(vector)[0]])
    thin(pool, m, k, view(a.array), a.offset, a.stride, a.transposed ? 1 : 0, ...x, ...y, alpha, beta)
  }
}

/** For arrays of float64, with sums in float32. */
export const loadRoughMultiply = async (native: Native): Promise<Multiply> =>
  tiled(native, await buildAlgebra(native, ['multiply.c'], 'f64', 'f32', SLAB))
