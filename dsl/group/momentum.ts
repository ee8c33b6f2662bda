/**
 * The characters of a momentum k. A translation by R has the character exp(−i k·R). The little group of k holds the
 * elements that keep these characters under conjugation. Its irreps that agree with them are the sectors of momentum k.
 * Only the product table is used, so glides and screws need no special care.
 */
import { complex, entry, plus, polar, type Complex } from '../base/complex.ts'
import { fail } from '../base/error.ts'
import { cellsOf, combination, coordinatesIn, dot, geometryOf, modulo, transposed } from '../graph/geometry.ts'
import type { Geometry, Lattice, Permutations, Rows, Vector } from '../graph/lattice.ts'
import { byCharacter, characterTable, snapToWhole } from './irreps.ts'
import { distinct } from './permutation.ts'
import { multiplication, productTable } from './table.ts'
import { translations, translationShape } from './translations.ts'

interface SectorOptions {
  /** Gives the characters of the whole group's irrep, which spans the star of k, in place of those of k alone. */
  readonly star?: boolean
  /** The row of the momentum table to take. */
  readonly irrep?: number
}

/** The whole numbers m with k·gᵢ = 2π mᵢ/Lᵢ, where the lattice vector gᵢ raises a cell's coordinate i by 1. */
function waveNumbers({ basisVectors, extent, pbc, tilt }: Geometry, k: Vector): number[] {
  if (k.length !== extent.length)
    fail('graph', `the momentum has ${k.length} components`, `Give ${extent.length}, in Cartesian axes`)
  const cartesian = (rows: Rows): Rows => rows.map((row) => combination(row, basisVectors))
  const sides = tilt ? cartesian(tilt.periods) : basisVectors.map((a, axis) => a.map((x) => x * extent[axis]))
  const given = sides.map((side) => dot(k, side) / (2 * Math.PI))
  const whole = given.map((m, axis) => (pbc[axis] ? Math.round(m) : 0))
  const fitting = coordinatesIn(transposed(sides))(whole.map((m) => 2 * Math.PI * m))
  if (given.some((m, axis) => Math.abs(m - whole[axis]) > 1e-3))
    fail(
      'graph',
      `the momentum [${k.join(', ')}] does not fit the boundaries`,
      `A near one that does is [${fitting.map((x) => Number(x.toFixed(6))).join(', ')}]`,
    )
  return tilt
    ? cartesian(tilt.generators).map((g, axis) => Math.round((dot(fitting, g) * extent[axis]) / (2 * Math.PI)))
    : whole
}

const snapped = ({ re, im }: Complex): Complex => complex(snapToWhole(re, 1e-14), snapToWhole(im, 1e-14))

/** A row for each irrep of the little group, the most symmetric first, and a column for each element: 0 outside it. */
export function momentumTable(lattice: Lattice, group: Permutations, k: Vector, { star }: SectorOptions): Complex[][] {
  const geometry = geometryOf(lattice, 'momenta')
  const { elements, indexOf } = distinct(group)
  const shape = translationShape(geometry)
  const cells = cellsOf(shape)
  // The wave vector is scaled so that k·R comes in units of 2π/cells.length, in which it is a whole number.
  const waveVector = waveNumbers(geometry, k).map((m, axis) => modulo(m, shape[axis]) * (cells.length / shape[axis]))
  const phases = new Map<number, number>()
  translations(geometry).forEach((permutation, t) => {
    const element = group[0].length === lattice.nSites ? indexOf(permutation) : undefined
    const remedy = 'Give a group with all translations of the graph'
    if (element === undefined) fail('graph', `the group lacks the translation by [${cells[t].join(', ')}]`, remedy)
    phases.set(element, modulo(dot(cells[t], waveVector), cells.length))
  })
  const wave = (t: number): Complex => polar(1, (-2 * Math.PI * (phases.get(t) as number)) / cells.length)
  const rowOf = (character: (g: number) => Complex): Complex[] =>
    group.map((permutation) => snapped(character(indexOf(permutation) as number)))
  if (phases.size === elements.length) return [rowOf(wave)]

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
  const representatives = little.filter((g) => shifts.every((t) => times(t, g) >= g)).map((g) => place[g])
  return characterTable(littleTable)
    .filter(({ re, im }) =>
      shifts.every((t) => re[place[t]] * wave(t).re + im[place[t]] * wave(t).im > re[identity] - 1e-9),
    )
    .sort(byCharacter(identity, representatives))
    .map((row) => {
      const ofLittleGroup = (g: number): Complex => (place[g] < 0 ? complex(0) : entry(row, place[g]))
      if (!star) return rowOf(ofLittleGroup)
      // Each coset of the little group is one arm of the star, and the induced character sums over the arms.
      const arms = [...elements.keys()].filter((h) => little.every((g) => times(h, g) >= h))
      return rowOf((g) => arms.map((h) => ofLittleGroup(conjugate(g, h))).reduce(plus))
    })
}

/** One row of the momentum table. */
export function momentumCharacters(
  lattice: Lattice,
  group: Permutations,
  k: Vector,
  { irrep = 0, star }: SectorOptions = {},
): Complex[] {
  const rows = momentumTable(lattice, group, k, { star })
  const remedy = `Give one from 0 to ${rows.length - 1}`
  return rows[irrep] ?? fail('graph', `the little group of this momentum has no irrep ${irrep}`, remedy, ['irrep'])
}
