/**
 * An operator's coefficients as tables for a kernel, whose code then depends on the kinds of term and not on their
 * number. Everything is made of *lookups*: a list of values, indexed by the local indices of up to four sites.
 *
 * - Most moves are one lookup, and like ones form a *batch*. A lookup of the diagonal on the same sites rides along.
 * - Any other coefficient is a *formula*: a sum of products of lookups and of *slots*, which hold the values of shared
 *   sums. A slot's formula reads only slots of lower levels.
 */
import { chainOf, linksOf } from '../operator/algebra/chain.ts'
import { term } from '../operator/algebra/polynomial.ts'
import {
  cached,
  type Factor,
  type Monomial,
  type Polynomial,
  type Ring,
  type Shared,
} from '../operator/algebra/ring.ts'
import { fewSites, statesOf, tabulate } from '../operator/algebra/table.ts'
import { ONE, size, ZERO, type Weight } from '../operator/algebra/weight.ts'
import type { DiscreteOperator, OffDiagonalMove } from '../operator/discrete.ts'
import {
  batchOf,
  formulasOf,
  listsOf,
  type Batch,
  type Entry,
  type Formulas,
  type Lists,
  type Lookup,
  type Product,
} from './tables.ts'

export interface RowProgram {
  /** The values of all lookups. `noise` bounds their rounding, as in `Weight`. */
  readonly values: { readonly re: Float64Array; readonly im?: Float64Array; readonly noise: Float64Array }
  /** In the kernel's order: those of the batches, then those with formulas. */
  readonly moves: readonly OffDiagonalMove[]
  readonly batches: readonly Batch[]
  readonly slots: Formulas
  /** Where each level of slots starts. */
  readonly levels: Int32Array
  /** The slot with the part of the diagonal that is in no batch. */
  readonly diagonalSlot?: number
  readonly formulas: Formulas
  /** The fermion modes of the moves with formulas. */
  readonly modes: Lists
  /** The sites of each move, and their shifts. */
  readonly sites: Lists
  readonly shifts: Int32Array
}

const MOST_SITES = 4
const MOST_STATES = 256
/** A longer sum is added in parts, which threads can share. */
const MOST_PRODUCTS = 32
/** How many earlier lookups on one of its sites a term tries to join. */
const MOST_HOSTS = 8

interface Slot {
  readonly level: number
  readonly products: ReadonlyArray<Product<Slot>>
}

class Layout {
  readonly values: Weight[] = []
  readonly slots: Slot[] = []
  private readonly bases = new Map<number, number>()
  private readonly slotsOfSums = new Map<Shared, Slot>()

  constructor(private readonly ring: Ring) {}

  /** Equal lists are mostly stored once. */
  base(values: readonly Weight[]): number {
    const hash = values.reduce((sum, { re, im }) => (sum + re) * Math.SQRT1_2 + im, values.length)
    const known = this.bases.get(hash) ?? this.values.length
    if (values.every(({ re, im }, n) => re === this.values[known + n]?.re && im === this.values[known + n].im))
      return known
    this.bases.set(hash, this.values.length)
    return this.values.push(...values) - values.length
  }

  /** The polynomial as one lookup, if it has few enough sites. */
  whole(p: Polynomial): Lookup | undefined {
    const sites = fewSites(this.ring, p, MOST_STATES)
    return sites && this.fits(sites) ? this.lookup(p, sites) : undefined
  }

  /** Terms with the same shared sums join a lookup that has all their sites. */
  products(p: Polynomial): Array<Product<Slot>> {
    const bySums = new Map<Monomial, Array<[Factor[], Weight]>>()
    for (const [monomial, w] of p) {
      const locals: Factor[] = []
      let sums = monomial
      for (; sums?.head.table; sums = sums.rest) locals.push(sums.head)
      cached(bySums, sums, () => []).push([locals, w])
    }
    return [...bySums].flatMap(([sums, terms]) => {
      const slots = linksOf(sums).map((sum) => this.slotOfSum(sum as Shared))
      return this.packed(terms).map((lookups) => ({ lookups, slots }))
    })
  }

  shortened(products: ReadonlyArray<Product<Slot>>): ReadonlyArray<Product<Slot>> {
    if (products.length <= MOST_PRODUCTS) return products
    const parts = Array.from({ length: Math.ceil(products.length / MOST_PRODUCTS) }, (_, n) =>
      this.slot(products.slice(n * MOST_PRODUCTS, (n + 1) * MOST_PRODUCTS)),
    )
    return this.shortened(parts.map((part) => ({ lookups: [this.lookup(term(null), [])], slots: [part] })))
  }

  slot(all: ReadonlyArray<Product<Slot>>): Slot {
    const products = this.shortened(all)
    const level = products.flatMap(({ slots }) => slots).reduce((most, slot) => Math.max(most, slot.level + 1), 0)
    return this.slots[this.slots.push({ level, products }) - 1]
  }

  private slotOfSum(sum: Shared): Slot {
    return cached(this.slotsOfSums, sum, () => this.slot(this.products(sum.terms)))
  }

  private fits(sites: readonly number[]): boolean {
    return sites.length <= 1 || (sites.length <= MOST_SITES && statesOf(this.ring, sites) <= MOST_STATES)
  }

  private lookup(p: Polynomial, sites: readonly number[]): Lookup {
    return { sites, base: this.base(tabulate(this.ring, p, sites)) }
  }

  private packed(terms: Array<[Factor[], Weight]>): Lookup[][] {
    type Group = { sites: number[]; p: Polynomial }
    const sitesOf = (factors: readonly Factor[]): number[] => factors.map(({ position }) => position)
    const all = [...new Set(terms.flatMap(([factors]) => sitesOf(factors)))].sort((a, b) => a - b)
    if (this.fits(all)) return [[this.lookup(new Map(terms.map(([factors, w]) => [chainOf(factors), w])), all)]]
    const [groups, bySite] = [new Map<string, Group>(), new Map<number | undefined, Group[]>()]
    const long: Lookup[][] = []
    for (const [factors, w] of terms.sort(([a], [b]) => b.length - a.length)) {
      const sites = sitesOf(factors)
      if (!this.fits(sites)) {
        long.push(this.cut(factors, w))
        continue
      }
      const host = bySite.get(sites[0])?.find((group) => sites.every((site) => group.sites.includes(site)))
      const group = host ?? cached(groups, sites.join(), () => ({ sites, p: new Map() }))
      if (group.p.set(chainOf(factors), w).size > 1) continue
      for (const site of [...sites, undefined]) {
        const hosts = cached(bySite, site, () => [])
        if (hosts.length < MOST_HOSTS) hosts.push(group)
      }
    }
    return [...Array.from(groups.values(), ({ sites, p }) => [this.lookup(p, sites)]), ...long]
  }

  /** A term on many sites, as a product of lookups. */
  private cut(factors: readonly Factor[], w: Weight): Lookup[] {
    const runs: Factor[][] = [[]]
    for (const factor of factors) {
      const last = runs[runs.length - 1]
      if (this.fits([...last, factor].map(({ position }) => position))) last.push(factor)
      else runs.push([factor])
    }
    return runs.map((run, n) =>
      this.lookup(
        term(chainOf(run), n === 0 ? w : ONE),
        run.map(({ position }) => position),
      ),
    )
  }
}

function layOut(op: DiscreteOperator): RowProgram {
  const layout = new Layout(op.ring)
  const riders = new Map<string, Lookup>()
  const wholeDiagonal = op.hasDiagonal ? layout.whole(op.diagonal) : undefined
  const diagonal = wholeDiagonal
    ? [{ lookups: [wholeDiagonal], slots: [] }]
    : op.hasDiagonal
      ? layout.products(op.diagonal)
      : []
  const rest = diagonal.filter(({ lookups, slots }) => {
    if (lookups.length === 1 && slots.length === 0) riders.set(lookups[0].sites.join(), lookups[0])
    return lookups.length > 1 || slots.length > 0
  })

  const entries = new Map<string, Entry[]>()
  const enter = (entry: Entry): number =>
    cached(entries, [entry.sites.length, entry.move?.modes.length].join(), () => []).push(entry)
  const others = op.moves.filter((move) => {
    const lookup = move.modes.length <= MOST_SITES ? layout.whole(move.coefficient) : undefined
    if (!lookup) return true
    const key = lookup.sites.join()
    enter({ sites: lookup.sites, move, element: lookup.base, diagonal: riders.get(key)?.base })
    riders.delete(key)
    return false
  })
  for (const { sites, base } of riders.values()) enter({ sites, diagonal: base })

  const moves: OffDiagonalMove[] = []
  const batches = Array.from(entries.values(), (like) => {
    const zeros = (): number =>
      layout.base(
        Array<Weight>(like.reduce((most, { sites }) => Math.max(most, statesOf(op.ring, sites)), 1)).fill(ZERO),
      )
    const batch = batchOf(op.ring, like, moves.length, zeros)
    for (const { move } of like) if (move) moves.push(move)
    return batch
  })
  for (const move of others) moves.push(move)

  const formulas = others.map(({ coefficient }) => layout.shortened(layout.products(coefficient)))
  const diagonalSlot = rest.length > 0 ? layout.slot(rest) : undefined
  const slots = layout.slots.toSorted((a, b) => a.level - b.level)
  const numbers = new Map(slots.map((slot, n) => [slot, n]))
  const numberOf = (slot: Slot): number => numbers.get(slot) as number
  const { values } = layout
  return {
    values: {
      re: Float64Array.from(values, ({ re }) => re),
      im: values.some(({ im }) => im !== 0) ? Float64Array.from(values, ({ im }) => im) : undefined,
      noise: Float64Array.from(values, (value) => Math.max(value.noise, size(value))),
    },
    moves,
    batches,
    slots: formulasOf(
      op.ring,
      slots.map(({ products }) => products),
      numberOf,
    ),
    levels: Int32Array.from([
      ...slots.flatMap(({ level }, n) => (level === slots[n - 1]?.level ? [] : n)),
      slots.length,
    ]),
    diagonalSlot: diagonalSlot && numberOf(diagonalSlot),
    formulas: formulasOf(op.ring, formulas, numberOf),
    modes: listsOf(others.map(({ modes }) => modes)),
    sites: listsOf(moves.map(({ sites }) => sites)),
    shifts: Int32Array.from(moves.flatMap(({ shifts }) => shifts)),
  }
}

const programs = new WeakMap<DiscreteOperator, RowProgram>()

export const rowProgram = (op: DiscreteOperator): RowProgram => cached(programs, op, () => layOut(op))
