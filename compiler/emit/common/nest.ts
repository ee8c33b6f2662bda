/**
 * Prints a parallel loop for a CPU as a nest of sequential loops. Each axis is cut into runs of equal tiles: first the whole
 * tiles of `jam` iterations (vectors of them, on the last axis), then the remainder.
 */
import { int, min, mod, sub, valueOf } from '../../kernel/expression.ts'
import type { Axis, Block, Expr, Reduction, Statement, Variable } from '../../kernel/ir.ts'
import { jam, type Unrolling } from './jam.ts'
import { braces, type Dialect, type Parallel, type Printer } from './printer.ts'
import { stridesAlong } from './stride.ts'

/** The body of the innermost loop. A count of lanes is given only where some lanes of a vector are past the extent. */
export interface Tile {
  readonly body: Block
  lanesOf(statement: Statement): Expr | undefined
  /** For each reduction, the terms that the body has computed. */
  readonly terms: ReadonlyArray<ReadonlyArray<{ readonly value: Expr; readonly lanes: Expr | undefined }>>
}

interface Run {
  readonly from: Expr
  readonly to: Expr
  readonly copies: number
  /** The number of lanes in use in the last copy, if that vector is not full. */
  readonly lanes?: Expr
}

/** A slightly smaller tile that divides the count leaves no remainder to compile. Otherwise tiles are made nearly equal. */
function tileSize(count: number, wanted: number): number {
  for (let size = Math.min(wanted, count); size >= 0.8 * wanted; size--) if (count % size === 0) return size
  return count > 0 ? Math.ceil(count / Math.ceil(count / wanted)) : 1
}

function runsOf({ index, extent, jam: wanted }: Axis, width: number): Run[] {
  const length = valueOf(extent)
  const copies = length === undefined ? wanted : tileSize(Math.ceil(length / width), wanted)
  const whole = sub(extent, mod(extent, copies * width))
  const first: Run = { from: int(0), to: whole, copies }
  if (length === undefined) {
    const lanes = width > 1 ? min(sub(extent, index), width) : undefined
    return copies * width === 1 ? [first] : [first, { from: whole, to: extent, copies: 1, lanes }]
  }
  const left = length % (copies * width)
  const lanes = left % width > 0 ? int(left % width) : undefined
  const rest: Run = { from: whole, to: extent, copies: Math.ceil(left / width), lanes }
  return [...(length > left ? [first] : []), ...(left > 0 ? [rest] : [])]
}

export function printNest(
  loop: Parallel,
  width: number,
  { printer, dialect }: { printer: Printer; dialect: Dialect },
  printTile: (tile: Tile) => string[],
): string[] {
  const terms = loop.reductions.map(({ term }): Variable => ({ kind: 'variable', type: term.type, name: 'term' }))
  const body: Block = [
    ...loop.body,
    ...loop.reductions.map(({ term }, i): Statement => ({
      kind: 'declare',
      variable: terms[i],
      value: term,
      mutable: false,
    })),
  ]
  const strides = loop.axes.map(({ index }) => stridesAlong(index, body))

  const tileOf = (axes: readonly Unrolling[], lanes: Expr | undefined): Tile => {
    const jammed = jam(body, axes)
    const lanesAt = (offset: number): Expr | undefined => (offset === axes.at(-1)?.offsets.at(-1) ? lanes : undefined)
    return {
      body: jammed.body,
      lanesOf: (statement) => lanesAt(jammed.offsetOf(statement)),
      terms: terms.map((term) => jammed.copiesOf(term).map(({ value, offset }) => ({ value, lanes: lanesAt(offset) }))),
    }
  }

  const nest = (outer: readonly Unrolling[], lanes?: Expr): string[] => {
    const depth = outer.length
    if (depth === loop.axes.length) return printTile(tileOf(outer, lanes))
    const unit = depth === loop.axes.length - 1 ? width : 1
    const i = printer.name(loop.axes[depth].index)
    return runsOf(loop.axes[depth], unit).flatMap((run) => {
      const offsets = Array.from({ length: run.copies }, (_, copy) => copy * unit)
      const inner = nest([...outer, { strides: strides[depth], offsets }], run.lanes)
      const [step, span] = [run.copies * unit, valueOf(sub(run.to, run.from)) ?? Infinity]
      const start = `${dialect.declare(i, 'int', span > step)} = ${printer.expr(run.from)};`
      if (span <= step) return braces('', [start, ...inner])
      return braces(`for (${start} ${i} < ${printer.expr(run.to)}; ${i} += ${step})`, inner)
    })
  }
  return loop.axes.length === 0 ? braces('', nest([])) : nest([])
}

/** Combines terms in a balanced tree, whose latency is the logarithm of their number. */
export function inPairs(terms: readonly string[], combine: (a: string, b: string) => string): string {
  const half = terms.length >> 1
  return half === 0 ? terms[0] : combine(inPairs(terms.slice(0, half), combine), inPairs(terms.slice(half), combine))
}

/** Prints a parallel loop without vectors. The printed code declares the results of the loop's reductions. */
export function printScalarLoop(
  loop: Parallel,
  printer: Printer,
  dialect: Dialect,
  identity: (reduction: Reduction) => string,
): string[] {
  const starts = loop.reductions.map(
    (reduction) =>
      `${dialect.declare(printer.name(reduction.result), reduction.result.type, true)} = ${identity(reduction)};`,
  )
  const nest = printNest(loop, 1, { printer, dialect }, (tile) => [
    ...printer.block(tile.body),
    ...loop.reductions.map(({ operation, result }, i) => {
      const combine = (a: string, b: string): string => dialect.operations[operation]([a, b], result.type, result.type)
      const terms = tile.terms[i].map(({ value }) => printer.expr(value))
      return `${printer.name(result)} = ${combine(printer.name(result), inPairs(terms, combine))};`
    }),
  ])
  return [...starts, ...nest]
}
