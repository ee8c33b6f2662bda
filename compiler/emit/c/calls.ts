/**
 * A function such as `tanh` is a long chain of dependent steps, so the prelude has entries that take two or four vectors
 * through it together. A loop that calls one is jammed, which makes the calls of its iterations neighbours.
 */
import { valueOf } from '../../kernel/expression.ts'
import type { Block, Expr, Operation, Statement, Variable } from '../../kernel/ir.ts'
import type { Parallel } from '../common/printer.ts'
import { mapStatement, operandsOf } from '../common/walk.ts'
import { iterationCost } from './cost.ts'

const HAS_ENTRIES: readonly Operation[] = ['exp', 'expm1', 'log', 'log1p', 'sin', 'cos', 'tanh']
const COUNTS = [4, 2]
/** Jamming stops at a body of this cost, which bounds the time to compile it. */
const MOST_COST = 600

type Application = Extract<Expr, { kind: 'apply' }>
export type Call = Extract<Statement, { kind: 'declare' }> & { readonly value: Application }

const isCall = (expr: Expr): expr is Application => expr.kind === 'apply' && HAS_ENTRIES.includes(expr.operation)
const declaresCall = (s: Statement): s is Call => s.kind === 'declare' && isCall(s.value)
const mentions = (expr: Expr, variable: Variable): boolean =>
  expr === variable || operandsOf(expr).some((operand) => mentions(operand, variable))

/** The loop with each call in a declaration of its own. */
function withCallsApart(loop: Parallel): Parallel {
  const body: Statement[] = []
  const apart = (expr: Expr): Expr => {
    if (expr.kind !== 'apply') return expr
    const value = { ...expr, args: expr.args.map(apart) }
    if (!isCall(value)) return value
    const variable: Variable = { kind: 'variable', type: 'real', name: 'called' }
    body.push({ kind: 'declare', variable, value, mutable: false })
    return variable
  }
  for (const s of loop.body) body.push(mapStatement(s, apart, (block) => block))
  const reductions = loop.reductions.map((reduction) => ({ ...reduction, term: apart(reduction.term) }))
  return { ...loop, body, reductions }
}

/** A loop of straight code that calls functions, jammed from its last axis outwards. Any other loop gives nothing. */
export function jammedForCalls(loop: Parallel, width: number): Parallel | undefined {
  if (!loop.body.every((s) => 'value' in s) || loop.axes.some(({ jam }) => jam > 1)) return undefined
  const apart = withCallsApart(loop)
  if (!apart.body.some(declaresCall)) return undefined
  let room = COUNTS.find((count) => count * iterationCost(loop) <= MOST_COST) ?? 1
  const axes = loop.axes.toReversed().map((axis, depth) => {
    const jam = Math.min(room, Math.ceil((valueOf(axis.extent) ?? 1) / (depth === 0 ? width : 1)))
    room = Math.floor(room / jam)
    return { ...axis, jam }
  })
  return { ...apart, axes: axes.toReversed() }
}

/** The independent calls of one function that start at a statement of a block, if an entry takes so many. */
export function callsFrom(block: Block, start: number, isVector: (call: Call) => boolean): Call[] | undefined {
  const calls: Call[] = []
  for (const s of block.slice(start, start + COUNTS[0])) {
    if (!declaresCall(s) || !isVector(s) || s.value.operation !== (calls[0] ?? s).value.operation) break
    if (calls.some(({ variable }) => mentions(s.value, variable))) break
    calls.push(s)
  }
  const count = COUNTS.find((count) => count <= calls.length)
  return count === undefined ? undefined : calls.slice(0, count)
}
