/**
 * The Pfaffian of A = (a − aᵀ)/2 and its slope −A⁻¹/2 together, by Gauss-Jordan elimination with pivots of two rows. The first
 * unused row p is paired with the column q of its largest unused element, x. With u and v the rows p and q, those rows and
 * columns are cleared, and A gains (v ⊗ u − u ⊗ v)/x, where u is 1 at p and 0 at q, and v the reverse. A stays
 * antisymmetric, and ends as its inverse.
 */
import * as e from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { hold, minus, pair, plus, scaled, times, type Pair } from '../kernel/pair.ts'
import { get, inPlanes, overLanes, placeFrom, put, type Place } from './batch.ts'
import type { StageContext } from './context.ts'
import { magnitudeOf, productOfPivots } from './pivots.ts'

/** So many rows share the loads of u and v. */
const ROWS_TOGETHER = 4

export function writePfaffianSlope(context: StageContext, given: readonly Place[], n: number, result: Place): void {
  const { k, batch, temporary } = context
  const matrix = given.map((_, plane) => placeFrom(result, 2 + plane * n * n))
  const [u, v, left, right, scale] = [n, n, n, n, 1].map((length) => given.map(() => temporary(length)))
  /** `free` is 1 for each unused row, and 0 for the others. */
  const [free, rows] = [n, 2].map(temporary)
  const pivots = productOfPivots(context, given.length)
  const { read, write } = inPlanes(k)
  const rowsOf = (lane: Expr): Expr[] => [0, 1].map((i) => k.let(e.toInt(get(rows, i, lane)), 'row'))

  const findPivot = (lane: Expr): void => {
    const first = k.var(e.toInt(get(rows, 0, lane)), 'first')
    k.while(e.and(e.less(first, n - 1), e.equal(get(free, first, lane), 0)), () => k.set(first, e.add(first, 1)))
    const p = k.let(first, 'p')
    put(k, free, p, lane, 0)
    const [largest, best, passed, swaps] = [-1, 0, 0, 0].map((start) => k.var(e.real(start)))
    k.for(e.add(p, 1), n, (j) => {
      const isFree = k.let(get(free, j, lane))
      const magnitude = k.let(e.select(e.equal(isFree, 0), -1, magnitudeOf(read(matrix, e.at(p, n, j), lane))))
      const better = k.let(e.less(largest, magnitude))
      k.set(best, e.select(better, e.toReal(j), best))
      k.set(swaps, e.select(better, passed, swaps))
      k.set(largest, e.select(better, magnitude, largest))
      k.set(passed, e.add(passed, isFree))
    })
    const sign = e.sub(1, e.mul(2, e.sub(swaps, e.mul(2, e.floor(e.mul(swaps, 0.5))))))
    put(k, free, e.toInt(best), lane, 0)
    put(k, rows, 0, lane, e.toReal(p))
    put(k, rows, 1, lane, best)
    write(scale, 0, lane, pivots.include(lane, read(matrix, e.at(p, n, e.toInt(best)), lane), sign))
  }

  overLanes(k, batch, [n, n], (lane, i, j) => {
    const difference = minus(read(given, e.at(i, n, j), lane), read(given, e.at(j, n, i), lane))
    write(matrix, e.at(i, n, j), lane, scaled(difference, e.real(0.5)))
  })
  overLanes(k, batch, [n], (lane, i) => put(k, free, i, lane, 1))
  overLanes(k, batch, [], (lane) => put(k, rows, 0, lane, 0))
  k.for(0, n / 2, () => {
    overLanes(k, batch, [], findPivot)
    overLanes(k, batch, [n], (lane, j) => {
      const [p, q] = rowsOf(lane)
      const isPivot = k.let(e.or(e.equal(j, p), e.equal(j, q)))
      const entry = (row: Expr): Pair => {
        const { re, im } = read(matrix, e.at(row, n, j), lane)
        const unit = e.select(e.equal(j, row), e.real(1), 0)
        return hold(k, pair(e.select(isPivot, unit, re), matrix[1] && e.select(isPivot, 0, im)))
      }
      const [ofP, ofQ, factor] = [entry(p), entry(q), read(scale, 0, lane)]
      write(u, j, lane, ofP)
      write(v, j, lane, ofQ)
      write(left, j, lane, times(ofQ, factor))
      write(right, j, lane, times(ofP, factor))
    })
    overLanes(k, batch, [n], (lane, j) => {
      for (const row of rowsOf(lane))
        for (const place of [e.at(row, n, j), e.at(j, n, row)]) write(matrix, place, lane, pair(e.real(0)))
    })
    overLanes(k, batch, [{ extent: n, jam: ROWS_TOGETHER / given.length }, n], (lane, i, j) => {
      const gained = plus(read(matrix, e.at(i, n, j), lane), times(read(left, i, lane), read(u, j, lane)))
      write(matrix, e.at(i, n, j), lane, minus(gained, times(read(right, i, lane), read(v, j, lane))))
    })
  })
  pivots.writeLogarithm(result)
  overLanes(k, batch, [n * n], (lane, i) =>
    matrix.forEach((plane) => put(k, plane, i, lane, pivots.unlessSingular(lane, 0, e.mul(-0.5, get(plane, i, lane))))),
  )
}
