/** Estimates the operations in one item, so that dispatches can be kept short. Loop bounds may depend on uniforms. */
import type { Block, Expr, Kernel, Operation, Statement, Variable } from '../../kernel/ir.ts'
import { childrenOf, expressionsOf, operandsOf } from '../common/walk.ts'

/** A number that is known at a launch, or NaN. */
type Amount = (uniforms: Readonly<Record<string, number>>) => number

/** The trip count that is assumed for a loop whose length is known only when it runs. */
const GUESSED_TRIPS = 32

const unknown: Amount = () => NaN
const orGuess = (trips: number): number => (Number.isNaN(trips) ? GUESSED_TRIPS : Math.max(0, trips))
const sum = (terms: readonly number[]): number => terms.reduce((a, b) => a + b, 0)

const arithmetic: Partial<Record<Operation, (a: number, b: number) => number>> = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => a / b,
  max: Math.max,
  // One known operand bounds a minimum.
  min: (a, b) => (a <= b || Number.isNaN(b) ? a : b),
}

function sizeOf(expr: Expr): number {
  const operands = operandsOf(expr)
  return operands.length === 0 ? 0 : 1 + sum(operands.map(sizeOf))
}

export function estimateWork({ uniforms, body }: Kernel): Amount {
  const definitions = new Map<Variable, Expr>()
  const amounts = new Map<Variable, Amount>(uniforms.map((uniform) => [uniform, (given) => given[uniform.name]]))

  function amountOf(expr: Expr | undefined): Amount {
    if (expr?.kind === 'literal') return () => expr.value
    if (expr?.kind === 'variable') return amounts.get(expr) ?? amountOf(definitions.get(expr))
    const combine = expr?.kind === 'apply' && arithmetic[expr.operation]
    if (!combine) return unknown
    const [a, b] = expr.args.map(amountOf)
    return (given) => combine(a(given), b(given))
  }

  function tripsOf(s: Statement): Amount[] {
    if (s.kind === 'parallel') return s.axes.map(({ extent }) => amountOf(extent))
    if (s.kind !== 'for') return s.kind === 'while' ? [unknown] : []
    const [from, to] = [amountOf(s.from), amountOf(s.to)]
    return [(given) => to(given) - (from(given) || 0)]
  }

  function workOf(block: Block): Amount {
    const nested: Amount[] = []
    let straight = 0
    for (const s of block) {
      if (s.kind === 'declare' && !s.mutable) definitions.set(s.variable, s.value)
      const own = sum(expressionsOf(s).map(sizeOf))
      if (childrenOf(s).length === 0 && s.kind !== 'parallel') {
        straight += own
        continue
      }
      const [trips, inner] = [tripsOf(s), workOf(childrenOf(s))]
      nested.push((given) => trips.reduce((work, length) => work * orGuess(length(given)), own + inner(given)))
    }
    return (given) => straight + sum(nested.map((work) => work(given)))
  }

  return workOf(body)
}
