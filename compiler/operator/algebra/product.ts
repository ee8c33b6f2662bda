/** Long products and powers: the order in which to multiply, and the refusal of what would explode. */
import { checkLimit, limits } from '../../../dsl/limits.ts'
import { seeded } from '../../../dsl/random.ts'
import { addForm, addProductOf, FEWER_PRODUCTS, identity, termCount, tidyForm, zeroForm } from './form.ts'
import type { Form } from './form.ts'
import type { Move, Ring } from './ring.ts'
import type { Weight } from './weight.ts'

const DRAWS = 8192
const MOST_FACTORS = 128

/**
 * Estimates the distinct moves of a product before any is made, from how often two random choices of a move from each
 * factor compose to the same one. Flips are hashed by exclusive or, and shifts by addition, as they compose.
 */
function checkGrowth(ring: Ring, factors: readonly Form[]): void {
  const most = factors.reduce((count, { moves }) => count * moves.size, 1)
  if (!(most > limits.moves)) return
  const random = seeded(0, 'growth')
  const words = (length: number): Int32Array => Int32Array.from({ length }, () => random.uniform() * 2 ** 32)
  const hashes = words(ring.space.size)
  const [flips, shifts] = [new Int32Array(DRAWS), new Int32Array(DRAWS)]
  for (const { moves } of factors.filter((factor) => factor.moves.size > 1).slice(0, MOST_FACTORS)) {
    const choices = [...moves.keys()]
    for (let n = 0; n < DRAWS; n++)
      for (let move: Move = choices[random.below(choices.length)]; move; move = move.rest) {
        const { position, shift } = move.head
        if (shift === 0) flips[n] ^= hashes[position]
        else shifts[n] += Math.imul(shift, hashes[position])
      }
  }
  const seen = new Map<number, number>()
  let collisions = 0
  flips.forEach((hash, n) => {
    const before = seen.get(hash ^ shifts[n]) ?? 0
    seen.set(hash ^ shifts[n], before + 1)
    collisions += before
  })
  const estimate = Math.min(most, Number((DRAWS ** 2 / 2 / Math.max(1, collisions)).toPrecision(2)))
  checkLimit('moves', estimate, 'a low estimate of the number of distinct moves in a product', FEWER_PRODUCTS)
}

const multiplied = (ring: Ring, a: Form, b: Form): Form => tidyForm(addProductOf(ring, zeroForm(), a, b))

/**
 * Where to cut a product in two. A run of single moves is halved, so that a long string costs n log n. Sums are taken
 * from the left, one at a time, so that like terms merge early and only the short factor is ever shifted.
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
