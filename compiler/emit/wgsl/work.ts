/** A rough count of the operations in one item, to keep a dispatch short. */
import { valueOf } from '../../kernel/expression.ts'
import type { Block, Expr, Statement } from '../../kernel/ir.ts'
import { childrenOf, expressionsOf, operandsOf } from '../walk.ts'

/** For a loop whose length is known only when it runs. */
const GUESSED_TRIPS = 32

const sum = (terms: readonly number[]): number => terms.reduce((a, b) => a + b, 0)

function sizeOf(expr: Expr): number {
  const operands = operandsOf(expr)
  return operands.length === 0 ? 0 : 1 + sum(operands.map(sizeOf))
}

function tripsOf(s: Statement): number {
  if (s.kind === 'parallel') return s.axes.reduce((trips, { extent }) => trips * (valueOf(extent) ?? GUESSED_TRIPS), 1)
  if (s.kind === 'for') return valueOf(s.to) ?? GUESSED_TRIPS
  return s.kind === 'while' ? GUESSED_TRIPS : 1
}

export function estimateWork(block: Block): number {
  return sum(block.map((s) => tripsOf(s) * sum([...expressionsOf(s).map(sizeOf), estimateWork(childrenOf(s))])))
}
