/** Estimates the size of one item, so that dispatches can be kept short and wide. Loop bounds may depend on uniforms. */
import type { Block, Expr, Kernel, Operation, Statement, Variable } from '../../kernel/ir.ts'
import { childrenOf, expressionsOf, operandsOf, statementsIn } from '../common/walk.ts'

/** A number that is known at a launch, or NaN. */
type Amount = (uniforms: Readonly<Record<string, number>>) => number

/** The trip count that is assumed for a loop whose length is known only when it runs. */
const GUESSED_TRIPS = 32
/** Threads take about as long as this many operations to wait for one another after a parallel loop. */
const JOINING = 32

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

/** A difference of two entries in one table of starts is the length of a list. This gives the mean of all its lists. */
function meanListLength([end, start]: readonly Expr[]): number | undefined {
  if (end.kind !== 'load' || start.kind !== 'load' || end.memory !== start.memory) return undefined
  const data = end.memory.kind === 'table' ? end.memory.data : []
  return data.length > 1 ? (data[data.length - 1] - data[0]) / (data.length - 1) : undefined
}

/** Gives the length of each axis of a loop, and no axes for any other statement. */
function loopLengths({ uniforms, body }: Kernel, item: ReadonlyMap<Variable, Amount>): (s: Statement) => Amount[] {
  const definitions = new Map(
    statementsIn(body).flatMap((s) => (s.kind === 'declare' && !s.mutable ? [[s.variable, s.value] as const] : [])),
  )
  const amounts = new Map(item)
  for (const uniform of uniforms) amounts.set(uniform, (given) => given[uniform.name] ?? NaN)

  function amountOf(expr: Expr | undefined): Amount {
    if (expr?.kind === 'literal') return () => expr.value
    if (expr?.kind === 'variable') return amounts.get(expr) ?? amountOf(definitions.get(expr))
    if (expr?.kind === 'apply' && expr.operation === 'sub') {
      const length = meanListLength(expr.args)
      if (length !== undefined) return () => length
    }
    const combine = expr?.kind === 'apply' && arithmetic[expr.operation]
    if (!combine) return unknown
    const [a, b] = expr.args.map(amountOf)
    return (given) => combine(a(given), b(given))
  }

  return (s) => {
    if (s.kind === 'parallel') return s.axes.map(({ extent }) => amountOf(extent))
    if (s.kind !== 'for') return s.kind === 'while' ? [unknown] : []
    const [from, to] = [amountOf(s.from), amountOf(s.to)]
    return [(given) => to(given) - (from(given) || 0)]
  }
}

const tripsOf = (lengths: readonly Amount[], given: Parameters<Amount>[0]): number =>
  lengths.reduce((trips, length) => trips * orGuess(length(given)), 1)

/** The most iterations that a parallel loop of the first item has in the block. */
export function widestLoop(kernel: Kernel, block: Block): Amount {
  const lengthsOf = loopLengths(kernel, new Map([[kernel.item, () => 0]]))
  const loops = statementsIn(block).flatMap((s) => (s.kind === 'parallel' ? [lengthsOf(s)] : []))
  return (given) => loops.reduce((most, lengths) => Math.max(most, tripsOf(lengths, given)), 1)
}

/** The operations of an item. If several threads share it, they are those of the busiest thread. */
export function estimateWork(kernel: Kernel, threads = 1): Amount {
  const lengthsOf = loopLengths(kernel, new Map())

  function workOf(block: Block): Amount {
    const nested: Amount[] = []
    let straight = 0
    for (const s of block) {
      const own = sum(expressionsOf(s).map(sizeOf))
      if (childrenOf(s).length === 0 && s.kind !== 'parallel') {
        straight += own
        continue
      }
      const [lengths, inner, sharing] = [lengthsOf(s), workOf(childrenOf(s)), s.kind === 'parallel' ? threads : 1]
      if (sharing > 1) straight += JOINING
      nested.push(
        (given) =>
          (sharing > 1 ? Math.ceil(tripsOf(lengths, given) / sharing) : tripsOf(lengths, given)) * (own + inner(given)),
      )
    }
    return (given) => straight + sum(nested.map((work) => work(given)))
  }

  return workOf(kernel.body)
}
