/**
 * K = J J†, with a row for each part of each sample of every rank. Each chunk visits all ranks in turn, and each pair
 * of chunks is multiplied by the owner of one of the two.
 */
import type { Factor } from '../../compiler/routines/jacobian.ts'
import { gramPiece } from '../../compiler/sr/memory.ts'
import { matrixRows, planesOf } from '../../compiler/sr/sizes.ts'
import { gramTerms, type GramTerms, type ProductTerm } from '../../compiler/sr/terms.ts'
import type { LayerGram } from '../devices/common/host.ts'
import { Planar } from '../devices/common/planar.ts'
import type { Chunk, Factors, Panel } from './factors.ts'
import { collectMatrix, matrixOnDevice, type Hermitian } from './hermitian.ts'

/** Whether the pair is multiplied when `visitor` visits, and not when `host` does. Ranks share pairs like a chessboard. */
const meets = (host: Chunk, visitor: Chunk): boolean =>
  host.rank === visitor.rank
    ? host.index >= visitor.index
    : host.index > visitor.index === ((host.index + visitor.index) % 2 === 1)

/** Beyond this many numbers in a layer's factors, a pass over the tile costs little beside the products. */
const DEEPEST_FUSED = 1024

/** Whether a rough term goes through `LayerGram`. */
const fuses = ({ left, right, imaginary }: ProductTerm): boolean =>
  !imaginary && left.im === undefined && right.im === undefined && left.size + right.size <= DEEPEST_FUSED

/** Compiles what `gramMatrix` will need. */
export function prepareGram({ plan, workspace }: Factors, rough: boolean): Promise<unknown> {
  const { products, dense } = gramTerms(plan)
  const apart = products.filter((term) => !rough || !fuses(term))
  return Promise.all([
    apart.length < products.length && workspace.loadRoughGram(),
    apart.length > 0 && workspace.prepare(['hadamard']),
    rough && apart.length + dense.length > 0 && workspace.loadRough(),
  ])
}

/** Writes the tile of the samples x and y. */
async function tile(
  factors: Factors,
  terms: GramTerms,
  x: Panel,
  y: Panel,
  out: Planar,
  rough: boolean,
): Promise<void> {
  const { workspace } = factors
  const [m, n, lower] = [x.count, y.count, x.part === y.part && x.first === y.first]
  const gram = async (factor: Factor, c: Planar, beta: 0 | 1): Promise<Planar> => {
    const [a, b] = [factors.matrix(x, factor).transpose(), factors.matrix(y, factor).conjugate()]
    await workspace.multiply({ m, n, k: factor.size, a, b, c, beta, lower }, rough)
    return c
  }
  const onBoth = (factor: Factor, alone: number): LayerGram['factors'][0] => {
    const [a, b] = [factors.matrix(x, factor), factors.matrix(y, factor)]
    return { size: factor.size, x: a.plane(a.re), y: b.plane(b.re), alone }
  }
  let keep: 0 | 1 = 0
  for (const term of terms.products) {
    const { left, right, leftAlone: aAlone, rightAlone: bAlone, imaginary } = term
    const fused = rough && fuses(term) && (await workspace.loadRoughGram())
    if (fused) {
      fused({ m, n, factors: [onBoth(left, aAlone), onBoth(right, bAlone)], c: out.plane(out.re), beta: keep, lower })
    } else {
      const piece = (name: string, factor: Factor): Promise<Planar> => {
        const planes = imaginary ? planesOf(factor) : 1
        return gram(factor, Planar.packed(workspace.array(name, planes * m * n), m, n, planes > 1), 0)
      }
      const [a, b] = [await piece('piece', left), await piece('other piece', right)]
      await workspace.launch('hadamard', m, n, { out, a, b }, { aAlone, bAlone, keep, lower: Number(lower) })
    }
    keep = 1
  }
  for (const factor of terms.dense) {
    await gram(factor, out, keep)
    keep = 1
  }
}

export async function gramMatrix(factors: Factors, rough: boolean): Promise<Hermitian> {
  const { plan, samples, workspace, resources } = factors
  const [size, terms, piece] = [matrixRows(plan, 'samples', samples.total), gramTerms(plan), gramPiece(resources)]
  const matrix = matrixOnDevice(factors, size)
  if (resources.ranks > 1) {
    const none = new Planar(workspace.array('values', 1), size)
    await workspace.multiply({ m: size, n: size, k: 0, a: none, b: none, c: matrix, beta: 0, lower: true })
  }
  const rowOf = ({ part, first }: Panel): number => part * samples.total + first
  for (const visitor of factors.chunks) {
    const visiting = await factors.visit(visitor, piece)
    for (const host of factors.own.filter((chunk) => meets(chunk, visitor)))
      for (const one of host === visitor ? visiting : await factors.panels(host, piece))
        for (const other of visiting) {
          const [x, y] = rowOf(one) >= rowOf(other) ? [one, other] : [other, one]
          if (x === one || host !== visitor)
            await tile(factors, terms, x, y, matrix.shifted(rowOf(x) * size + rowOf(y)), rough)
        }
  }
  return collectMatrix(factors, size)
}
