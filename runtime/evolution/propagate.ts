/**
 * The exact solution of dψ/dt = Gψ up to its norm and phase, from products of G with vectors alone. G need not be
 * Hermitian. A vector is its real plane, then its imaginary one.
 *
 * A constant G is exponentiated in a Krylov space: G V = V T + β v eₘᵀ, and exp(τG) ψ ≈ V exp(τT) e₁. Each vector is made
 * orthogonal to the last two. For a Hermitian operator that is Lanczos's method, and for any other the relation still holds.
 * A G that changes is integrated by Dormand and Prince's method, whose stages span such a space too.
 */
import { complex, minus, modulus, scaled, type Complex } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import { addTo, dot, norm, scale } from '../devices/common/vectors.ts'
import { clamped, showTime } from './method.ts'
import { combine, stepFactor, tableaus } from './tableaus.ts'

/** Gives Gψ as a new vector. */
export type Apply = (ket: Float64Array, time: number) => Promise<Float64Array>

/** The estimated error of each step. The true error is smaller. */
const TOLERANCE = 1e-9
/** The most vectors that are held at once. */
export const MOST_VECTORS = 16

function inner(a: Float64Array, b: Float64Array): Complex {
  const half = a.length / 2
  return complex(dot(a, b), dot(a, b, half, 0, half) - dot(a, b, half, half, 0))
}

/** y ← y + z x. */
function addComplex(y: Float64Array, { re, im }: Complex, x: Float64Array): Float64Array {
  for (let i = 0, j = y.length / 2; j < y.length; i++, j++) {
    y[i] += re * x[i] - im * x[j]
    y[j] += re * x[j] + im * x[i]
  }
  return y
}

const normalised = (v: Float64Array): Float64Array => scale(v, 1 / norm(v))

/** Column j of T has these elements in the rows j − 1, j and j + 1. */
type Column = readonly [above: Complex, diagonal: Complex, below: Complex]

/** exp(τT) e₁ as a unit vector, by Taylor's series over steps on which it converges at once. */
function firstColumn(columns: readonly Column[], tau: number): Float64Array {
  const size = columns.length
  const shifted = columns.map(([above, diagonal, below]) => [above, minus(diagonal, columns[0][1]), below])
  const steps = Math.ceil(tau * Math.max(...shifted.map(([a, b, c]) => modulus(a) + modulus(b) + modulus(c)))) || 1
  const [y, term, next] = [0, 1, 2].map(() => new Float64Array(2 * size))
  y[0] = 1
  for (let step = 0; step < steps; step++) {
    term.set(y)
    for (let n = 1; n <= 20; n++) {
      next.fill(0)
      for (let j = 0; j < size; j++)
        for (let i = Math.max(0, j - 1); i <= j + 1 && i < size; i++) {
          const { re, im } = shifted[j][i - j + 1]
          next[i] += re * term[j] - im * term[size + j]
          next[size + i] += re * term[size + j] + im * term[j]
        }
      addTo(y, 1, addTo(term, tau / steps / n, next, 0))
    }
    normalised(y)
  }
  return y
}

/** Goes as far towards `span` as one Krylov space allows, and gives the ket and that time. */
async function krylovStep(
  apply: (ket: Float64Array) => Promise<Float64Array>,
  ket: Float64Array,
  span: number,
): Promise<[Float64Array, number]> {
  const [basis, columns]: [Float64Array[], Column[]] = [[ket], []]
  for (let j = 0, tau = span; ; j++) {
    const next = await apply(basis[j])
    const [above, diagonal] = [basis[j - 1], basis[j]].map((v) => {
      const overlap = v ? inner(v, next) : complex(0)
      if (v) addComplex(next, scaled(overlap, -1), v)
      return overlap
    })
    const beta = norm(next)
    if (!Number.isFinite(beta)) fail('numerical', 'the exact evolution is not finite', 'Check the couplings')
    columns.push([above, diagonal, complex(beta)])
    // No space of this size reaches further, and the series would take long.
    tau = Math.min(tau, MOST_VECTORS / beta)
    const coefficient = (y: Float64Array, i: number): Complex => complex(y[i], y[j + 1 + i])
    // What leaves the space is β times the last coefficient, which may pass through zero at any one time.
    const isAccurate = (): boolean =>
      [1, 0.7, 0.3].every((part) => beta * tau * modulus(coefficient(firstColumn(columns, part * tau), j)) <= TOLERANCE)
    if (j + 2 >= MOST_VECTORS) while (!isAccurate()) tau *= 0.8
    if (isAccurate()) {
      const [y, sum] = [firstColumn(columns, tau), new Float64Array(ket.length)]
      basis.forEach((v, i) => addComplex(sum, coefficient(y, i), v))
      return [normalised(sum), tau]
    }
    basis.push(scale(next, 1 / beta))
  }
}

export async function exponentiate(apply: Apply, start: Float64Array, from: number, to: number): Promise<Float64Array> {
  let ket = start
  for (let left = to - from; left > 0;) {
    const [next, tau] = await krylovStep((v) => apply(v, from), ket, left)
    ket = next
    left -= tau
  }
  return ket
}

export async function integrate(apply: Apply, start: Float64Array, from: number, to: number): Promise<Float64Array> {
  const tableau = tableaus.rk45
  /** Taking ⟨G⟩ out leaves only the slow motion of the ray. */
  const slope = async (v: Float64Array, time: number): Promise<Float64Array> => {
    const image = await apply(v, time)
    return addComplex(image, scaled(inner(v, image), -1 / dot(v, v)), v)
  }
  let [ket, first] = [start, await slope(start, from)]
  for (let time = from, trial = Math.min(to - from, 0.1 / norm(first)); time < to;) {
    const [end, slopes] = [clamped(time + trial, to, trial), [first]]
    const h = end - time
    if (!(h > 0)) fail('numerical', `the exact evolution cannot pass ${showTime(time)}`, 'Check the couplings there')
    let next = ket
    for (const [i, row] of tableau.a.entries())
      slopes.push(await slope((next = combine(ket, h, row, slopes)), time + tableau.c[i + 1] * h))
    const ratio = norm(combine(new Float64Array(ket.length), h, tableau.e, slopes)) / TOLERANCE
    if (ratio <= 1) [ket, first, time] = [next, slopes[tableau.a.length], end]
    trial = h * stepFactor(tableau, ratio)
  }
  return normalised(ket)
}
