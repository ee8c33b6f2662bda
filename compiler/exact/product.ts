/**
 * (Ov)(x) = Σ_m c_m(x) v(m(x)) for each operator of a set, with no matrix. A lane is a state, and all lanes take each
 * term together.
 *
 * A launch computes `count` rows from row `first`. `words` is [runs, dimension], `vector` is [planes, dimension] and
 * `product` is [outputs, planes, count]. The planes are the real parts, then any imaginary parts. A space with a
 * condition has no packing, and its `words` are those of `paths.ts`.
 */
import { listedDimension } from '../../dsl/hilbert/basis.ts'
import { buildKernel } from '../kernel/builder.ts'
import { add, at, int, load, min, mul, real, select, sub } from '../kernel/expression.ts'
import type { Expr, Kernel, Target } from '../kernel/ir.ts'
import { hold, pair, plus, times, type Pair } from '../kernel/pair.ts'
import type { RowProgram } from '../row/program.ts'
import { RowReader } from '../row/reader.ts'
import { entryOf } from '../row/tables.ts'
import { isNonZero } from '../row/writer.ts'
import { pathNumbering } from './paths.ts'
import { within, wordNumbering, type Packing } from './words.ts'

export const statesPerItem = ({ width }: Target): number => Math.min(64, 8 * width)

export const productKernel = (
  program: RowProgram,
  packing: Packing | undefined,
  complex: boolean,
  target: Target,
): Kernel =>
  buildKernel('product', (k) => {
    const { space, terms, batches, slots, formulas, several } = program
    const [dimension, lanes] = [listedDimension(space), statesPerItem(target)]
    const words = k.buffer('words', 'int', 'read')
    const vector = k.buffer('vector', 'real', 'read')
    const product = k.buffer('product', 'real', 'write')
    const [first, count] = ['first', 'count'].map((name) => k.uniform(name, 'int'))
    const indices = k.scratch('indices', 'int', space.size * lanes)
    const reader = new RowReader(k, program, k.buffer('couplings', 'real', 'read'), target, lanes)

    const context = { k, program, words, indices, lanes }
    const numbering = packing ? wordNumbering(context, packing) : pathNumbering(context)

    const done = k.let(mul(k.item, lanes), 'done')
    k.parallel([min(lanes, sub(count, done))], (lane) => {
      const state = k.let(add(first, done, lane), 'state')
      const valueOf = (row: Expr): Pair =>
        hold(k, pair(load(vector, row), complex ? load(vector, add(row, dimension)) : real(0)))
      const view = { lane, indexAt: (site: Expr) => load(indices, at(site, lanes, lane)) }

      const targetOf = numbering(lane, state)
      reader.storeParities(view)
      k.for(0, slots.count, (slot) => reader.storeSlot(slot, view))

      const accumulator = (start: Pair, hasImaginary: boolean): [Pair, (z: Pair) => void] => {
        const [re, im] = [k.var(start.re, 're'), hasImaginary ? k.var(start.im, 'im') : undefined]
        const increase = (z: Pair): void => {
          k.set(re, add(re, z.re))
          if (im) k.set(im, add(im, z.im))
        }
        return [pair(re, im), increase]
      }
      const [diagonal, addToDiagonal] = accumulator(reader.restOfDiagonal(view), !program.real)
      const [sum, addToSum] = accumulator(pair(real(0)), complex)

      const planes = complex ? 2 : 1
      /** Replaces each plane of an output's row by a function of the plane's number and its present value. */
      const update = (output: Expr, value: (part: number, before: Expr) => Expr): void => {
        for (let part = 0; part < planes; part++) {
          const place = k.let(at(at(output, planes, part), count, add(done, lane)), 'place')
          k.store(product, place, value(part, load(product, place)))
        }
      }
      if (several) k.for(0, program.outputs, (output) => update(output, () => real(0)))

      /** Adds a term to its operator's row. A lane whose element is zero stays at its own state. */
      const follow = (term: Expr, element: Pair): void => {
        const connects = k.let(isNonZero(element), 'connects')
        const { row, inside } = targetOf(term, connects)
        const kept = inside
          ? pair(select(inside, element.re, 0), program.real ? real(0) : select(inside, element.im, 0))
          : element
        const z = times(kept, valueOf(k.let(within(row, dimension), 'row')))
        if (several)
          update(k.let(entryOf(k, several.outputOf, term), 'output'), (part, before) => add(before, [z.re, z.im][part]))
        else addToSum(z)
      }
      for (const batch of batches)
        k.for(0, batch.count, (n) => {
          const entry = reader.entry(batch, n, view)
          if (batch.diagonals) addToDiagonal(entry.diagonal)
          if (batch.elements) follow(k.let(add(n, batch.firstTerm), 'term'), entry.element)
        })
      k.for(0, formulas.count, (n) =>
        follow(k.let(add(n, terms.length - formulas.count), 'term'), reader.element(n, view)),
      )

      const total = plus(sum, times(diagonal, valueOf(state)))
      if (!several) update(int(0), (part) => [total.re, total.im][part])
    })
  })
