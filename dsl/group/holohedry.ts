/**
 * All isometries of a finite crystal, one for each coset of its translations. The matrix sends the basis to lattice
 * vectors with the same lengths and angles; the translation is then fixed by where site 0 goes.
 */
import { sizeOf } from '../base/complex.ts'
import { checkLimit } from '../base/limits.ts'
import {
  cellsOf,
  combination,
  difference,
  dot,
  inverted,
  positionsOf,
  tolerance,
  transposed,
} from '../graph/geometry.ts'
import type { Geometry, Rows, Vector } from '../graph/lattice.ts'
import { actionOn, apply, type Isometry } from './isometry.ts'
import { checkGroupSize } from './permutation.ts'

/** The orthogonal matrices that map a Bravais lattice to itself, the identity first. */
function latticeSymmetries(basis: Rows): Rows[] {
  const lengths = basis.map((a) => Math.hypot(...a))
  const inverse = inverted(basis)
  const dualLengths = transposed(inverse).map((b) => Math.hypot(...b))
  const keepsMetric = (u: Vector, v: Vector, i: number, j: number): boolean =>
    Math.abs(dot(u, v) - dot(basis[i], basis[j])) < tolerance * lengths[i] * lengths[j]
  const candidates = basis.map((a, i) => {
    const reach = dualLengths.map((dualLength) => Math.floor(lengths[i] * dualLength + 1e-3))
    const box = reach.map((x) => 2 * x + 1)
    checkLimit('bonds', sizeOf(box), 'the number of lattice vectors to try', 'Give the point group as a list')
    return cellsOf(box)
      .map((cell) => combination(difference(cell, reach), basis))
      .filter((v) => keepsMetric(v, v, i, i))
      .sort((u, v) => Math.round((dot(v, a) - dot(u, a)) / (tolerance * lengths[i] ** 2)))
  })
  const matrices: Rows[] = []
  const extend = (images: Rows): void => {
    const i = images.length
    if (i < basis.length) {
      for (const v of candidates[i]) if (images.every((u, j) => keepsMetric(v, u, i, j))) extend([...images, v])
      return
    }
    matrices.push(transposed(inverse.map((coefficients) => combination(coefficients, images))))
    checkGroupSize(matrices.length, 1)
  }
  extend([])
  return matrices
}

export function holohedry(geometry: Geometry): Isometry[] {
  const action = actionOn(geometry)
  const positions = positionsOf(geometry)
  const cells = cellsOf(geometry.extent)
  const targets = positions.filter((_, site) =>
    cells[Math.floor(site / geometry.siteOffsets.length)].every((x, axis) => x === 0 || !geometry.pbc[axis]),
  )
  // With no periodic direction, every symmetry fixes the centre of mass.
  const centre = combination(Array<number>(positions.length).fill(1 / positions.length), positions)
  const [source, images] = geometry.pbc.includes(true) ? [positions[0], targets] : [centre, [centre]]
  const found: Isometry[] = []
  for (const matrix of latticeSymmetries(geometry.basisVectors))
    for (const image of images) {
      const isometry = { matrix, translation: difference(image, apply(matrix, source)) }
      if (action(isometry)) checkGroupSize(found.push(isometry), positions.length)
    }
  return found
}
