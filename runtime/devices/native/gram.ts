/** A dense layer's part of the Gram matrix, in one pass. */
import type { LayerGram } from '../common/host.ts'
import { buildAlgebra } from './blas.ts'
import type { Native } from './native.ts'

export async function loadRoughGram(native: Native): Promise<(layer: LayerGram) => void> {
  const { pool, view } = native
  const { library, width, room } = await buildAlgebra(native, ['gram.c'], 'f64', 'f32')
  const side = 'void *, int, int'
  const run = library.func(
    `void gram(void *, void *, int, int, int, int, ${side}, ${side}, int, double, double, ${side}, int, int)`,
  )
  return ({ m, n, factors: [a, b], c, beta, lower }) =>
    // prettier-ignore
    run(
      pool, room((m + n + 2 * width) * (a.size + b.size)), m, n, a.size, b.size,
      view(a.x.array), a.x.offset, b.x.offset,
      view(a.y.array), a.y.offset, b.y.offset,
      a.x.stride, a.alone, b.alone,
      view(c.array), c.offset, c.stride,
      beta, lower ? 1 : 0,
    )
}
