/** Estimates the instructions in a loop. The estimate decides whether the loop is vectorised, unrolled and outlined. */
import { valueOf } from '../../kernel/expression.ts'
import type { Block, Expr, Operation, Statement } from '../../kernel/ir.ts'
import type { Parallel } from '../common/printer.ts'
import { stridesAlong, type Strides } from '../common/stride.ts'
import { childrenOf, expressionsOf, operandsOf } from '../common/walk.ts'

/** The trip count that is assumed for a loop of unknown length. */
const UNKNOWN_TRIPS = 32

const FUNCTION_COST = 25

const operationCosts: Partial<Record<Operation, number>> = {
  ...Object.fromEntries(
    ['exp', 'expm1', 'log', 'log1p', 'sin', 'cos', 'tanh', 'atan2'].map((name) => [name, FUNCTION_COST]),
  ),
  div: 4,
  mod: 4,
  sqrt: 6,
}

const sum = (costs: readonly number[]): number => costs.reduce((a, b) => a + b, 0)

const lengthOf = (extent: Expr): number => valueOf(extent) ?? UNKNOWN_TRIPS

const tripsOf = (s: Statement): number =>
  s.kind === 'for' ? Math.max(1, lengthOf(s.to) - (valueOf(s.from) ?? 0)) : s.kind === 'while' ? UNKNOWN_TRIPS : 1

/** The cost of one iteration of a parallel loop or, given the strides along its last axis, of `width` at once. */
export function iterationCost(loop: Parallel, vector?: { strides: Strides; width: number }): number {
  const access = (index: Expr): number =>
    vector && ![0, 1].includes(vector.strides(index) ?? -1) ? 2 * vector.width : 1
  const ofExpr = (expr: Expr): number =>
    sum(operandsOf(expr).map(ofExpr)) +
    (expr.kind === 'load' ? access(expr.index) : expr.kind === 'apply' ? (operationCosts[expr.operation] ?? 1) : 0)
  const ofBlock = (block: Block): number =>
    sum(
      block.map(
        (s) =>
          sum(expressionsOf(s).map(ofExpr)) +
          (s.kind === 'store' ? access(s.index) : tripsOf(s) * ofBlock(childrenOf(s))),
      ),
    )
  return ofBlock(loop.body) + sum(loop.reductions.map(({ term }) => 1 + ofExpr(term)))
}

/** The fixed cost of a vector loop: masks, sums across lanes, and a vector load's wait for earlier scalar stores. */
const VECTOR_OVERHEAD = 16

/** The cost of a whole loop in the cheaper of its scalar and vector forms, and which form is cheaper. */
export function cheaperForm(loop: Parallel, width: number): { cost: number; vectorised: boolean } {
  const rows = loop.axes.slice(0, -1).reduce((count, { extent }) => count * lengthOf(extent), 1)
  const axis = loop.axes.at(-1)
  if (!axis) return { cost: iterationCost(loop), vectorised: false }
  const length = lengthOf(axis.extent)
  const perVector = iterationCost(loop, { strides: stridesAlong(axis.index, loop.body), width })
  const [scalar, vector] = [
    rows * length * iterationCost(loop),
    rows * Math.ceil(length / width) * perVector + VECTOR_OVERHEAD,
  ]
  return { cost: Math.min(scalar, vector), vectorised: vector < scalar }
}
