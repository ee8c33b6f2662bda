/** The point groups of the cubic and the diamond lattices, with their elements in NetKet's order. */
import { combination } from '../graph/geometry.ts'
import type { Rows, Vector } from '../graph/lattice.ts'
import type { Isometry } from './isometry.ts'

/** The matrix that sends (x₁, x₂, x₃) to the listed coordinates, where −2 stands for −x₂. */
const signed = (...images: Vector): Rows =>
  images.map((image) => [1, 2, 3].map((axis) => (Math.abs(image) === axis ? Math.sign(image) : 0)))

/** The elements, and then each of them followed by one more map. */
const doubled = (elements: readonly Isometry[], after: Rows, translation?: Vector): Isometry[] => [
  ...elements,
  ...elements.map(({ matrix }) => ({ matrix: after.map((row) => combination(row, matrix)), translation })),
]

const inversion = signed(-1, -2, -3)

/** The turns by +120° about the four diagonals of a cube. */
const thirds = [signed(3, 1, 2), signed(-3, -1, 2), signed(3, -1, -2), signed(-3, 1, -2)]
const halves = [signed(-1, -2, 3), signed(-1, 2, -3), signed(1, -2, -3)]
const squared = (matrix: Rows): Rows => matrix.map((row) => combination(row, matrix))
const tetrahedral = [signed(1, 2, 3), ...thirds, ...thirds.map(squared), ...halves].map((matrix) => ({ matrix }))

/** Oₕ. */
export const octahedral = doubled(doubled(tetrahedral, signed(-2, 1, 3)), inversion)

/** One element of Fd3̄m for each coset of its translations. The inversion is about (⅛, ⅛, ⅛). */
export const diamond = doubled(doubled(tetrahedral, signed(-2, -1, 3)), inversion, [1 / 4, 1 / 4, 1 / 4])
