/** The kernels of the matrix functions. The matrices of a stack take their turns through one piece of code. */
import { LOG_ZERO, type Elimination, type NodeOf } from '../graph/node.ts'
import * as e from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { hold, minus, pair, reciprocal, scaled, squaredModulus, times, type Pair } from '../kernel/pair.ts'
import { get, inPlanes, overLanes, placeFrom, put, type Place } from './batch.ts'
import { overStack, type StageContext } from './context.ts'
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
const gaussJordan: Method = ({ k, batch, temporary }, matrix, n, result) => {
  const [column, pivotRow, scale, phase] = [n, n, 1, 1].map((length) => matrix.map(() => temporary(length)))
  const [rowOf, used, logSize, singular] = [n, n, 1, 1].map(temporary)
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
      const magnitude = k.let(e.select(e.equal(taken, 0), e.add(e.abs(z.re), e.abs(z.im)), -1))
      const better = k.let(e.less(largest, magnitude))
      k.set(best, e.select(better, e.toReal(i), best))
      k.set(swaps, e.select(better, passed, swaps))
      k.set(largest, e.select(better, magnitude, largest))
      k.set(passed, e.add(passed, e.sub(1, taken)))
    })
    const vanishes = k.let(e.equal(largest, 0))
    const norm = k.let(e.select(vanishes, 1, largest))
    const unit = choose(vanishes, one, scaled(read(column, e.toInt(best), lane), k.let(e.div(1, norm))))
    const length = k.let(e.sqrt(squaredModulus(unit)))
    const sign = e.sub(1, e.mul(2, e.sub(swaps, e.mul(2, e.floor(e.mul(swaps, 0.5))))))
    put(k, rowOf, c, lane, best)
    put(k, used, e.toInt(best), lane, 1)
    put(k, singular, 0, lane, e.select(vanishes, 1, get(singular, 0, lane)))
    put(k, logSize, 0, lane, e.add(get(logSize, 0, lane), e.log(e.mul(norm, length))))
    write(phase, 0, lane, times(read(phase, 0, lane), hold(k, scaled(unit, k.let(e.div(sign, length))))))
    write(scale, 0, lane, scaled(reciprocal(k, unit), e.div(1, norm)))
  }

  overLanes(k, batch, [n], (lane, i) => put(k, used, i, lane, 0))
  overLanes(k, batch, [], (lane) => {
    for (const place of [logSize, singular]) put(k, place, 0, lane, 0)
    write(phase, 0, lane, one)
  })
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

  const unlessSingular = (lane: Expr, instead: number, value: Expr): Expr =>
    e.select(e.equal(get(singular, 0, lane), 0), value, instead)
  overLanes(k, batch, [], (lane) => {
    const { re, im } = read(phase, 0, lane)
    put(k, result, 0, lane, unlessSingular(lane, LOG_ZERO, get(logSize, 0, lane)))
    put(k, result, 1, lane, unlessSingular(lane, 0, e.call('atan2', im, re)))
  })
  overLanes(k, batch, [n, n], (lane, c, j) => {
    const [from, to] = [e.at(pivotOf(c, lane), n, j), e.at(c, n, pivotOf(j, lane))]
    matrix.forEach((plane, i) =>
      put(k, result, e.add(2 + i * n * n, to), lane, unlessSingular(lane, 0, get(plane, from, lane))),
    )
  })
}

const methods: { readonly [M in Elimination]: Method } = { logDet: gaussJordan }

export function writeElimination(node: NodeOf<'eliminate'>, context: StageContext): void {
  const [n, length] = [node.args[0], node].map(({ shape }) => shape[shape.length - 1])
  const [matrix, all] = [node.args.map(() => context.temporary(n * n)), context.placeOf(node)]
  overStack(context, node, (entry) => {
    node.args.forEach((plane, i) => writeCopy(context, plane, matrix[i], entry, [n, n]))
    methods[node.method](context, matrix, n, placeFrom(all, e.mul(flat(entry), length)))
  })
}
