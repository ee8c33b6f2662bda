/** The parts of a row program as flat arrays of integers, and how a kernel reads them. */
import type { Builder } from '../kernel/builder.ts'
import { add, at, int, mul, typed, type Operand } from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import type { Ring } from '../operator/algebra/ring.ts'
import type { OffDiagonalMove } from '../operator/discrete.ts'

/** A list of values that starts at `base`, with the first site as the most significant digit. */
export interface Lookup {
  readonly sites: readonly number[]
  readonly base: number
}

export interface Product<Slot> {
  readonly lookups: readonly Lookup[]
  readonly slots: readonly Slot[]
}

/** Some sites, with the base of a lookup on them for a term, for the diagonal, or for both. */
export interface Entry {
  readonly sites: readonly number[]
  readonly move?: OffDiagonalMove
  readonly element?: number
  readonly diagonal?: number
}

/** Entries with equal numbers of sites and of fermion modes, by column. */
export interface Batch {
  readonly count: number
  readonly firstTerm: number
  readonly sites: readonly Int32Array[]
  readonly levels: readonly Int32Array[]
  readonly modes: readonly Int32Array[]
  readonly elements?: Int32Array
  readonly diagonals?: Int32Array
}

/** List n is `items` from `starts[n]` to `starts[n + 1]`. */
export interface Lists {
  readonly starts: Int32Array
  readonly items: Int32Array
}

export interface Formulas {
  readonly count: number
  /** Where the products of each formula start, and the lookups of each product. */
  readonly products: Int32Array
  readonly lookups: Int32Array
  /** The slots of each product. */
  readonly slots: Lists
  /** The base and the sites of each lookup, and the number of levels of each such site. */
  readonly bases: Int32Array
  readonly sites: Lists
  readonly levels: Int32Array
}

export function startsOf(lists: ReadonlyArray<readonly unknown[]>): Int32Array {
  const starts = new Int32Array(lists.length + 1)
  lists.forEach(({ length }, n) => (starts[n + 1] = starts[n] + length))
  return starts
}

export function listsOf(lists: ReadonlyArray<readonly number[]>): Lists {
  const starts = startsOf(lists)
  const items = new Int32Array(starts[lists.length])
  lists.forEach((list, n) => items.set(list, starts[n]))
  return { starts, items }
}

/** `zeros` gives the base of a lookup of zeros, for the entries that have no part of the diagonal. */
export function batchOf(ring: Ring, entries: readonly Entry[], firstTerm: number, zeros: () => number): Batch {
  const column = (of: (entry: Entry) => number | undefined): Int32Array =>
    Int32Array.from(entries, (entry) => of(entry) ?? 0)
  const [{ sites, move }] = entries
  const none = entries.some(({ diagonal }) => diagonal !== undefined) ? zeros() : undefined
  return {
    count: entries.length,
    firstTerm,
    sites: sites.map((_, i) => column((entry) => entry.sites[i])),
    levels: sites.map((_, i) => column((entry) => ring.levels(entry.sites[i]))),
    modes: (move?.modes ?? []).map((_, i) => column((entry) => entry.move?.modes[i])),
    elements: move && column(({ element }) => element),
    diagonals: none === undefined ? undefined : column(({ diagonal }) => diagonal ?? none),
  }
}

export function formulasOf<Slot>(
  ring: Ring,
  formulas: ReadonlyArray<ReadonlyArray<Product<Slot>>>,
  numberOf: (slot: Slot) => number,
): Formulas {
  const products = formulas.flat()
  const lookups = products.flatMap((product) => product.lookups)
  const sites = listsOf(lookups.map((lookup) => lookup.sites))
  return {
    count: formulas.length,
    products: startsOf(formulas),
    lookups: startsOf(products.map((product) => product.lookups)),
    slots: listsOf(products.map((product) => product.slots.map(numberOf))),
    bases: Int32Array.from(lookups, ({ base }) => base),
    sites,
    levels: sites.items.map((site) => ring.levels(site)),
  }
}

/** The step of an arithmetic progression. */
export function stepOf(column: Int32Array): number | undefined {
  const step = column.length > 1 ? column[1] - column[0] : 0
  return column.every((value, n) => value === column[0] + n * step) ? step : undefined
}

/** A column of at most this length always lies in a table, so that small operators on other sites share their source. */
const SHORT = 4

/** An entry of a column. A progression needs no table, and lets the loads that it indexes be contiguous. */
export function entryOf(k: Builder, column: Int32Array, index: Operand): Expr {
  const step = column.length > 0 && column.length <= SHORT ? undefined : stepOf(column)
  if (step !== undefined) return add(mul(index, step), int(column[0] ?? 0))
  // Unlike `load`, this keeps an entry out of the source even if its index is known.
  return { kind: 'load', type: 'int', memory: k.table('column', column), index: typed('int', index) }
}

/** A loop over the positions of one list. Lists of one length give all lanes of a vector the same loop. */
export function forEachOf(k: Builder, starts: Int32Array, list: Expr, body: (position: Expr) => void): void {
  const length = stepOf(starts)
  if (length !== undefined) k.repeat(length, (n) => body(k.let(at(list, length, n), 'position')))
  else k.for(k.let(entryOf(k, starts, list), 'start'), entryOf(k, starts, add(list, 1)), body)
}
