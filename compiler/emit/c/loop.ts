/** Prints a parallel loop in C, vectorised where that pays. Sums are taken in an order that the source fixes. */
import { IDENTITIES, type Reduction } from '../../kernel/ir.ts'
import { inPairs, printNest, printScalarLoop } from '../common/nest.ts'
import type { Dialect, Parallel, Printer } from '../common/printer.ts'
import { stridesAlong } from '../common/stride.ts'
import { statementsIn } from '../common/walk.ts'
import { jammedForCalls } from './calls.ts'
import { cheaperForm, iterationCost } from './cost.ts'
import { VectorPrinter, vectorOperations } from './vector.ts'

/** A reduction whose body is cheaper than this is unrolled, so that it does not wait for its running sums. */
const SHORT_BODY = 16
const MOST_UNROLLED = 4

const identity = ({ operation, result }: Reduction): string => String(IDENTITIES[operation] ?? `LOWEST_${result.type}`)

function unrolled(loop: Parallel): Parallel {
  const plain =
    loop.reductions.length > 0 &&
    loop.axes.every(({ extent, jam }) => jam === 1 && extent.kind === 'literal') &&
    statementsIn(loop.body).every((s) => 'value' in s)
  const jam = Math.min(MOST_UNROLLED, Math.ceil(SHORT_BODY / iterationCost(loop)))
  return plain ? { ...loop, axes: loop.axes.with(-1, { ...loop.axes[loop.axes.length - 1], jam }) } : loop
}

function printVectorLoop(loop: Parallel, width: number, printer: Printer, dialect: Dialect): string[] {
  const { index } = loop.axes[loop.axes.length - 1]
  const sums = loop.reductions.map((reduction) => ({
    ...reduction,
    type: reduction.result.type,
    name: printer.name({ ...reduction.result, name: 'running' }),
    start: `spread_${reduction.result.type}(${identity(reduction)})`,
  }))
  const nest = printNest(loop, width, { printer, dialect }, (tile) => {
    const vector = new VectorPrinter(printer, stridesAlong(index, tile.body), tile)
    return [
      ...vector.block(tile.body),
      ...sums.map(({ operation, type, name, start }, i) => {
        const combine = (a: string, b: string): string => vectorOperations[operation]([a, b], type, type)
        const terms = tile.terms[i].map(({ value, lanes }) =>
          lanes ? `select_${type}(${vector.tail(lanes)}, ${vector.expr(value)}, ${start})` : vector.expr(value),
        )
        return `${name} = ${combine(name, inPairs(terms, combine))};`
      }),
    ]
  })
  return [
    ...sums.map(({ type, name, start }) => `v${type} ${name} = ${start};`),
    ...nest,
    ...sums.map(
      ({ operation, result, type, name }) =>
        `${dialect.declare(printer.name(result), type, false)} = ${operation}_lanes_${type}(${name});`,
    ),
  ]
}

/** The printed code declares the results of the loop's reductions. */
export const printLoop = (loop: Parallel, width: number, printer: Printer, dialect: Dialect): string[] =>
  cheaperForm(loop, width).vectorised
    ? printVectorLoop(jammedForCalls(loop, width) ?? unrolled(loop), width, printer, dialect)
    : printScalarLoop(loop, printer, dialect, identity)
