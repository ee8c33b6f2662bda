/**
 * K = J J†, with a row for each part of each sample of every rank. Each chunk is broadcast to all ranks in turn, and
 * each pair of chunks is multiplied by the owner of one of the two.
 */
import type { Factor } from '../../compiler/routines/jacobian.ts'
import { hadamard } from '../../compiler/sr/kernels.ts'
import { gramTileSide } from '../../compiler/sr/memory.ts'
import { paddedStride } from '../../compiler/sr/sizes.ts'
import { gramTerms, type GramTerms } from '../../compiler/sr/terms.ts'
import type { Chunk, Factors, Panel } from './factors.ts'
import { Planar } from './planar.ts'

/** Whether a pair is multiplied during the broadcast of `sent`, and not of `own`. Ranks alternate like a chessboard. */
const isTurnOf = (own: Chunk, sent: Chunk): boolean =>
  own.rank === sent.rank ? own.index >= sent.index : own.index > sent.index === ((own.index + sent.index) % 2 === 1)

/** Writes the tile of K whose rows are the samples x and whose columns are the samples y. */
export async function writeTile(factors: Factors, terms: GramTerms, x: Panel, y: Panel, out: Planar): Promise<void> {
  const { workspace } = factors
  const [m, n, lower] = [x.count, y.count, x === y]
  const gram = (factor: Factor, c: Planar, alpha: number, beta: 0 | 1): Promise<void> => {
    const [a, b] = [factors.matrix(x, factor).transpose(), factors.matrix(y, factor).conjugate()]
    return workspace.multiply({ m, n, k: factor.size, a, b, c, alpha, beta, lower })
  }
  let keep: 0 | 1 = 0
  for (const { left, right, weight, leftAlone, rightAlone, imaginary } of terms.products) {
    const root = Math.sqrt(weight)
    const withGram = (factor: Factor, use: (matrix: Planar) => Promise<void>): Promise<void> =>
      workspace.borrowMatrix(
        [m, paddedStride(n), imaginary && factor.im !== undefined],
        (c) => gram(factor, c, root, 0).then(() => use(c)),
        out.array.precision,
      )
    const scalars = { aAlone: leftAlone / root, bAlone: rightAlone / root, keep, lower: Number(lower) }
    const combine = (a: Planar, b: Planar): Promise<void> => workspace.launch(hadamard, [m, n], { out, a, b }, scalars)
    await withGram(left, (a) => (left === right ? combine(a, a) : withGram(right, (b) => combine(a, b))))
    keep = 1
  }
  for (const { factor, weight } of terms.dense) {
    await gram(factor, out, weight, keep)
    keep = 1
  }
}

/** Writes this rank's share of K into `matrix`. */
export async function writeGram(factors: Factors, matrix: Planar): Promise<void> {
  const { plan, samples, workspace, resources, chunking } = factors
  const [size, terms, side] = [matrix.stride, gramTerms(plan), gramTileSide(resources)]
  const rowOf = ({ part, first }: Panel): number => part * samples.total + first
  const needsSpare = resources.ranks > 1 || !chunking.resident
  await workspace.borrow([needsSpare ? factors.chunkLength : 0], async (spare) => {
    // The tiles of other ranks must be 0, which is what a product of no terms gives.
    const empty = new Planar(spare, size)
    if (resources.ranks > 1)
      await workspace.multiply({ m: size, n: size, k: 0, a: empty, b: empty, c: matrix, beta: 0, lower: true })
    for (const sent of factors.chunks) {
      const received = await factors.broadcast(sent, side, spare)
      for (const own of factors.own.filter((chunk) => isTurnOf(chunk, sent)))
        for (const one of own === sent ? received : await factors.panels(own, side))
          for (const other of received) {
            const [x, y] = rowOf(one) >= rowOf(other) ? [one, other] : [other, one]
            if (x === one || own !== sent)
              await writeTile(factors, terms, x, y, matrix.offset(rowOf(x) * size + rowOf(y)))
          }
    }
  })
}
