/** Writes the code for one row of an operator, with the moves spread over the lanes of a vector or a workgroup. */
import type { Builder } from '../kernel/builder.ts'
import { add, at, equal, int, less, load, min, mul, real, select, sub } from '../kernel/expression.ts'
import type { Expr, Target } from '../kernel/ir.ts'
import { hold, pair, plus, type Pair } from '../kernel/pair.ts'
import type { DiscreteOperator } from '../operator/discrete.ts'
import type { RowProgram } from './program.ts'
import { RowReader } from './reader.ts'
import { entryOf, stepOf } from './tables.ts'

/** One site of a move, and its new local index minus the old. */
export interface Change {
  readonly site: Expr
  readonly shift: Expr
}

type IndexAt = (site: Expr) => Expr

export interface RowWriter {
  /**
   * Collective, for one configuration. Until the next call, `element` is a load that is valid anywhere, and exactly zero
   * where the connection is absent or leaves the space.
   */
  write(indexAt: IndexAt): { readonly diagonal: Pair; element(move: Expr): Pair }
  /** For a slot below the operator's width. One that the move does not use has a valid site and the shift 0. */
  change(move: Expr, slot: Expr, indexAt: IndexAt): Change
}

function change(k: Builder, { sites, shifts }: RowProgram, move: Expr, slot: Expr, indexAt: IndexAt): Change {
  if (shifts.length === 0) return { site: int(0), shift: int(0) }
  const wanted = k.let(add(entryOf(k, sites.starts, move), slot), 'step')
  const end = stepOf(sites.starts) === undefined ? k.let(entryOf(k, sites.starts, add(move, 1)), 'end') : undefined
  const step = end ? k.let(min(wanted, sub(end, 1)), 'step') : wanted
  const site = k.let(entryOf(k, sites.items, step), 'site')
  const given = k.let(entryOf(k, shifts, step), 'shift')
  const shift = shifts.includes(0) ? select(equal(given, 0), sub(1, mul(2, indexAt(site))), given) : given
  return { site, shift: k.let(end ? select(less(wanted, end), shift, 0) : shift, 'shift') }
}

export function rowWriter(k: Builder, op: DiscreteOperator, target: Target): RowWriter {
  const reader = new RowReader(k, op, target, 1)
  const { program } = reader
  const { batches, levels, formulas } = program
  const elements = k.scratch('elements', 'real', (op.real ? 1 : 2) * op.moveCount)
  const store = (move: Expr, { re, im }: Pair): void => {
    k.store(elements, move, re)
    if (!op.real) k.store(elements, at(1, op.moveCount, move), im)
  }

  const write: RowWriter['write'] = (indexAt) => {
    const view = { lane: int(0), indexAt }
    if (reader.hasSigns) k.single(() => reader.storeParities(view))
    k.for(0, levels.length - 1, (level) => {
      const first = k.let(entryOf(k, levels, level), 'first')
      k.parallel([sub(entryOf(k, levels, add(level, 1)), first)], (n) =>
        reader.storeSlot(k.let(add(first, n), 'slot'), view),
      )
    })
    let diagonal = reader.restOfDiagonal(view)
    for (const batch of batches) {
      const [re, im] = k.reduce('add', [batch.count], (n) => {
        const entry = reader.entry(batch, n, view)
        if (batch.elements) store(add(n, batch.firstMove), entry.element)
        return [entry.diagonal.re, entry.diagonal.im]
      })
      diagonal = plus(diagonal, pair(re, im))
    }
    if (formulas.count > 0)
      k.parallel([formulas.count], (n) => store(add(n, op.moveCount - formulas.count), reader.element(n, view)))
    return {
      diagonal: hold(k, diagonal),
      element: (move) => pair(load(elements, move), op.real ? real(0) : load(elements, at(1, op.moveCount, move))),
    }
  }

  return { write, change: (move, slot, indexAt) => change(k, program, move, slot, indexAt) }
}
