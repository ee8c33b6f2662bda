/** The kernels of the matrix functions. The matrices of a stack take their turns through one piece of code. */
import type { Elimination, NodeOf } from '../graph/node.ts'
import * as e from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { hold, minus, pair, plus, scaled, times, type Pair } from '../kernel/pair.ts'
import { get, inPlanes, overLanes, placeFrom, put, type Place } from './batch.ts'
import { overStack, type StageContext } from './context.ts'
import { writePfaffianSlope } from './pfaffian-slope.ts'
import { magnitudeOf, productOfPivots } from './pivots.ts'
import { writeCopy } from './pointwise.ts'
import { flat } from './position.ts'

/**
 * Writes the results for one matrix of order n, whose planes it may overwrite. `matrices.ts` says what the results are.
 */
type Method = (context: StageContext, matrix: readonly Place[], n: number, result: Place) => void

/**
 * The determinant and the inverse, by Gauss-Jordan elimination in place. Each lane picks its own pivots, and no row is
 * swapped: if column c had its pivot in row r(c), then inverse[c, r(j)] ends in the place [r(c), j].
 */
const gaussJordan: Method = (context, matrix, n, result) => {
  const { k, batch, temporary } = context
  const [column, pivotRow, scale] = [n, n, 1].map((length) => matrix.map(() => temporary(length)))
  const [rowOf, used] = [n, n].map(temporary)
  const pivots = productOfPivots(context, matrix.length)
  const { read, write } = inPlanes(k)
  const choose = (condition: Expr, a: Pair, b: Pair): Pair =>
    hold(k, pair(e.select(condition, a.re, b.re), matrix[1] && e.select(condition, a.im, b.im)))
  const pivotOf = (c: Expr, lane: Expr): Expr => k.let(e.toInt(get(rowOf, c, lane)), 'row')
  const [zero, one] = [pair(e.real(0)), pair(e.real(1))]

  const findPivot = (c: Expr, lane: Expr): void => {
    const [largest, best, passed, swaps] = [-1, 0, 0, 0].map((start) => k.var(e.real(start)))
    k.for(0, n, (i) => {
      const z = read(column, i, lane)
      const taken = k.let(get(used, i, lane))
      const magnitude = k.let(e.select(e.equal(taken, 0), magnitudeOf(z), -1))
      const better = k.let(e.less(largest, magnitude))
      k.set(best, e.select(better, e.toReal(i), best))
      k.set(swaps, e.select(better, passed, swaps))
      k.set(largest, e.select(better, magnitude, largest))
      k.set(passed, e.add(passed, e.sub(1, taken)))
    })
    const sign = e.sub(1, e.mul(2, e.sub(swaps, e.mul(2, e.floor(e.mul(swaps, 0.5))))))
    put(k, rowOf, c, lane, best)
    put(k, used, e.toInt(best), lane, 1)
    write(scale, 0, lane, pivots.include(lane, read(column, e.toInt(best), lane), sign))
  }

  overLanes(k, batch, [n], (lane, i) => put(k, used, i, lane, 0))
  k.for(0, n, (c) => {
    overLanes(k, batch, [n], (lane, i) => write(column, i, lane, read(matrix, e.at(i, n, c), lane)))
    overLanes(k, batch, [], (lane) => findPivot(c, lane))
    overLanes(k, batch, [n], (lane, j) => {
      const element = choose(e.equal(j, c), one, read(matrix, e.at(pivotOf(c, lane), n, j), lane))
      write(pivotRow, j, lane, times(element, read(scale, 0, lane)))
    })
    overLanes(k, batch, [n, n], (lane, i, j) => {
      const row = read(pivotRow, j, lane)
      const before = choose(e.equal(j, c), zero, read(matrix, e.at(i, n, j), lane))
      const after = minus(before, times(read(column, i, lane), row))
      write(matrix, e.at(i, n, j), lane, choose(e.equal(e.toReal(i), get(rowOf, c, lane)), row, after))
    })
  })

  pivots.writeLogarithm(result)
  overLanes(k, batch, [n, n], (lane, c, j) => {
    const [from, to] = [e.at(pivotOf(c, lane), n, j), e.at(c, n, pivotOf(j, lane))]
    matrix.forEach((plane, i) =>
      put(k, result, e.add(2 + i * n * n, to), lane, pivots.unlessSingular(lane, 0, get(plane, from, lane))),
    )
  })
}

/** The determinant alone, by Gaussian elimination. The row of a column's largest element is taken out, and row c takes its place. */
const gauss: Method = (context, matrix, n, result) => {
  const { k, batch, temporary } = context
  const [pivotRow, scale] = [n, 1].map((length) => matrix.map(() => temporary(length)))
  const chosen = temporary(1)
  const pivots = productOfPivots(context, matrix.length)
  const { read, write } = inPlanes(k)
  const element = (i: Expr, j: Expr, lane: Expr): Pair => read(matrix, e.at(i, n, j), lane)

  k.for(0, n, (c) => {
    const [next, left] = [k.let(e.add(c, 1), 'next'), k.let(e.sub(n - 1, c), 'left')]
    overLanes(k, batch, [], (lane) => {
      const [largest, best] = [k.var(e.real(-1)), k.var(e.toReal(c))]
      k.for(c, n, (i) => {
        const magnitude = k.let(magnitudeOf(element(i, c, lane)))
        k.set(best, e.select(e.less(largest, magnitude), e.toReal(i), best))
        k.set(largest, e.select(e.less(largest, magnitude), magnitude, largest))
      })
      const sign = e.select(e.equal(best, e.toReal(c)), e.real(1), -1)
      put(k, chosen, 0, lane, best)
      write(scale, 0, lane, pivots.include(lane, element(e.toInt(best), c, lane), sign))
    })
    overLanes(k, batch, [e.add(left, 1)], (lane, offset) => {
      const [j, p] = [k.let(e.add(c, offset)), k.let(e.toInt(get(chosen, 0, lane)), 'row')]
      write(pivotRow, j, lane, times(element(p, j, lane), read(scale, 0, lane)))
      write(matrix, e.at(p, n, j), lane, element(c, j, lane))
    })
    overLanes(
      k,
      batch,
      [left, left],
      (lane, ...offsets) => {
        const [i, j] = offsets.map((offset) => e.add(next, offset))
        write(
          matrix,
          e.at(i, n, j),
          lane,
          minus(element(i, j, lane), times(element(i, c, lane), read(pivotRow, j, lane))),
        )
      },
      batch.innermost ? 2 : 1,
    )
  })
  pivots.writeLogarithm(result)
}

/**
 * The Pfaffian, by the elimination of Parlett and Reid. The largest element of row c, in column p, is the pivot. Rows c
 * and p are then taken out, row c + 1 takes the place of row p, and the rest becomes their Schur complement.
 */
const parlettReid: Method = (context, matrix, n, result) => {
  const { k, batch, temporary } = context
  const [u, v, scale] = [n, n, 1].map((length) => matrix.map(() => temporary(length)))
  const partner = temporary(1)
  const pivots = productOfPivots(context, matrix.length)
  const { read, write } = inPlanes(k)
  const element = (i: Expr, j: Expr, lane: Expr): Pair => read(matrix, e.at(i, n, j), lane)
  const setPair = (i: Expr, j: Expr, lane: Expr, z: Pair): void => {
    write(matrix, e.at(i, n, j), lane, z)
    write(matrix, e.at(j, n, i), lane, scaled(z, e.real(-1)))
  }
  const partnerOf = (lane: Expr): Expr => k.let(e.toInt(get(partner, 0, lane)), 'partner')

  overLanes(k, batch, [n, n], (lane, i, j) =>
    k.if(e.lessEqual(i, j), () =>
      setPair(i, j, lane, hold(k, scaled(minus(element(i, j, lane), element(j, i, lane)), e.real(0.5)))),
    ),
  )
  if (n % 2 === 1) overLanes(k, batch, [], (lane) => pivots.include(lane, pair(e.real(0)), e.real(1)))
  k.for(0, Math.floor(n / 2), (step) => {
    const [c, next, rest] = [0, 1, 2].map((offset) => k.let(e.at(step, 2, offset)))
    const left = k.let(e.sub(n, rest), 'left')
    overLanes(k, batch, [], (lane) => {
      const [largest, best] = [k.var(e.real(-1)), k.var(e.toReal(next))]
      k.for(next, n, (j) => {
        const magnitude = k.let(magnitudeOf(element(c, j, lane)))
        k.set(best, e.select(e.less(largest, magnitude), e.toReal(j), best))
        k.set(largest, e.select(e.less(largest, magnitude), magnitude, largest))
      })
      const sign = e.select(e.equal(best, e.toReal(next)), e.real(1), -1)
      put(k, partner, 0, lane, best)
      write(scale, 0, lane, pivots.include(lane, element(c, e.toInt(best), lane), sign))
    })
    const overRest = (body: (lane: Expr, j: Expr, p: Expr, source: Expr) => void): void =>
      overLanes(k, batch, [left], (lane, offset) => {
        const [j, p] = [k.let(e.add(rest, offset)), partnerOf(lane)]
        body(lane, j, p, k.let(e.select(e.equal(j, p), next, j), 'source'))
      })
    overRest((lane, j, p, source) => {
      write(u, j, lane, times(element(c, source, lane), read(scale, 0, lane)))
      write(v, j, lane, element(p, source, lane))
    })
    overRest((lane, j, p, source) => setPair(p, j, lane, element(next, source, lane)))
    overLanes(k, batch, [left, left], (lane, ...offsets) => {
      const [i, j] = offsets.map((offset) => e.add(rest, offset))
      const change = minus(times(read(v, i, lane), read(u, j, lane)), times(read(u, i, lane), read(v, j, lane)))
      write(matrix, e.at(i, n, j), lane, plus(element(i, j, lane), change))
    })
  })
  pivots.writeLogarithm(result)
}

const methods: { readonly [M in Elimination]: Method } = {
  logDet: gaussJordan,
  logDetAlone: gauss,
  logPfaffian: parlettReid,
  pfaffianSlope: writePfaffianSlope,
}

export function writeElimination(node: NodeOf<'eliminate'>, context: StageContext): void {
  const [n, length] = [node.args[0], node].map(({ shape }) => shape[shape.length - 1])
  const [matrix, all] = [node.args.map(() => context.temporary(n * n)), context.placeOf(node)]
  overStack(context, node, (entry) => {
    node.args.forEach((plane, i) => writeCopy(context, plane, matrix[i], entry, [n, n]))
    methods[node.method](context, matrix, n, placeFrom(all, e.mul(flat(entry), length)))
  })
}
