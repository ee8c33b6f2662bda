/**
 * What all kernels that advance chains share. The buffer `chains` has a row for each chain and replica, replicas
 * innermost. Random numbers are keyed by the seed, the draw, the sweep and the row's number over all ranks, so samples
 * do not depend on how rows and sweeps are shared out.
 */
import type { Builder } from '../kernel/builder.ts'
import { add, log, mod, mul, real, sub, toReal } from '../kernel/expression.ts'
import type { Expr, Precision } from '../kernel/ir.ts'
import { philox, uniform, type Words } from '../kernel/random.ts'
import type { MarkovPlan } from './rules/plan.ts'

export interface Stream {
  /** The number of the launch's first sweep within its draw. */
  readonly firstSweep: Expr
  words(row: Expr, sweep: Expr, counter: Expr): Words
}

export function declareStream(k: Builder): Stream {
  const key = [k.uniform('seedLow', 'bits'), k.uniform('seedHigh', 'bits')] as const
  const draw = k.uniform('draw', 'bits')
  const firstRow = k.uniform('firstRow', 'int')
  return {
    firstSweep: k.uniform('firstSweep', 'int'),
    words: (row, sweep, counter) => philox(k, key, [add(firstRow, row), draw, sweep, counter]),
  }
}

/** A move is accepted if the logarithm of its acceptance ratio exceeds this threshold. */
export const threshold = (word: Expr, precision: Precision): Expr => log(uniform(word, precision))

/** The power of |ψ| that a row samples. It falls from replica to replica. */
export const powerOf = (row: Expr, { power, nReplicas }: MarkovPlan): Expr =>
  nReplicas === 1 ? real(power) : sub(power, mul(toReal(mod(row, nReplicas)), power / nReplicas))
