/** The product of an elimination's pivots, kept for each lane as a logarithm and a phase so that it cannot overflow. */
import { LOG_ZERO } from '../graph/node.ts'
import * as e from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { hold, pair, reciprocal, scaled, squaredModulus, times, type Pair } from '../kernel/pair.ts'
import { get, inPlanes, overLanes, put, type Place } from './batch.ts'
import type { StageContext } from './context.ts'

export interface PivotProduct {
  /** Multiplies a lane's product by sign · pivot. Gives 1/pivot, or 1 if the pivot is zero. */
  include(lane: Expr, pivot: Pair, sign: Expr): Pair
  /** Gives `value`, or `instead` if one of the lane's pivots was zero. */
  unlessSingular(lane: Expr, instead: number, value: Expr): Expr
  /** Collective: stores the logarithm's real part and its phase in the first two elements of a place. */
  writeLogarithm(result: Place): void
}

/** The size by which a pivot is chosen. */
export const magnitudeOf = (z: Pair): Expr => e.add(e.abs(z.re), e.abs(z.im))

/** Collective: starts the product at 1. A real matrix has one plane, and a complex one two. */
export function productOfPivots({ k, batch, temporary }: StageContext, planes: number): PivotProduct {
  const [logSize, singular, ...phase] = Array.from({ length: 2 + planes }, () => temporary(1))
  const { read, write } = inPlanes(k)
  const unlessSingular: PivotProduct['unlessSingular'] = (lane, instead, value) =>
    e.select(e.equal(get(singular, 0, lane), 0), value, instead)
  overLanes(k, batch, [], (lane) => {
    for (const place of [logSize, singular]) put(k, place, 0, lane, 0)
    write(phase, 0, lane, pair(e.real(1)))
  })
  return {
    unlessSingular,
    include: (lane, pivot, sign) => {
      const vanishes = k.let(e.equal(magnitudeOf(pivot), 0))
      const norm = k.let(e.select(vanishes, 1, magnitudeOf(pivot)))
      const { re, im } = scaled(pivot, k.let(e.div(1, norm)))
      const unit = hold(k, pair(e.select(vanishes, 1, re), im))
      const length = k.let(e.sqrt(squaredModulus(unit)))
      put(k, singular, 0, lane, e.select(vanishes, 1, get(singular, 0, lane)))
      put(k, logSize, 0, lane, e.add(get(logSize, 0, lane), e.log(e.mul(norm, length))))
      write(phase, 0, lane, times(read(phase, 0, lane), hold(k, scaled(unit, k.let(e.div(sign, length))))))
      return scaled(reciprocal(k, unit), e.div(1, norm))
    },
    writeLogarithm: (result) =>
      overLanes(k, batch, [], (lane) => {
        const { re, im } = read(phase, 0, lane)
        put(k, result, 0, lane, unlessSingular(lane, LOG_ZERO, get(logSize, 0, lane)))
        put(k, result, 1, lane, unlessSingular(lane, 0, e.call('atan2', im, re)))
      }),
  }
}
