/** The Hermitian matrix of a direct solve. Each rank builds a share of its lower triangle, and all receive the sum. */
import type { Collectives } from '../cluster/collectives.ts'
import { view, type Reals } from '../devices/common/cpu.ts'
import type { Hermitian } from '../devices/common/host.ts'
import type { Factors } from './factors.ts'
import type { Planar } from './planar.ts'

/** The most rows in one message between the ranks. */
const BAND = 512

/** Only the lower triangle is sent, which halves the messages. */
function sumTriangle(plane: Reals, size: number, collectives: Collectives): void {
  const message = new Float64Array(Math.min(BAND, size) * size)
  for (let top = 0; top < size; top += BAND) {
    const rows = Array.from({ length: Math.min(BAND, size - top) }, (_, i) =>
      plane.subarray((top + i) * size, (top + i) * (size + 1) + 1),
    )
    const length = rows.reduce((at, row) => (message.set(row, at), at + row.length), 0)
    collectives.sum(message.subarray(0, length))
    rows.reduce((at, row) => (row.set(message.subarray(at, at + row.length)), at + row.length), 0)
  }
}

/** Sums a square matrix over the ranks. On a CPU the result is the array's own memory, and on a GPU a float64 copy. */
export async function collect({ workspace, samples, resources }: Factors, matrix: Planar): Promise<Hermitian> {
  const { array, stride: size } = matrix
  const starts = matrix.im === undefined ? [0] : [0, matrix.im]
  const all = resources.gpu ? await workspace.read(array, starts.length * size ** 2) : (view(array) as Reals)
  const planes = starts.map((start) => all.subarray(start, start + size ** 2))
  if (samples.collectives.size > 1) for (const plane of planes) sumTriangle(plane, size, samples.collectives)
  return { size, re: planes[0], im: planes[1] }
}

/** The sum of the diagonal elements, with weights that repeat along the diagonal. */
export function traceOf({ re, size }: Hermitian, weights: ArrayLike<number> = [1]): number {
  let total = 0
  for (let i = 0; i < size; i++) total += weights[i % weights.length] * re[i * size + i]
  return total
}
