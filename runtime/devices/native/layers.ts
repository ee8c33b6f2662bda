/** Lays real layers out for blas/layers.c. Each sample's factors lie together, padded with zeros to whole vectors. */
import type { Precision } from '../../../compiler/kernel/ir.ts'
import { view } from '../common/cpu.ts'
import type { LayerProducts, LayerShape } from '../common/host.ts'
import { buildAlgebra } from './blas.ts'
import type { Native } from './native.ts'

/** The sums of all parts together hold at most about this many numbers. */
const MOST_SUMS = 2 ** 21

export async function layerProducts(
  native: Native,
  shapes: readonly LayerShape[],
  samples: number,
  operands: Precision,
): Promise<LayerProducts> {
  const { library, width, reserve } = await buildAlgebra(native, ['layers.c'], operands, 'f32', {}, 'f64')
  const apply = library.func('void apply(void *, void *, void *, int, int, int, int, int, void *, double, void *)')
  const copy = library.func('void copy(void *, void *, double, int, void *, int, int, int, int, int)')
  const padded = (length: number): number => (width / 3) * Math.ceil(length / (width / 3))
  let [length, pitch] = [0, 0]
  const layers = shapes.map(({ rows, columns }) => {
    const layer = { rows, stride: padded(columns), start: length, left: pitch, right: pitch + padded(rows) }
    length += rows * layer.stride
    pitch = layer.right + layer.stride
    return layer
  })
  // An odd number of vectors spreads the samples over the cache.
  pitch = (width / 3) * ((pitch / (width / 3)) | 1)
  const table = Int32Array.from(
    layers.flatMap(({ rows, stride, start, left, right }) => [rows, stride, start, left, right]),
  )
  const parts = Math.max(2, Math.min(64, 2 * Math.round(samples / 512), 2 * Math.floor(MOST_SUMS / 2 / length)))
  const origin = (parts + 1) * length
  // The last tile may read some samples past the end.
  const memory = reserve(origin + (samples + 16) * pitch)
  return {
    length,
    matrices: layers,
    copy(layer, side, { array, offset, stride }, { size, one, first, count }) {
      const start = origin + first * pitch + layers[layer][side]
      copy(native.pool, memory, start, pitch, view(array), offset, stride, size, Number(one), count)
    },
    apply: (values, weights, mean) =>
      apply(native.pool, memory, table, layers.length, samples, pitch, length, parts, weights, mean, values),
  }
}
