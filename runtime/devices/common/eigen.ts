/**
 * The eigendecomposition A = U Λ U† of a Hermitian matrix. Householder reflections make A tridiagonal, and the QL
 * algorithm diagonalises that by plane rotations. U is never multiplied out: it stays a product of those reflections and
 * rotations, which costs n² to apply to a vector. So the reduction is the only work of the order n³.
 */
import type { Reals } from './cpu.ts'
import { dot } from './vectors.ts'

/** A complex vector is its real plane, then its imaginary one. */
export interface Eigenbasis {
  /** The eigenvalues, in no order. Each is accurate to the rounding of the largest. */
  readonly values: Float64Array
  /** Replaces v by U† v. */
  analyse(vector: Float64Array): void
  /** Replaces v by U v. */
  synthesise(vector: Float64Array): void
}

/** Holds one decomposition at a time. It reads the lower triangle of a finite, row-major matrix. */
export type Eigensolver = (matrix: { readonly re: Reals; readonly im?: Reals }) => Eigenbasis

/**
 * Reduces the lower triangle in `rows` from the last row up. Row i becomes the u of a reflection 1 − u u† of the first i
 * coordinates. `band` receives the diagonal, and then the two planes of the elements [i − 1, i].
 */
export type Reduction = (rows: Float64Array, size: number, planes: number, band: Float64Array) => void

/** The rows of a lower triangle are stored end to end, with the imaginary plane after the real one. */
const start = (row: number): number => (row * (row + 1)) / 2

export const plainReduction: Reduction = (a, size, planes, band) => {
  const [plane, complex] = [start(size), planes > 1]
  const [ur, ui, pr, pi] = Array.from({ length: 4 }, () => new Float64Array(size))
  for (let i = size - 1; i >= 0; i--) {
    const row = start(i)
    band[i] = a[row + i]
    for (let j = 0; j < i; j++) {
      ur[j] = a[row + j]
      ui[j] = complex ? -a[plane + row + j] : 0
    }
    const length = Math.sqrt(dot(ur, ur, i) + dot(ui, ui, i))
    band[size + i] = band[2 * size + i] = 0
    if (length > 1e-100) {
      const last = Math.hypot(ur[i - 1], ui[i - 1])
      ur[i - 1] -= band[size + i] = last > 1e-150 ? (-length * ur[i - 1]) / last : -length
      ui[i - 1] -= band[2 * size + i] = last > 1e-150 ? (-length * ui[i - 1]) / last : 0
    }
    const factor =
      length > 1e-100
        ? 1 / Math.sqrt(length * (length + Math.hypot(a[row + i - 1], complex ? a[plane + row + i - 1] : 0)))
        : 0
    for (let j = 0; j < i; j++) {
      a[row + j] = ur[j] *= factor
      if (complex) a[plane + row + j] = ui[j] *= factor
    }
    // A ← A − u p† − p u†, where p = A u − ½ (u† A u) u.
    for (let j = 0; j < i; j++) {
      const at = start(j)
      let [re, im] = [a[at + j] * ur[j], a[at + j] * ui[j]]
      for (let k = 0; k < j; k++) {
        const x = a[at + k]
        const y = complex ? a[plane + at + k] : 0
        re += x * ur[k] - y * ui[k]
        im += x * ui[k] + y * ur[k]
        pr[k] += x * ur[j] + y * ui[j]
        pi[k] += x * ui[j] - y * ur[j]
      }
      pr[j] = re
      pi[j] = im
    }
    const half = (dot(ur, pr, i) + dot(ui, pi, i)) / 2
    for (let j = 0; j < i; j++) {
      const at = start(j)
      pr[j] -= half * ur[j]
      pi[j] -= half * ui[j]
      for (let k = 0; k <= j; k++) a[at + k] -= ur[j] * pr[k] + ui[j] * pi[k] + pr[j] * ur[k] + pi[j] * ui[k]
      if (complex)
        for (let k = 0; k < j; k++) a[plane + at + k] -= ui[j] * pr[k] - ur[j] * pi[k] + pi[j] * ur[k] - pr[j] * ui[k]
    }
  }
}

/** Each sweep rotates the planes (i, i + 1) for i from `high` − 1 down to `low`. */
interface Rotations {
  readonly sweeps: ReadonlyArray<readonly [low: number, high: number]>
  /** The cosine and the sine of each rotation, in their order. */
  readonly angles: Float64Array
  readonly count: number
}

/** Implicit QL steps with Wilkinson's shift, on a matrix of a norm near 1. `e[i]` joins rows i and i + 1. */
function diagonalise(d: Float64Array, e: Float64Array, spare: Float64Array): Rotations {
  const sweeps: Array<[number, number]> = []
  let [angles, count] = [spare, 0]
  for (let low = 0; low < d.length;) {
    let high = low
    while (high + 1 < d.length && Math.abs(e[high]) > Number.EPSILON) high++
    if (high === low) {
      low++
      continue
    }
    if (count + 2 * d.length > angles.length) {
      const longer = new Float64Array(2 * (count + d.length))
      longer.set(angles)
      angles = longer
    }
    const gap = (d[low + 1] - d[low]) / (2 * e[low])
    let g = d[high] - d[low] + e[low] / (gap + (gap < 0 ? -1 : 1) * Math.hypot(gap, 1))
    let [c, s, moved] = [1, 1, 0]
    for (let i = high - 1; i >= low; i--) {
      const bulge = s * e[i]
      const kept = c * e[i]
      const radius = (e[i + 1] = Math.sqrt(bulge * bulge + g * g))
      angles[count++] = c = radius > 0 ? g / radius : 1
      angles[count++] = s = radius > 0 ? bulge / radius : 0
      const below = d[i + 1] - moved
      const turned = (d[i] - below) * s + 2 * c * kept
      d[i + 1] = below + (moved = s * turned)
      g = c * turned - kept
    }
    d[low] -= moved
    e[low] = g
    e[high] = 0
    sweeps.push([low, high])
  }
  return { sweeps, angles, count }
}

function rotate({ sweeps, angles }: Rotations, v: Float64Array): void {
  let at = 0
  for (const [low, high] of sweeps)
    for (let i = high - 1; i >= low; i--, at += 2) {
      const next = v[i + 1]
      v[i + 1] = angles[at + 1] * v[i] + angles[at] * next
      v[i] = angles[at] * v[i] - angles[at + 1] * next
    }
}

function rotateBack({ sweeps, angles, count }: Rotations, v: Float64Array): void {
  let at = count - 2
  for (const [low, high] of sweeps.toReversed())
    for (let i = low; i < high; i++, at -= 2) {
      const next = v[i + 1]
      v[i + 1] = angles[at] * next - angles[at + 1] * v[i]
      v[i] = angles[at] * v[i] + angles[at + 1] * next
    }
}

export function eigensolverWith(reduce: Reduction, size: number, complex: boolean): Eigensolver {
  const [plane, planes] = [start(size), complex ? 2 : 1]
  const [rows, band] = [new Float64Array(planes * plane), new Float64Array(3 * size)]
  let spare: Float64Array = new Float64Array(0)

  function reflect(v: Float64Array, i: number): void {
    const row = start(i)
    const re = dot(rows, v, i, row) + (complex ? dot(rows, v, i, plane + row, size) : 0)
    const im = complex ? dot(rows, v, i, row, size) - dot(rows, v, i, plane + row) : 0
    for (let j = 0; j < i; j++) v[j] -= re * rows[row + j]
    if (complex)
      for (let j = 0; j < i; j++) {
        v[j] += im * rows[plane + row + j]
        v[size + j] -= re * rows[plane + row + j] + im * rows[row + j]
      }
  }

  return ({ re, im }) => {
    for (let i = 0; i < size; i++) {
      rows.set(re.subarray(i * size, i * size + i + 1), start(i))
      if (im) rows.set(im.subarray(i * size, i * size + i), plane + start(i))
      if (im) rows[plane + start(i) + i] = 0
    }
    let unit = 0
    for (let n = 0; n < rows.length; n++) unit = Math.max(unit, Math.abs(rows[n]))
    for (let n = 0; n < rows.length && unit > 0; n++) rows[n] /= unit
    reduce(rows, size, planes, band)

    // A diagonal matrix of phases makes the tridiagonal matrix real.
    const [values, beside] = [band.slice(0, size), new Float64Array(size)]
    const [cos, sin] = [new Float64Array(size).fill(1), new Float64Array(size)]
    for (let i = 1; i < size; i++) {
      const length = (beside[i - 1] = Math.hypot(band[size + i], band[2 * size + i]))
      if (length === 0) continue
      cos[i] = (cos[i - 1] * band[size + i] + sin[i - 1] * band[2 * size + i]) / length
      sin[i] = (sin[i - 1] * band[size + i] - cos[i - 1] * band[2 * size + i]) / length
    }
    const rephase = (v: Float64Array, sign: number): void => {
      for (let i = 0; i < size; i++) {
        const [x, y] = [v[i], complex ? v[size + i] : 0]
        v[i] = cos[i] * x - sign * sin[i] * y
        if (complex) v[size + i] = cos[i] * y + sign * sin[i] * x
      }
    }
    const rotations = diagonalise(values, beside, spare)
    spare = rotations.angles
    return {
      values: values.map((value) => value * unit),
      analyse(v) {
        for (let i = size - 1; i > 0; i--) reflect(v, i)
        rephase(v, -1)
        for (let p = 0; p < planes; p++) rotate(rotations, v.subarray(p * size))
      },
      synthesise(v) {
        for (let p = 0; p < planes; p++) rotateBack(rotations, v.subarray(p * size))
        rephase(v, 1)
        for (let i = 1; i < size; i++) reflect(v, i)
      },
    }
  }
}
