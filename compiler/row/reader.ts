/**
 * The code that runs a row program, in pieces that each fit inside one iteration of a parallel loop. The lanes may be
 * the moves of one configuration, or many configurations at one move.
 */
import type { Builder } from '../kernel/builder.ts'
import {
  abs,
  add,
  at,
  equal,
  int,
  lessEqual,
  load,
  min,
  mul,
  real,
  select,
  sub,
  toReal,
  valueOf,
  xor,
} from '../kernel/expression.ts'
import type { Expr, Memory, Target } from '../kernel/ir.ts'
import { hold, pair, scaled, times, type Pair } from '../kernel/pair.ts'
import { MOST_INHERITED, RESIDUE, size, type Weight } from '../operator/algebra/weight.ts'
import { functionRules } from './functions.ts'
import type { RowProgram } from './program.ts'
import { entryOf, forEachOf, stepOf, type Batch, type Formulas } from './tables.ts'

/** One of the configurations that the reader holds. */
export interface View {
  readonly lane: Expr
  indexAt(site: Expr): Expr
}

/** A number with a bound on its rounding error, like a `Weight` on the host. */
interface Bounded extends Pair {
  readonly noise: Expr
}

const roundings = {
  f64: { residue: RESIDUE, mostInherited: MOST_INHERITED, largest: 1e308 },
  f32: { residue: 2 ** -23, mostInherited: 2 ** 8, largest: 1e38 },
}

const magnitude = (z: Pair): Expr => add(abs(z.re), abs(z.im))

const planesOf = ({ realValues }: RowProgram): Array<keyof Bounded> =>
  realValues ? ['re', 'noise'] : ['re', 'noise', 'im']

/** The contents of a reader's memory `values`, one plane after another. */
export function packValues(program: RowProgram, values: readonly Weight[] = program.values): Float64Array {
  const { length } = values
  const packed = new Float64Array(planesOf(program).length * length)
  values.forEach((w, n) => {
    packed[n] = w.re
    packed[length + n] = Math.max(w.noise, size(w))
    if (!program.realValues) packed[2 * length + n] = w.im
  })
  return packed
}

export class RowReader {
  readonly hasSigns: boolean
  private readonly parities?: Memory
  private readonly slots?: Memory
  private readonly planes: ReadonlyArray<keyof Bounded>

  /** `values` holds what `packValues` gives. `lanes` is the number of configurations held at once. */
  constructor(
    private readonly k: Builder,
    private readonly program: RowProgram,
    private readonly values: Memory,
    private readonly target: Target,
    private readonly lanes: number,
  ) {
    this.planes = planesOf(program)
    this.hasSigns = program.moves.some(({ modes }) => modes.length > 0)
    const { count } = this.program.slots
    if (this.hasSigns) this.parities = k.scratch('parities', 'int', program.space.size * lanes)
    if (count > 0) this.slots = k.scratch('slots', 'real', this.planes.length * count * lanes)
  }

  /** Stores, for each fermion mode, whether an odd number of those below it are occupied. */
  storeParities({ lane, indexAt }: View): void {
    const { k, parities } = this
    if (!parities) return
    const odd = k.var(int(0), 'odd')
    for (const { from, nOrbitals, nBlocks } of this.program.space.fermions)
      k.for(from, from + nOrbitals * nBlocks, (mode) => {
        k.store(parities, at(mode, this.lanes, lane), odd)
        k.set(odd, xor(odd, indexAt(mode)))
      })
  }

  /** The slots of lower levels must have been stored. */
  storeSlot(slot: Expr, view: View): void {
    const { k, program } = this
    const sum = this.formula(program.slots, slot, view)
    let value = sum
    for (const [name, marks] of program.functions) {
      const [marked, before] = [k.let(equal(entryOf(k, marks, slot), 1), 'marked'), value]
      const z = hold(k, functionRules[name](k, sum))
      const result = { ...z, noise: magnitude(z) }
      value = this.bounded((plane) => k.let(select(marked, result[plane], before[plane])))
    }
    for (const plane of this.planes) k.store(this.slots as Memory, this.slotAt(plane, slot, view), value[plane])
  }

  /** The part of the diagonal that is in no batch. */
  restOfDiagonal(view: View): Pair {
    const { diagonalSlot } = this.program
    return diagonalSlot === undefined ? pair(real(0)) : this.outcome(this.slot(int(diagonalSlot), view))
  }

  /** The element of an entry's move, and its part of the diagonal. Either is the literal 0 if the batch has none. */
  entry(batch: Batch, n: Expr, view: View): { element: Pair; diagonal: Pair } {
    const { k } = this
    const digits = batch.sites.map((column) => k.let(view.indexAt(k.let(entryOf(k, column, n), 'site')), 'digit'))
    const few = digits.length <= 2 && batch.levels.every((column) => column.every((levels) => levels === 2))
    const offset = k.let(
      digits.reduce((before, digit, i) => at(before, entryOf(k, batch.levels[i], n), digit), int(0)),
      'offset',
    )
    const lookUp = (bases: Int32Array | undefined): Pair => {
      if (!bases) return pair(real(0))
      const base = k.let(entryOf(k, bases, n), 'base')
      // Where all lanes read one short list, choosing among its values is cheaper than a gather.
      const chooses = few && this.target.width > 1 && (this.lanes > 1 || stepOf(bases) === 0)
      const chosen = (plane: Expr[], depth: number): Expr => {
        if (plane.length === 1) return plane[0]
        const [low, high] = [plane.slice(0, plane.length / 2), plane.slice(plane.length / 2)]
        return select(equal(digits[depth], 0), chosen(low, depth + 1), chosen(high, depth + 1))
      }
      const read = (plane: 're' | 'im'): Expr =>
        chooses
          ? chosen(
              Array.from({ length: 2 ** digits.length }, (_, i) => this.value(plane, add(base, i))),
              0,
            )
          : this.value(plane, add(base, offset))
      return hold(k, pair(read('re'), this.program.real ? real(0) : read('im')))
    }
    const odd = batch.modes.reduce((sum, column) => xor(sum, this.parity(entryOf(k, column, n), view)), int(0))
    return { element: this.signed(lookUp(batch.elements), odd), diagonal: lookUp(batch.diagonals) }
  }

  /** The element of the nth term that has a formula. */
  element(n: Expr, view: View): Pair {
    const { k } = this
    const { formulas, modes } = this.program
    const value = this.outcome(this.formula(formulas, n, view))
    if (modes.items.length === 0) return value
    const odd = k.var(int(0), 'odd')
    forEachOf(k, modes.starts, n, (mode) => k.set(odd, xor(odd, this.parity(entryOf(k, modes.items, mode), view))))
    return this.signed(value, odd)
  }

  private outcome({ re, im }: Pair): Pair {
    return this.program.real ? pair(re) : pair(re, im)
  }

  private parity(mode: Expr, { lane }: View): Expr {
    return load(this.parities as Memory, at(mode, this.lanes, lane))
  }

  private signed(z: Pair, odd: Expr): Pair {
    return valueOf(odd) === 0 ? z : hold(this.k, scaled(z, this.k.let(toReal(sub(1, mul(2, odd))), 'sign')))
  }

  private value(plane: keyof Bounded, position: Expr): Expr {
    const index = this.planes.indexOf(plane)
    return index < 0 ? real(0) : load(this.values, at(index, this.program.values.length, position))
  }

  private slotAt(plane: keyof Bounded, slot: Expr, { lane }: View): Expr {
    return at(at(this.planes.indexOf(plane), this.program.slots.count, slot), this.lanes, lane)
  }

  private bounded(read: (plane: keyof Bounded) => Expr): Bounded {
    const part = (plane: keyof Bounded): Expr => (this.planes.includes(plane) ? read(plane) : real(0))
    return { re: part('re'), im: part('im'), noise: part('noise') }
  }

  private slot(slot: Expr, view: View): Bounded {
    return this.bounded((plane) => this.k.let(load(this.slots as Memory, this.slotAt(plane, slot, view))))
  }

  /** A variable that starts at a real number, and the function that assigns to the variable. */
  private accumulator(start: number): [Bounded, (next: Bounded) => void] {
    const { k, planes } = this
    const variables = planes.map((plane) => k.var(real(plane === 're' ? start : 0), plane))
    const assign = (next: Bounded): void =>
      planes.map((plane) => k.let(next[plane])).forEach((value, i) => k.set(variables[i], value))
    return [this.bounded((plane) => variables[planes.indexOf(plane)]), assign]
  }

  /** A value that lies within the rounding error of its products becomes exactly zero. */
  private formula(formulas: Formulas, n: Expr, view: View): Bounded {
    const { k } = this
    const { residue, mostInherited, largest } = roundings[this.target.precision]
    const [sum, setSum] = this.accumulator(0)
    forEachOf(k, formulas.products, n, (which) => {
      const [product, setProduct] = this.accumulator(1)
      const multiply = (z: Bounded): void =>
        setProduct({
          ...times(product, z),
          noise: add(mul(product.noise, magnitude(z)), mul(z.noise, magnitude(product))),
        })
      forEachOf(k, formulas.lookups, which, (lookup) => {
        const offset = k.var(int(0), 'offset')
        forEachOf(k, formulas.sites.starts, lookup, (i) =>
          k.set(
            offset,
            at(
              offset,
              entryOf(k, formulas.levels, i),
              view.indexAt(k.let(entryOf(k, formulas.sites.items, i), 'site')),
            ),
          ),
        )
        const position = k.let(add(entryOf(k, formulas.bases, lookup), offset), 'position')
        const z = hold(k, pair(this.value('re', position), this.value('im', position)))
        multiply({ ...z, noise: this.target.precision === 'f32' ? magnitude(z) : k.let(this.value('noise', position)) })
      })
      forEachOf(k, formulas.slots.starts, which, (i) =>
        multiply(this.slot(k.let(entryOf(k, formulas.slots.items, i), 'slot'), view)),
      )
      const inherited = min(product.noise, mul(mostInherited, magnitude(product)))
      const next = hold(k, pair(add(sum.re, product.re), add(sum.im, product.im)))
      setSum({ ...next, noise: add(sum.noise, inherited, magnitude(next)) })
    })
    // An exponential may overflow, and must not then pass for residue.
    const noise = this.program.functions.size > 0 ? min(sum.noise, largest) : sum.noise
    const bound = k.let(mul(noise, residue), 'bound')
    const kept = (part: Expr): Expr =>
      valueOf(part) === 0 ? part : k.let(select(lessEqual(abs(part), bound), 0, part))
    return { re: kept(sum.re), im: kept(sum.im), noise: sum.noise }
  }
}
