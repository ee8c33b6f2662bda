/** The translations of a crystal along its periodic directions, row-major. A translation by R takes r to r + R. */
import { sizeOf } from '../base/complex.ts'
import { cellsOf, siteAt } from '../graph/geometry.ts'
import type { Geometry, Permutations } from '../graph/lattice.ts'
import { checkGroupSize } from './permutation.ts'

/** The number of translations along each direction. */
export const translationShape = ({ extent, pbc }: Geometry): number[] => extent.map((n, axis) => (pbc[axis] ? n : 1))

/** `cosets` is the number of elements that the caller will make of each translation, and counts towards the limit. */
export function translations(geometry: Geometry, cosets = 1): Permutations {
  const shape = translationShape(geometry)
  const sublattices = geometry.siteOffsets.length
  checkGroupSize(sizeOf(shape) * cosets, sizeOf(geometry.extent) * sublattices)
  const cells = cellsOf(geometry.extent)
  return cellsOf(shape).map((shift) => {
    const back = shift.map((x) => -x)
    const preimages: number[] = []
    for (const cell of cells) {
      const first = siteAt(geometry, cell, back, 0)
      for (let s = 0; s < sublattices; s++) preimages.push(first + s)
    }
    return preimages
  })
}
