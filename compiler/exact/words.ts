/**
 * States packed for the matrix-free product. The sites are cut into runs of at most twelve bits, and a state has one
 * *word* for each: the run's local indices as bit fields, above which stands the number of a row of the table `ranks`.
 * A state's number in the basis is Σ ranks[word]. A run that lies in the middle of a constraint has a row for each sum
 * of the constraint's earlier sites, and any other run has one. So a move changes a word by a linear function of the
 * indices that it changes, and the number of its target costs one look-up for each word.
 */
import { checkLimit } from '../../dsl/base/limits.ts'
import { listBasis, listedDimension, rankingTable } from '../../dsl/hilbert/basis.ts'
import type { Constraint, DiscreteSpace } from '../../dsl/hilbert/space.ts'
import type { Builder } from '../kernel/builder.ts'
import { add, and, at, int, load, max, min, mul, select, shiftRight, sub } from '../kernel/expression.ts'
import type { Expr, Memory } from '../kernel/ir.ts'
import type { OffDiagonalMove } from '../operator/discrete.ts'
import type { RowProgram } from '../row/program.ts'
import { entryOf, forEachOf, listsOf } from '../row/tables.ts'

const BITS = 12

interface Run {
  readonly from: number
  readonly to: number
  /** The constraint that covers both the run's first site and an earlier site. */
  readonly entered?: Constraint
  /** The sums that `entered` may have reached before the run, if that constraint continues after the run. */
  readonly band?: { readonly least: number; readonly most: number }
  /** The word of the indices 0 and the sum 0. */
  readonly origin: number
}

export interface Packing {
  readonly runs: readonly Run[]
  /** For each site: its run, and the lowest bit and the mask of its field. */
  readonly runOf: Int32Array
  readonly bitOf: Int32Array
  readonly maskOf: Int32Array
  readonly ranks: Int32Array
}

export function packingOf(space: DiscreteSpace): Packing {
  const { first, start, step, offsets, counts } = rankingTable(space)
  const [runOf, bitOf, maskOf] = [0, 0, 0].map(() => new Int32Array(space.size))
  const bitsOf = (site: number): number => 32 - Math.clz32(space.sites[site].values.length - 1)
  const runs: Run[] = []
  let length = 0
  for (let from = 0, to = 0; from < space.size; from = to) {
    for (let bit = 0; to < space.size && bit + bitsOf(to) <= BITS; bit += bitsOf(to++))
      [runOf[to], bitOf[to], maskOf[to]] = [runs.length, bit, 2 ** bitsOf(to) - 1]
    const entered = space.constraints.find((constraint) => constraint.from < from && from < constraint.to)
    const top = space.sites[from].values.length - 1
    const band =
      entered && entered.to > to
        ? {
            least: Math.max(0, entered.total - top * (entered.to - from)),
            most: Math.min(entered.total, top * (from - entered.from)),
          }
        : undefined
    runs.push({ from, to, entered, band, origin: length - (band?.least ?? 0) * 2 ** BITS })
    length += (band ? band.most - band.least + 1 : 1) * 2 ** BITS
  }
  checkLimit(
    'listedEntries',
    Math.max(length, runs.length * listedDimension(space)),
    'the size of the packed basis',
    'Use a smaller space',
  )

  const rankOf = ({ from, to, entered }: Run, word: number, before?: number): number => {
    const indexAt = (site: number): number => (word >> bitOf[site]) & maskOf[site]
    let [rank, used] = [0, before ?? entered?.total ?? 0]
    if (entered && before === undefined) {
      for (let site = from; site < entered.to; site++) used -= indexAt(site)
      if (used < 0 || used > (space.sites[from].values.length - 1) * (from - entered.from)) return 0
    }
    for (let site = from; site < to; used += indexAt(site++)) {
      if (first[site] === site) used = 0
      const entry = start[site] + step[site] * used + indexAt(site)
      if (indexAt(site) >= space.sites[site].values.length || !(counts[entry] > 0)) return 0
      rank += offsets[entry]
    }
    return rank
  }
  const ranks = new Int32Array(length)
  for (const run of runs) {
    const codes = (maskOf[run.to - 1] + 1) << bitOf[run.to - 1]
    for (let row = run.band?.least ?? 0; row <= (run.band?.most ?? 0); row++)
      for (let code = 0; code < codes; code++)
        ranks[run.origin + (row << BITS) + code] = rankOf(run, code, run.band && row)
  }
  return { runs, runOf, bitOf, maskOf, ranks }
}

/** The words of `count` states from number `from` on, as [runs, count]. */
export function wordsOf(space: DiscreteSpace, { runs, bitOf }: Packing, from: number, count: number): Int32Array {
  const states = listBasis(space, from, count)
  const { first } = rankingTable(space)
  const words = new Int32Array(runs.length * count)
  for (let n = 0, at = 0; n < count; n++)
    for (let r = 0, used = 0; r < runs.length; r++) {
      const { from: low, to, band, origin } = runs[r]
      let word = band ? origin + (used << BITS) : origin
      for (let site = low; site < to; site++, at++) {
        word += states[at] << bitOf[site]
        used = first[site] === site ? states[at] : used + states[at]
      }
      words[r * count + n] = word
    }
  return words
}

/** A move adds constant + Σ slope · index(site) to a word. */
export interface WordChange {
  readonly run: number
  constant: number
  readonly slopes: Array<{ readonly site: number; readonly slope: number }>
}

export function changesOf({ runs, runOf, bitOf }: Packing, { sites, shifts }: OffDiagonalMove): WordChange[] {
  const changes: WordChange[] = []
  const last = sites[sites.length - 1]
  for (let run = runOf[sites[0]]; run <= runOf[last]; run++) {
    const { from, entered, band } = runs[run]
    const carries = band && entered && sites.some((site) => from <= site && site < entered.to)
    const change: WordChange = { run, constant: 0, slopes: [] }
    sites.forEach((site, i) => {
      const unit =
        runOf[site] === run ? 2 ** bitOf[site] : carries && entered.from <= site && site < from ? 2 ** BITS : 0
      change.constant += unit * (shifts[i] || 1)
      if (unit > 0 && shifts[i] === 0) change.slopes.push({ site, slope: -2 * unit })
    })
    if (change.constant !== 0 || change.slopes.length > 0) changes.push(change)
  }
  return changes
}

export interface NumberingContext {
  readonly k: Builder
  readonly program: RowProgram
  readonly words: Memory
  /** [sites, lanes]: the local indices of each lane's state. */
  readonly indices: Memory
  readonly lanes: number
}

/**
 * Writes the code that stores the local indices of a lane's state. The function that it gives writes the code for the
 * number of the state to which a term leads, and for whether there is such a state, if there may be none.
 */
export type Numbering = (lane: Expr, state: Expr) => (term: Expr, connects: Expr) => { row: Expr; inside?: Expr }

export const within = (index: Expr, length: number): Expr => max(int(0), min(index, length - 1))

export function wordNumbering(
  { k, program: { space, terms }, words, indices, lanes }: NumberingContext,
  packing: Packing,
): Numbering {
  const dimension = listedDimension(space)
  const ranks = k.table('ranks', packing.ranks)
  const ownRanks = k.scratch('ownRanks', 'int', packing.runs.length * lanes)
  const byTerm = terms.map((term) => changesOf(packing, term))
  const changes = byTerm.flat()
  const runs = listsOf(byTerm.map((list) => list.map(({ run }) => run)))
  const constants = Int32Array.from(changes, ({ constant }) => constant)
  const sites = listsOf(changes.map((change) => change.slopes.map(({ site }) => site)))
  const slopes = listsOf(changes.map((change) => change.slopes.map(({ slope }) => slope))).items

  return (lane, state) => {
    const wordOf = (run: Expr): Expr => load(words, at(run, dimension, state))
    const indexAt = (site: Expr): Expr => load(indices, at(site, lanes, lane))
    k.for(0, space.size, (site) => {
      const [run, bit, mask] = [packing.runOf, packing.bitOf, packing.maskOf].map((column) => entryOf(k, column, site))
      k.store(indices, at(site, lanes, lane), and(shiftRight(wordOf(run), bit), mask))
    })
    k.for(0, packing.runs.length, (run) => k.store(ownRanks, at(run, lanes, lane), load(ranks, wordOf(run))))
    return (term, connects) => {
      const there = k.var(state, 'there')
      forEachOf(k, runs.starts, term, (change) => {
        const run = k.let(entryOf(k, runs.items, change), 'run')
        const shift = k.var(entryOf(k, constants, change), 'shift')
        forEachOf(k, sites.starts, change, (i) =>
          k.set(shift, add(shift, mul(entryOf(k, slopes, i), indexAt(entryOf(k, sites.items, i))))),
        )
        const word = k.let(within(add(wordOf(run), select(connects, shift, 0)), packing.ranks.length), 'word')
        k.set(there, add(there, sub(load(ranks, word), load(ownRanks, at(run, lanes, lane)))))
      })
      return { row: there }
    }
  }
}
