/** Long products and powers: the order in which to multiply, and the refusal of products that would be too large. */
import { checkLimit, limits } from '../../../dsl/base/limits.ts'
import { seeded, type Random } from '../../../dsl/base/random.ts'
import {
  addForm,
  addProductOf,
  FEWER_PRODUCTS,
  identity,
  termCount,
  dropZeroMoves,
  zeroForm,
  type Form,
} from './form.ts'
import { cached, stepped, type Move, type Ring } from './ring.ts'
import type { Weight } from './weight.ts'

const DRAWS = 8192
const MOST_FACTORS = 128

/** Composes a random move from each list. Gives the number of sites that the result changes, and its hash. */
function drawComposition(
  choices: ReadonlyArray<readonly Move[]>,
  hashes: Int32Array,
  random: Random,
): [number, number] {
  const net = new Map<number, number>()
  for (const moves of choices)
    for (let move = moves[random.below(moves.length)]; move; move = move.rest) {
      const { position, shift } = move.head
      net.set(position, stepped(net.get(position) ?? 0, shift))
    }
  const changes = [...net].filter(([, change]) => change !== 0)
  return [changes.length, changes.reduce((digest, [site, change]) => (digest + Math.imul(change, hashes[site])) | 0, 0)]
}

/**
 * Estimates the distinct moves of a product before any is made, from how many random compositions turn up once and how
 * many twice (Chao's lower bound). Moves of each length are counted apart, since the short ones are far more likely.
 */
function checkGrowth(ring: Ring, factors: readonly Form[]): void {
  const most = factors.reduce((count, { moves }) => count * moves.size, 1)
  if (!(Math.min(most, ring.mostMoves) > limits.moves)) return
  const random = seeded(0, 'growth')
  const hashes = Int32Array.from({ length: ring.space.size }, () => random.uniform() * 2 ** 32)
  const sums = factors.filter(({ moves }) => moves.size > 1).slice(0, MOST_FACTORS)
  const choices = sums.map(({ moves }) => [...moves.keys()])
  const byLength = new Map<number, Map<number, number>>()
  for (let n = 0; n < DRAWS; n++) {
    const [length, digest] = drawComposition(choices, hashes, random)
    const counts = cached(byLength, length, () => new Map<number, number>())
    counts.set(digest, (counts.get(digest) ?? 0) + 1)
  }
  let total = 0
  for (const counts of byLength.values()) {
    const [once, twice] = [1, 2].map((times) => [...counts.values()].filter((count) => count === times).length)
    total += counts.size + (once * (once - 1)) / (2 * twice + 2)
  }
  const estimate = Math.min(most, Number(total.toPrecision(2)))
  checkLimit('moves', estimate, 'a low estimate of the number of distinct moves in a product', FEWER_PRODUCTS)
}

export const multiplied = (ring: Ring, a: Form, b: Form): Form => dropZeroMoves(addProductOf(ring, zeroForm(), a, b))

/**
 * Multiplies out each run of factors that have a single move. A run is split in halves, so that a long string costs n
 * log n. Sums are taken from the left, one at a time, so that like terms merge early and only the short factor is ever
 * shifted.
 */
function pieces(ring: Ring, factors: readonly Form[]): Form[] {
  const halved = (from: number, to: number): Form => {
    const middle = (from + to + 1) >> 1
    return to - from === 1 ? factors[from] : multiplied(ring, halved(from, middle), halved(middle, to))
  }
  if (factors.length <= 4) return [...factors]
  const runs: Form[] = []
  for (let from = 0, to = 1; from < factors.length; from = to++) {
    while (to < factors.length && factors[from].moves.size <= 1 && factors[to].moves.size <= 1) to++
    runs.push(halved(from, to))
  }
  return runs
}

export function addProductOfAll(ring: Ring, into: Form, factors: readonly Form[], factor: Weight): Form {
  checkGrowth(ring, factors)
  const runs = pieces(ring, factors)
  const last = runs.pop() ?? identity()
  if (runs.length === 0) return addForm(ring, into, last, factor)
  const before = runs.reduce((a, b) => multiplied(ring, a, b))
  return addProductOf(ring, into, before, last, factor)
}

export function powerOf(ring: Ring, base: Form, exponent: number): Form {
  checkGrowth(ring, Array<Form>(Math.min(exponent, MOST_FACTORS)).fill(base))
  const raised = (n: number): Form => {
    if (n <= 1) return n === 1 ? base : identity()
    const half = Math.floor(n / 2)
    let power = raised(half)
    const squares = termCount(power) <= half * termCount(base)
    if (squares) power = multiplied(ring, power, power)
    for (let reached = squares ? 2 * half : half; reached < n; reached++) power = multiplied(ring, power, base)
    return power
  }
  return raised(exponent)
}
