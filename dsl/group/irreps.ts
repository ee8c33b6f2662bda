/**
 * The irreducible representations of a group, from its product table: ρ(g)ρ(h) = ρ(gh). They are found inside the
 * representations induced from an abelian subgroup A. These have the size m = |G|/|A|, so the work is about m|G|².
 */
import type { Planes } from '../base/complex.ts'
import { checkLimit } from '../base/limits.ts'
import { seeded } from '../base/random.ts'
import { abelianSubgroup } from './abelian.ts'
import { complexBasis, inducedFrom, irreducibleSubspaces, matrixElements, tracesOn } from './representation.ts'
import { multiplication, orderOf } from './table.ts'

/** An irrep as unitary matrices, [order, dimension, dimension]. An irrep of the real type has no `im`. */
interface Irrep extends Planes {
  readonly dimension: number
  /** A complex irrep differs from its conjugate. A quaternionic one is equivalent to it, but cannot be made real. */
  readonly type: 'real' | 'complex' | 'quaternionic'
}

/**
 * Orthogonal matrices, as [order, dimension, dimension], that are irreducible over the reals. Unless the type is real,
 * each entry a + ib of the irrep has become a block [[a, −b], [b, a]], and a complex irrep stands for its conjugate too.
 */
export interface RealIrrep extends Pick<Irrep, 'dimension' | 'type'> {
  readonly matrices: Float64Array
  /** How often it occurs in the regular representation: its dimension over 1, 2 or 4. */
  readonly multiplicity: number
}

/** The first element of each conjugacy class, and the size of the class. */
function conjugacyClasses(table: Int32Array): { first: number; size: number }[] {
  const n = orderOf(table)
  const times = multiplication(table)
  const seen = new Uint8Array(n)
  return Array.from({ length: n }, (_, first) => {
    let size = 0
    if (!seen[first])
      for (let h = 0; h < n; h++) {
        const conjugate = table[h * n + times(first, h)]
        size += 1 - seen[conjugate]
        seen[conjugate] = 1
      }
    return { first, size }
  }).filter(({ size }) => size > 0)
}

const isAmong = (known: readonly number[][], traces: readonly number[]): boolean =>
  known.some((other) => other.every((x, c) => Math.abs(x - traces[c]) < 1e-6))

/** The irreps, with only one of each conjugate pair. */
function upToConjugation(table: Int32Array): Irrep[] {
  const n = orderOf(table)
  const random = seeded(0, 'irreps')
  const classes = conjugacyClasses(table)
  const representatives = classes.map(({ first }) => first)
  const subgroup = abelianSubgroup(table, representatives, random)
  const work = n ** 3 / subgroup.elements.length
  checkLimit('irrepWork', work, 'the work of finding the irreps', 'Use a smaller group, or another mode than irreps')
  const induced = inducedFrom(table, subgroup)
  const found: Irrep[] = []
  const size = (2 * n) / subgroup.elements.length
  const standardBasis = Array.from({ length: size }, (_, i) => new Float64Array(size).fill(1, i, i + 1))
  // The characters of the irreps found, and of the induced representations that have been split completely.
  const known: number[][] = []
  const exhausted: number[][] = []
  for (let character = 0, missing = n; missing > 0; character = (character + 1) % subgroup.elements.length) {
    const representation = induced(character)
    const total = tracesOn(representation, standardBasis, representatives)
    if (isAmong(exhausted, total)) continue
    const subspaces = irreducibleSubspaces(representation, random)
    if (subspaces.flat().length === size) exhausted.push(total)
    for (const basis of subspaces) {
      const traces = tracesOn(representation, basis, representatives)
      if (isAmong(known, traces)) continue
      known.push(traces)
      const norm = Math.round(classes.reduce((sum, { size }, c) => sum + size * traces[c] ** 2, 0) / n)
      missing -= basis.length ** 2 / norm
      if (norm === 1)
        found.push({ dimension: basis.length, type: 'real', re: matrixElements(representation, basis, basis) })
      else {
        const { re, im } = complexBasis(representation, basis, random)
        const parts = { re: matrixElements(representation, re, re), im: matrixElements(representation, im, re) }
        found.push({ dimension: re.length, type: norm === 2 ? 'complex' : 'quaternionic', ...parts })
      }
    }
  }
  return found
}

/** Rounds a number that differs from a whole number by less than `error`. */
export const snapToWhole = (x: number, error: number): number =>
  Math.abs(x - Math.round(x)) < error ? Math.round(x) + 0 : x

/** The trace of each matrix. */
function characterOf({ dimension: d, re, im }: Irrep): Required<Planes> {
  const traces = (matrices?: Float64Array): Float64Array => {
    const values = new Float64Array(re.length / (d * d))
    for (let g = 0; matrices && g < values.length; g++) {
      let trace = 0
      for (let i = 0; i < d; i++) trace += matrices[(g * d + i) * d + i]
      values[g] = snapToWhole(trace, 1e-11)
    }
    return values
  }
  return { re: traces(re), im: traces(im) }
}

/** NetKet's order: by dimension, then by falling real parts at the given elements, then by falling imaginary parts. */
export const byCharacter =
  (identity: number, elements: readonly number[]) =>
  (a: Required<Planes>, b: Required<Planes>): number => {
    const falling = (x: Float64Array, y: Float64Array): number => {
      const g = elements.find((g) => Math.abs(x[g] - y[g]) > 1e-7)
      return g === undefined ? 0 : y[g] - x[g]
    }
    return a.re[identity] - b.re[identity] || falling(a.re, b.re) || falling(a.im, b.im)
  }

function sorted(table: Int32Array, list: readonly Irrep[]): Irrep[] {
  const compare = byCharacter(table[0], [...Array(orderOf(table)).keys()])
  return list
    .map((irrep) => ({ irrep, character: characterOf(irrep) }))
    .sort((a, b) => compare(a.character, b.character))
    .map(({ irrep }) => irrep)
}

/** All irreps, in NetKet's order, which puts the trivial irrep first. */
export function irreps(table: Int32Array): Irrep[] {
  const withConjugate = (irrep: Irrep): Irrep[] =>
    irrep.type === 'complex' ? [irrep, { ...irrep, im: irrep.im?.map((x) => -x) }] : [irrep]
  return sorted(table, upToConjugation(table).flatMap(withConjugate))
}

/** A row for each irrep, and a column for each element. */
export const characterTable = (table: Int32Array): Required<Planes>[] => irreps(table).map(characterOf)

/**
 * Without quaternionic irreps, these give an orthonormal basis of the functions on the group. From each irrep take the
 * columns 0, s, 2s, …, `multiplicity` in all, times √(dimension/|G|). The stride s is 1 if it is real and 2 if complex.
 */
export const realIrreps = (table: Int32Array): RealIrrep[] =>
  sorted(table, upToConjugation(table)).map(({ dimension: d, type, re, im }) => {
    if (!im) return { dimension: d, type, matrices: re, multiplicity: d }
    const matrices = new Float64Array(4 * re.length)
    re.forEach((a, at) => {
      const corner = 2 * (2 * d * Math.floor(at / d) + (at % d))
      matrices[corner] = matrices[corner + 2 * d + 1] = a
      matrices[corner + 1] = -im[at]
      matrices[corner + 2 * d] = im[at]
    })
    return { dimension: 2 * d, type, matrices, multiplicity: type === 'complex' ? d : d / 2 }
  })
