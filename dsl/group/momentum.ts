/**
 * The characters of a momentum k. A translation by R has exp(−i k·R). The little group of k is the part of a larger group
 * that keeps these characters under conjugation, and its irreps that agree with them are the sectors of momentum k.
 * Only the product table is used, so glides and screws need no special care.
 */
import { complex, entry, plus, polar, type Complex } from '../base/complex.ts'
import { fail } from '../base/error.ts'
import { cellsOf, combination, coordinatesIn, dot, geometryOf, modulo, type Vector } from '../graph/geometry.ts'
import type { Geometry, Lattice, Permutations } from '../graph/lattice.ts'
import { byCharacter, characterTable } from './irreps.ts'
import { distinct } from './permutation.ts'
import { multiplication, productTable } from './table.ts'
import { translations, translationShape } from './translations.ts'

export interface SectorOptions {
  /** Gives the characters of the whole group's irrep, which spans the star of k, in place of those of k alone. */
  readonly star?: boolean
}

/** The whole numbers m with k·aᵢ = 2π mᵢ/Lᵢ. */
function waveNumbers({ basisVectors, extent, pbc }: Geometry, k: Vector): number[] {
  if (k.length !== extent.length)
    fail('graph', `the momentum has ${k.length} components`, `Give ${extent.length}, in Cartesian axes`)
  const given = basisVectors.map((a, axis) => (dot(k, a) * extent[axis]) / (2 * Math.PI))
  const whole = given.map((m, axis) => (pbc[axis] ? Math.round(m) : 0))
  if (given.some((m, axis) => Math.abs(m - whole[axis]) > 1e-3)) {
    const transposed = basisVectors.map((_, i) => basisVectors.map((a) => a[i]))
    const reciprocal = basisVectors.map((_, i) => coordinatesIn(transposed)(extent.map((n, j) => +(i === j) / n)))
    const nearest = combination(whole, reciprocal).map((x) => Number((2 * Math.PI * x).toFixed(6)))
    fail(
      'graph',
      `the momentum [${k.join(', ')}] does not fit the boundaries`,
      `A near one that does is [${nearest.join(', ')}]`,
    )
  }
  return whole
}

const tidy = (x: number): number => (Math.abs(x - Math.round(x)) < 1e-14 ? Math.round(x) + 0 : x)

/** A row for each irrep of the little group, the most symmetric first, and a column for each element: 0 outside it. */
export function momentumTable(
  lattice: Lattice,
  group: Permutations,
  k: Vector,
  { star }: SectorOptions = {},
): Complex[][] {
  const geometry = geometryOf(lattice, 'momenta')
  const { elements, numberOf } = distinct(group)
  const shape = translationShape(geometry)
  const waves = waveNumbers(geometry, k)
  const cells = cellsOf(shape)
  // Each translation in the group, with k·R in units of 2π/cells.
  const phases = new Map(
    translations(geometry).map((permutation, t) => [
      (group[0].length === lattice.nSites ? numberOf(permutation) : undefined) ??
        fail(
          'graph',
          `the group lacks the translation by [${cells[t].join(', ')}]`,
          'Give a group with all translations of the graph',
        ),
      modulo(
        dot(
          cells[t],
          waves.map((m, axis) => modulo(m, shape[axis]) * (cells.length / shape[axis])),
        ),
        cells.length,
      ),
    ]),
  )
  const wave = (t: number): Complex => polar(1, (-2 * Math.PI * (phases.get(t) as number)) / cells.length)
  const spread = (character: (g: number) => Complex): Complex[] =>
    group.map((permutation) => character(numberOf(permutation) as number)).map((z) => complex(tidy(z.re), tidy(z.im)))
  if (phases.size === elements.length) return [spread(wave)]

  const n = elements.length
  const table = productTable(elements)
  const times = multiplication(table)
  const conjugate = (g: number, by: number): number => table[by * n + times(g, by)]
  const shifts = [...phases.keys()]
  const little = [...elements.keys()].filter((g) => shifts.every((t) => phases.get(conjugate(t, g)) === phases.get(t)))
  const place = new Int32Array(n).fill(-1)
  little.forEach((g, i) => (place[g] = i))
  const size = little.length
  const littleTable = new Int32Array(size * size).map(
    (_, at) => place[table[little[Math.floor(at / size)] * n + little[at % size]]],
  )
  const identity = littleTable[0]
  const leaders = little.filter((g) => shifts.every((t) => times(t, g) >= g)).map((g) => place[g])
  return characterTable(littleTable)
    .filter(({ re, im }) =>
      shifts.every((t) => re[place[t]] * wave(t).re + im[place[t]] * wave(t).im > re[identity] - 1e-9),
    )
    .sort(byCharacter(identity, leaders))
    .map((row) => {
      const arm = (g: number): Complex => (place[g] < 0 ? complex(0) : entry(row, place[g]))
      const arms = [...elements.keys()].filter((h) => star && little.every((g) => times(h, g) >= h))
      return spread(star ? (g) => arms.map((h) => arm(conjugate(g, h))).reduce(plus) : arm)
    })
}

/** One row of that table. */
export function momentumCharacters(
  lattice: Lattice,
  group: Permutations,
  k: Vector,
  { irrep = 0, ...options }: SectorOptions & { readonly irrep?: number } = {},
): Complex[] {
  const rows = momentumTable(lattice, group, k, options)
  return (
    rows[irrep] ??
    fail('graph', `the little group of this momentum has no irrep ${irrep}`, `Give one from 0 to ${rows.length - 1}`, [
      'irrep',
    ])
  )
}
