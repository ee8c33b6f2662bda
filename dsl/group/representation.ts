/**
 * Orthogonal representations, and how they split. The average M = Σ_g ρ(g) u vᵀ ρ(g)ᵀ of random vectors commutes with
 * the group. By Schur's lemma the eigenspaces of M + Mᵀ are irreducible over the reals, and within one of them M − Mᵀ is
 * zero or a multiple of an imaginary unit.
 */
import { EigenvalueDecomposition } from 'ml-matrix'
import type { Random } from '../base/random.ts'
import type { AbelianSubgroup } from './abelian.ts'
import { multiplication, orderOf } from './table.ts'

interface Representation {
  readonly order: number
  readonly size: number
  /** Writes ρ(g) · vector. */
  act(g: number, vector: Float64Array, result: Float64Array): void
}

/** The orthonormal vectors that span a subspace. */
type Basis = readonly Float64Array[]

function inner(u: Float64Array, v: Float64Array): number {
  let sum = 0
  for (let i = 0; i < u.length; i++) sum += u[i] * v[i]
  return sum
}

/**
 * The representation induced from each character of an abelian subgroup, with complex numbers as real pairs. It
 * permutes the cosets and multiplies each by a phase. Every irrep lies in one of these representations.
 */
export function inducedFrom(table: Int32Array, subgroup: AbelianSubgroup): (character: number) => Representation {
  const order = orderOf(table)
  const times = multiplication(table)
  const representatives: number[] = []
  // Each element is representatives[coset] · subgroup.elements[place].
  const coset = new Int32Array(order).fill(-1)
  const place = new Int32Array(order)
  for (let g = 0; g < order; g++) {
    if (coset[g] >= 0) continue
    subgroup.elements.forEach((a, n) => {
      coset[times(g, a)] = representatives.length
      place[times(g, a)] = n
    })
    representatives.push(g)
  }
  const m = representatives.length
  const moved = new Int32Array(order * m).map((_, at) => times(Math.floor(at / m), representatives[at % m]))
  const [cos, sin] = [Math.cos, Math.sin].map((f) =>
    new Float64Array(order).map((_, p) => f((2 * Math.PI * p) / order)),
  )
  return (character) => {
    const phases = subgroup.phases(character)
    const act: Representation['act'] = (g, vector, result) => {
      for (let i = 0; i < m; i++) {
        const h = moved[g * m + i]
        const p = phases[place[h]]
        result[2 * coset[h]] = cos[p] * vector[2 * i] - sin[p] * vector[2 * i + 1]
        result[2 * coset[h] + 1] = sin[p] * vector[2 * i] + cos[p] * vector[2 * i + 1]
      }
    }
    return { order, size: 2 * m, act }
  }
}

/** The rows of M + sign · Mᵀ, a random matrix that commutes with the representation. */
function randomCommutant({ order, size, act }: Representation, sign: number, random: Random): Float64Array[] {
  const [u, v, gu, gv] = [0, 0, 0, 0].map(() => new Float64Array(size).map(random.normal))
  const rows = Array.from({ length: size }, () => new Float64Array(size))
  for (let g = 0; g < order; g++) {
    act(g, u, gu)
    act(g, v, gv)
    for (let i = 0; i < size; i++) for (let j = 0, row = rows[i], x = gu[i]; j < size; j++) row[j] += x * gv[j]
  }
  return rows.map((row, i) => row.map((x, j) => x + sign * rows[j][i]))
}

/** The irreducible subspaces. A subspace is left out if its eigenvalue is too near another for it to be accurate. */
export function irreducibleSubspaces(representation: Representation, random: Random): Basis[] {
  const matrix = randomCommutant(representation, 1, random)
  const { realEigenvalues: values, eigenvectorMatrix } = new EigenvalueDecomposition(matrix, { assumeSymmetric: true })
  const scale = Math.max(...values.map(Math.abs))
  const gapBefore = (i: number): number => (i > 0 && i < values.length ? (values[i] - values[i - 1]) / scale : 1)
  const starts = [...values.keys(), values.length].filter((i) => gapBefore(i) > 1e-11)
  return starts.slice(1).flatMap((end, n) => {
    const start = starts[n]
    if (Math.min(gapBefore(start), gapBefore(end)) < 2e-4) return []
    return [Array.from({ length: end - start }, (_, i) => Float64Array.from(eigenvectorMatrix.getColumn(start + i)))]
  })
}

/** Given an irreducible subspace with an imaginary unit J, finds e₀, e₁, … that with Je₀, Je₁, … are a basis of it. */
export function complexBasis(representation: Representation, basis: Basis, random: Random): { re: Basis; im: Basis } {
  const antisymmetric = randomCommutant(representation, -1, random)
  const unit = (v: Float64Array): Float64Array => {
    const norm = Math.sqrt(inner(v, v))
    return v.map((x) => x / norm)
  }
  const without = (v: Float64Array, e: Float64Array): Float64Array => {
    const overlap = inner(v, e)
    return v.map((x, i) => x - overlap * e[i])
  }
  const re: Float64Array[] = []
  const im: Float64Array[] = []
  for (let rest = basis; 2 * re.length < basis.length;) {
    const e = unit(rest.reduce((a, b) => (inner(b, b) > inner(a, a) ? b : a)))
    const turned = Float64Array.from(antisymmetric, (row) => inner(row, e))
    const outside = basis.reduce(without, turned)
    const je = unit(turned.map((x, i) => x - outside[i]))
    re.push(e)
    im.push(je)
    rest = rest.map((v) => without(without(v, e), je))
  }
  return { re, im }
}

/** The character of an invariant subspace, at some of the group's elements. */
export function tracesOn({ size, act }: Representation, basis: Basis, elements: readonly number[]): number[] {
  const image = new Float64Array(size)
  return elements.map((g) => {
    let trace = 0
    for (const vector of basis) {
      act(g, vector, image)
      trace += inner(vector, image)
    }
    return trace
  })
}

/** The matrices ⟨rows[i]|ρ(g)|columns[j]⟩, as [order, rows, columns]. */
export function matrixElements({ order, size, act }: Representation, rows: Basis, columns: Basis): Float64Array {
  const elements = new Float64Array(order * rows.length * columns.length)
  const image = new Float64Array(size)
  for (let g = 0; g < order; g++)
    for (let j = 0; j < columns.length; j++) {
      act(g, columns[j], image)
      for (let i = 0; i < rows.length; i++) elements[(g * rows.length + i) * columns.length + j] = inner(rows[i], image)
    }
  return elements
}
