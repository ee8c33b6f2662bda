/**
 * Low-rank updates of a Slater determinant. With A the occupied rows of the orbitals M, a base keeps G = M A⁻¹. When r
 * particles hop from the columns C to the modes N, the determinant grows by det R, with R = G[N, C], and G becomes
 * G − G[·, C] R⁻¹ (G[N, ·] − 1[C, ·]). G is stored by columns, which are the longer way.
 */
import { contract, inverse } from '../graph/build.ts'
import { LOG_ZERO } from '../graph/node.ts'
import { split, storedPlanes } from '../graph/split.ts'
import type { Builder } from '../kernel/builder.ts'
import * as e from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { hold, minus, pair, reciprocal, squaredModulus, times, type Pair } from '../kernel/pair.ts'
import { get, inPlanes, scratchIn } from '../lower/batch.ts'
import type { DeterminantTerm } from './decompose.ts'
import { anyActive, logRatioOf, mostHops, onlyIf, particlesOf, signed, total, type Hop } from './hops.ts'
import { cacheOf, fillsOf, UNBOUNDED, type Move, type SingleMovePart, type Walk } from './part.ts'

type Matrix = ReadonlyArray<readonly Pair[]>

const cofactor = (k: Builder, matrix: Matrix, i: number, j: number): Pair =>
  signed(
    determinant(
      k,
      matrix.toSpliced(i, 1).map((row) => row.toSpliced(j, 1)),
    ),
    i + j,
  )

function determinant(k: Builder, matrix: Matrix): Pair {
  if (matrix.length === 0) return pair(e.real(1))
  return total(
    k,
    matrix[0].map((z, j) => times(z, cofactor(k, matrix, 0, j))),
  )
}

export function determinantPart(walk: Walk, { coefficient, logDet, orbitals, list }: DeterminantTerm): SingleMovePart {
  const { k } = walk
  const [modes, n] = orbitals.shape
  const rank = mostHops(list, n, walk.width)
  const planes = storedPlanes(split(contract(orbitals, [0, 1], inverse(logDet.args[0]), [1, 2], [2, 0])))
  const green = planes.map(() => cacheOf(walk, modes * n))
  const [left, right] = [modes * rank, rank * n].map((length) =>
    planes.map(() => scratchIn(k, 'vectors', 'real', length, { lanes: 1, innermost: false })),
  )
  const only = e.int(0)
  const logSize = cacheOf(walk, 1)
  const particles = particlesOf(walk, list, n)
  const { read, write } = inPlanes(k)
  const isRegular = (base: Expr): Expr => e.less(LOG_ZERO / 2, get(logSize, 0, base))

  /**
   * Finds the hops of a move and their matrix R. From a base of amplitude zero every ratio is 1, until the next
   * refresh.
   */
  const examine = (move: Move): { hops: Hop[]; places: Expr[]; ratios: Matrix } => {
    const regular = k.let(isRegular(move.base), 'regular')
    const hops = particles.hops(move, regular)
    const places = hops.map(({ slot }) => slot)
    const ratios = hops.map((a, i) =>
      hops.map((b, j) =>
        onlyIf(k, e.and(a.active, b.active), read(green, e.at(places[j], modes, a.to), move.base), Number(i === j)),
      ),
    )
    return { hops, places, ratios }
  }

  return {
    fragile: true,
    fills: fillsOf([split(logDet).re, ...planes], [logSize, ...green]),
    refresh: particles.refresh,
    magnification: (base) => {
      const [squares] = k.reduce('add', [modes * n], (i) => [squaredModulus(read(green, i, base))])
      return e.select(isRegular(base), e.div(squares, n), UNBOUNDED)
    },
    logRatio: (move) => {
      const { hops, ratios } = examine(move)
      return logRatioOf(walk, coefficient, determinant(k, ratios), () => particles.sign(hops, move.base))
    },
    commit: (move) => {
      const { base } = move
      const { hops, places, ratios } = examine(move)
      k.if(anyActive(hops), () => {
        const scale = reciprocal(k, determinant(k, ratios))
        const inverted = hops.map((_, i) => hops.map((_, j) => hold(k, times(cofactor(k, ratios, j, i), scale))))
        k.parallel([modes], (mode) =>
          places.forEach((place, i) =>
            write(left, e.at(i, modes, mode), only, read(green, e.at(place, modes, mode), base)),
          ),
        )
        k.parallel([n], (j) => {
          const rows = hops.map(({ to, active }, i) => {
            const unit = pair(e.select(e.equal(j, places[i]), e.real(1), 0))
            return onlyIf(k, active, minus(read(green, e.at(j, modes, to), base), unit), 0)
          })
          inverted.forEach((row, i) =>
            write(
              right,
              e.at(i, n, j),
              only,
              total(
                k,
                row.map((z, l) => times(z, rows[l])),
              ),
            ),
          )
        })
        k.parallel([n, modes], (j, mode) => {
          const terms = hops.map((_, i) =>
            times(read(left, e.at(i, modes, mode), only), read(right, e.at(i, n, j), only)),
          )
          write(green, e.at(j, modes, mode), base, minus(read(green, e.at(j, modes, mode), base), total(k, terms)))
        })
        particles.commit(hops, base)
      })
    },
  }
}
