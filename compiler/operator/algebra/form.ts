/**
 * The normal form O = Σ_m c_m(x) s_m(x) |x⟩⟨m(x)|, with each move m once. c_m is zero wherever m(x) leaves a site's
 * range. s_m is the Jordan-Wigner sign: for each fermion mode that m flips, −1 to the occupied modes below it. Since
 * the sign belongs to the move, no coefficient holds a string of parities.
 *
 *     (AB)_{a+b}(x) = ± A_a(x) B_b(a(x))        (A†)_{−m}(x) = ± conj A_m(x − m)
 */
import { checkLimit } from '../../../dsl/base/limits.ts'
import { chainOf, linksOf, merge } from './chain.ts'
import { addProduct, addScaled, conjugateOf, term, dropZeros } from './polynomial.ts'
import { cached, type Move, type Polynomial, type Ring, type Step } from './ring.ts'
import { compact, shifted } from './sharing.ts'
import { MINUS_ONE, ONE, times, type Weight } from './weight.ts'

export interface Form {
  /** The coefficient of each move. The diagonal is that of the empty move. */
  readonly moves: Map<Move, Polynomial>
  /** The number of connections that a row would list if all products were multiplied out and nothing merged. */
  written: number
}

export const zeroForm = (): Form => ({ moves: new Map(), written: 0 })
export const identity = (): Form => ({ moves: new Map().set(null, term(null)), written: 1 })

const emptyPolynomial = (): Polynomial => new Map()
export const coefficientIn = (form: Form, move: Move): Polynomial => cached(form.moves, move, emptyPolynomial)

export function termCount({ moves }: Form): number {
  let count = 0
  for (const coefficient of moves.values()) count += coefficient.size
  return count
}

export function addForm(ring: Ring, into: Form, form: Form, factor: Weight = ONE): Form {
  form.moves.forEach((coefficient, move) => {
    ring.spend(coefficient.size)
    addScaled(coefficientIn(into, move), coefficient, factor)
  })
  into.written += form.written
  checkMoves(into.moves.size)
  return into
}

export function dropZeroMoves(form: Form): Form {
  form.moves.forEach((coefficient, move) => dropZeros(coefficient).size === 0 && form.moves.delete(move))
  return form
}

export const differenceOf = (ring: Ring, a: Form, b: Form): Form =>
  dropZeroMoves(addForm(ring, addForm(ring, zeroForm(), a), b, MINUS_ONE))

export const FEWER_PRODUCTS = 'Multiply fewer or shorter sums, or use a smaller space'
const checkMoves = (count: number): void => checkLimit('moves', count, 'the number of distinct moves', FEWER_PRODUCTS)

const composed = (ring: Ring, a: Move, b: Move): Move =>
  merge<Step>(a, b, (left, right, steps) => {
    if (left.shift + right.shift !== 0) steps.push(ring.step(left.position, left.shift + right.shift))
  })

/** s_a(x) s_b(a(x)) / s_{a+b}(x): −1 for each mode of a that lies below one of b. */
function exchangeSign(a: Move, b: Move): Weight {
  let [below, odd] = [false, false]
  for (; b; b = b.rest) {
    if (!b.head.fermion) continue
    for (; a && a.head.position < b.head.position; a = a.rest) below = below !== a.head.fermion
    odd = odd !== below
  }
  return odd ? MINUS_ONE : ONE
}

const compacted = new WeakMap<Form, Form>()

function factored(ring: Ring, form: Form): Form {
  if (termCount(form) === form.moves.size) return form
  return cached(compacted, form, () => ({
    ...form,
    moves: new Map(Array.from(form.moves, ([move, coefficient]) => [move, compact(ring, coefficient)])),
  }))
}

export function addProductOf(ring: Ring, into: Form, left: Form, right: Form, factor: Weight = ONE): Form {
  const [a, b] = [factored(ring, left), factored(ring, right)]
  const pairs = termCount(a) * termCount(b)
  checkLimit('terms', pairs, 'the number of terms in a product', FEWER_PRODUCTS)
  ring.spend(pairs)
  for (const [first, p] of a.moves) {
    for (const [second, q] of b.moves) {
      const sum = coefficientIn(into, composed(ring, first, second))
      addProduct(ring, sum, p, shifted(ring, q, first), times(factor, exchangeSign(first, second)))
    }
    checkMoves(into.moves.size)
  }
  into.written += a.written * b.written || 0
  return into
}

export const conjugateForm = (ring: Ring, form: Form): Form => ({
  ...form,
  moves: new Map(Array.from(form.moves, ([move, coefficient]) => [move, conjugateOf(ring, coefficient)])),
})

export function reversed(ring: Ring, move: Move): Move {
  const steps = linksOf(move)
  if (steps.every(({ shift }) => shift === 0)) return move
  return chainOf(steps.map((step) => (step.shift === 0 ? step : ring.step(step.position, -step.shift))))
}

/** The coefficient that a move has in the transpose, given the coefficient of the reverse move. */
export function transposed(ring: Ring, move: Move, ofReverse: Polynomial): Polynomial {
  const [sign, p] = [exchangeSign(move, move), shifted(ring, ofReverse, move)]
  ring.spend(p.size)
  return sign === ONE ? p : addScaled(new Map(), p, sign)
}

export function transposeForm(ring: Ring, form: Form): Form {
  const moves = new Map<Move, Polynomial>()
  for (const [move, coefficient] of form.moves) {
    const back = reversed(ring, move)
    moves.set(back, transposed(ring, back, coefficient))
  }
  return { ...form, moves }
}

export const adjointForm = (ring: Ring, form: Form): Form => conjugateForm(ring, transposeForm(ring, form))
