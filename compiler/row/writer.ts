/** Writes the code for one row of a set of operators, with the moves spread over the lanes of a vector or a workgroup. */
import type { Builder } from '../kernel/builder.ts'
import {
  add,
  and,
  at,
  equal,
  int,
  less,
  load,
  min,
  mul,
  notEqual,
  or,
  real,
  select,
  sub,
  toInt,
} from '../kernel/expression.ts'
import type { Expr, Memory, Target } from '../kernel/ir.ts'
import { hold, pair, plus, times, type Pair } from '../kernel/pair.ts'
import { conditionWriter, type Change, type IndexAt } from './condition.ts'
import type { Outputs, RowProgram } from './program.ts'
import { RowReader } from './reader.ts'
import { entryOf, forEachOf, stepOf, type Lists } from './tables.ts'

export type { Change }

export interface RowWriter {
  /**
   * Writes collective code for one configuration. Until the next call, `element` is a load that is valid anywhere, and
   * is exactly zero where the connection is absent or leaves the space. In a set of several operators, `element` says
   * only whether any of them has the connection, and `diagonal` is zero.
   */
  write(indexAt: IndexAt): { readonly diagonal: Pair; element(move: Expr): Pair }
  /**
   * Writes collective code for one configuration, which hands Σ element · ratio to `use` for each of several operators.
   * The ratio of the empty move must be 1. That of a move which an operator does not make here may be anything.
   */
  combine(indexAt: IndexAt, ratio: (move: Expr) => Pair, use: (output: Expr, sum: Pair) => void): void
  /** One site of a move, for a slot below the program's width. An unused slot has a valid site and the shift 0. */
  change(move: Expr, slot: Expr, indexAt: IndexAt): Change
}

export const isNonZero = ({ re, im }: Pair): Expr => or(notEqual(re, 0), notEqual(im, 0))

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

export function rowWriter(k: Builder, program: RowProgram, values: Memory, target: Target): RowWriter {
  const reader = new RowReader(k, program, values, target, 1)
  const { batches, levels, formulas, several, terms, moves } = program
  const elements = k.scratch('elements', 'real', (program.real ? 1 : 2) * terms.length)
  const connected = several && k.scratch('connected', 'real', moves.length)
  const store = (term: Expr, { re, im }: Pair): void => {
    k.store(elements, term, re)
    if (!program.real) k.store(elements, at(1, terms.length, term), im)
  }
  const element = (term: Expr): Pair =>
    pair(load(elements, term), program.real ? real(0) : load(elements, at(1, terms.length, term)))

  const { space } = program
  const condition = space.condition && moves.length > 0 ? conditionWriter(k, space, space.condition) : undefined
  const sums = condition && k.scratch('sums', 'int', condition.varying.length)

  /** Sets to zero each element whose move breaks the space's condition. */
  function project(indexAt: IndexAt): void {
    if (!condition || !sums) return
    k.single(() => condition.varying.forEach((sum, n) => k.store(sums, n, condition.total(sum, indexAt))))
    k.parallel([terms.length], (term) => {
      const [z, own] = [hold(k, element(term)), k.let(several ? entryOf(k, several.moveOf, term) : term, 'move')]
      // A move whose element is zero may leave the range of a site, so it is not made.
      const made = k.let(toInt(and(isNonZero(z), less(own, moves.length))), 'made')
      const changeAt = (slot: Expr): Change => {
        const { site, shift } = change(k, program, k.let(min(own, moves.length - 1)), slot, indexAt)
        return { site, shift: k.let(mul(shift, made), 'shift') }
      }
      const stays = condition.holds(condition.after((n) => load(sums, n), program.width, changeAt, indexAt))
      store(term, pair(select(stays, z.re, 0), select(stays, z.im, 0)))
    })
  }

  /** Stores the element of each term, and gives the diagonal of a single operator. */
  function writeTerms(indexAt: IndexAt): Pair {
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
        if (batch.elements) store(add(n, batch.firstTerm), entry.element)
        return [entry.diagonal.re, entry.diagonal.im]
      })
      diagonal = plus(diagonal, pair(re, im))
    }
    if (formulas.count > 0)
      k.parallel([formulas.count], (n) => store(add(n, terms.length - formulas.count), reader.element(n, view)))
    project(indexAt)
    return hold(k, diagonal)
  }

  const forTermsOf = ({ starts, items }: Lists, list: Expr, body: (term: Expr) => void): void =>
    forEachOf(k, starts, list, (position) => body(k.let(entryOf(k, items, position), 'term')))

  return {
    write(indexAt) {
      if (!several || !connected) return { diagonal: writeTerms(indexAt), element }
      if (moves.length > 0) {
        writeTerms(indexAt)
        k.parallel([moves.length], (move) => {
          const any = k.var(real(0), 'any')
          forTermsOf(several.termsOfMove, move, (term) => k.set(any, select(isNonZero(element(term)), 1, any)))
          k.store(connected, move, any)
        })
      }
      return { diagonal: pair(real(0)), element: (move) => pair(load(connected, move)) }
    },
    combine(indexAt, ratio, use) {
      const { termsOfOutput, moveOf } = several as Outputs
      writeTerms(indexAt)
      k.parallel([program.outputs], (output) => {
        const sum = [k.var(real(0), 're'), k.var(real(0), 'im')]
        forTermsOf(termsOfOutput, output, (term) => {
          const z = hold(k, element(term))
          const [counts, { re, im }] = [
            k.let(isNonZero(z)),
            times(z, hold(k, ratio(k.let(entryOf(k, moveOf, term), 'move')))),
          ]
          for (const [part, x] of [re, im].entries()) k.set(sum[part], add(sum[part], select(counts, x, 0)))
        })
        use(output, pair(sum[0], sum[1]))
      })
    },
    change: (move, slot, indexAt) => change(k, program, move, slot, indexAt),
  }
}
