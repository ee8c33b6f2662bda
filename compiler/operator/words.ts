/** A move and its coefficient as a sum of products of named operators, with fermions in normal order. */
import { linksOf } from './algebra/chain.ts'
import type { Monomial, Move, Polynomial, Ring, Shared } from './algebra/ring.ts'
import { cleaned, isZero, negated, plus, times, type Weight } from './algebra/weight.ts'
import { spell, type Letter, type Spelling, type Style } from './letters.ts'

/** A sum on one site that stays in brackets, in a term too long to multiply out. */
export interface Bracket {
  readonly site: number
  readonly sum: readonly Spelling[]
}

export interface Word {
  readonly weight: Weight
  /** The shared sums stand on the left. */
  readonly sums: readonly Shared[]
  readonly pieces: ReadonlyArray<Letter | Bracket>
}

const MOST_MULTIPLIED_OUT = 256

/** A move is the product of its fermion operators from the highest mode down. Any other order has a sign. */
function inNormalOrder(word: Word, modes: ReadonlySet<number>): Word {
  if (modes.size === 0) return word
  const rank = (piece: Letter | Bracket): number =>
    !modes.has(piece.site) ? 0 : 'kind' in piece && piece.kind === 'create' ? 1 : 2
  let [swaps, others] = [(modes.size * (modes.size - 1)) / 2, 0]
  for (const piece of word.pieces) {
    if (rank(piece) === 1) swaps += others
    if (rank(piece) === 2) others++
  }
  const pieces = word.pieces.toSorted((a, b) => rank(a) - rank(b))
  return { ...word, pieces, weight: swaps % 2 === 0 ? word.weight : negated(word.weight) }
}

function wordsOfTerm(ring: Ring, move: Move, monomial: Monomial, weight: Weight, style: Style): Word[] {
  const [steps, factors] = [linksOf(move), linksOf(monomial)]
  const shifts = new Map(steps.map(({ position, shift }) => [position, shift]))
  const tables = new Map(factors.flatMap(({ position, table }) => (table ? [[position, table.values] as const] : [])))
  const sites = [...new Set([...shifts.keys(), ...tables.keys()])].sort((a, b) => a - b)
  const spellings = sites.map((site) => spell(ring, site, shifts.get(site), tables.get(site), style))
  const multipliedOut = spellings.reduce((count, { length }) => count * length, 1) <= MOST_MULTIPLIED_OUT
  let words = [{ weight, pieces: Array<Letter | Bracket>() }]
  spellings.forEach((sum, i) => {
    if (sum.length > 1 && !multipliedOut) return words[0].pieces.push({ site: sites[i], sum })
    words = words.flatMap(({ weight: before, pieces }) =>
      sum.map(({ weight: w, letters }) => {
        const own = sum.length > 1 ? [...pieces] : pieces
        own.push(...letters)
        return { weight: times(before, w), pieces: own }
      }),
    )
    return undefined
  })
  const sums = factors.filter((factor) => !factor.table)
  const modes = new Set(steps.filter(({ fermion }) => fermion).map(({ position }) => position))
  return words.map((word) => inNormalOrder({ ...word, sums }, modes))
}

function wordsInStyle(ring: Ring, move: Move, p: Polynomial, style: Style): Word[] {
  const merged = new Map<string, Word>()
  for (const [monomial, w] of p)
    for (const word of wordsOfTerm(ring, move, monomial, w, style)) {
      const key = JSON.stringify([word.sums.map(({ position }) => position), word.pieces])
      const known = merged.get(key)
      merged.set(key, known ? { ...word, weight: plus(known.weight, word.weight) } : word)
    }
  return [...merged.values()]
    .map((word) => ({ ...word, weight: cleaned(word.weight) }))
    .filter((word) => !isZero(word.weight))
}

const lengthOf = (words: readonly Word[]): number =>
  words.reduce((length, { pieces }) => length + pieces.reduce((n, piece) => n * ('sum' in piece ? 2 : 1), 1), 0)

/** Writes a move and its coefficient in the shorter of the two styles. */
export function wordsOf(ring: Ring, move: Move, p: Polynomial): Word[] {
  const pauli = wordsInStyle(ring, move, p, 'pauli')
  const ladder = move && wordsInStyle(ring, move, p, 'ladder')
  return ladder && lengthOf(ladder) < lengthOf(pauli) ? ladder : pauli
}
