/** Groups of permutations of the sites as users write them, and their elements in NetKet's order. */
import * as c from '../base/codec.ts'
import { sizeOf } from '../base/complex.ts'
import { fail, within } from '../base/error.ts'
import { geometryOf } from '../graph/geometry.ts'
import { Graph } from '../graph/graph.ts'
import type { Lattice, Permutations } from '../graph/lattice.ts'
import { latticeOf } from '../graph/resolve.ts'
import { automorphisms } from './automorphisms.ts'
import { checkGroupSize, checkPermutations, compose } from './permutation.ts'
import { hasStandardPointGroup, pointPermutations, type PointGroup } from './point-group.ts'
import { checkTableSize, productTable } from './table.ts'
import { translations, translationShape } from './translations.ts'

export { PointGroup } from './point-group.ts'

export const PermutationList = c.list(c.list(c.natural, 1), 1)
const Name = c.oneOf('translations', 'spaceGroup', 'pointGroup', 'automorphisms')

/** A group of the calculation's graph by name, a list of permutations, or a graph, which stands for its space group. */
export const Symmetries = c.union(
  'translations, spaceGroup, pointGroup, automorphisms, a list of permutations or a graph',
  Name,
  PermutationList,
  Graph,
)
export type Symmetries = c.TypeOf<typeof Symmetries>

/** The index of an element is (index of the translation) · |point group| + (index of the point symmetry). */
function spaceGroup(lattice: Lattice, pointGroup?: PointGroup): Permutations {
  if (pointGroup === undefined && !hasStandardPointGroup(lattice)) return automorphisms(lattice)
  const points = pointPermutations(lattice, pointGroup)
  const shifts = translations(geometryOf(lattice, 'space group'), points.length)
  const elements = shifts.flatMap((shift) => points.map((point) => compose(shift, point)))
  if (typeof pointGroup === 'object') within(['pointGroup'], () => productTable(elements))
  return elements
}

const named: Record<c.TypeOf<typeof Name>, (lattice: Lattice, pointGroup?: PointGroup) => Permutations> = {
  translations: (lattice) => translations(geometryOf(lattice, 'translations')),
  spaceGroup,
  pointGroup: pointPermutations,
  automorphisms,
}

/** Refuses a space group whose product table would be too large, before its permutations are listed. */
export function checkTableFits(symmetries: Symmetries, lattice?: Lattice, pointGroup?: PointGroup): void {
  const isGraph = typeof symmetries === 'object' && 'kind' in symmetries
  const crystal = isGraph ? latticeOf(symmetries) : symmetries === 'spaceGroup' ? lattice : undefined
  if (!crystal?.geometry || (pointGroup === undefined && !hasStandardPointGroup(crystal))) return
  checkTableSize(sizeOf(translationShape(crystal.geometry)) * pointPermutations(crystal, pointGroup).length)
}

/** Lists the permutations. A given list is not checked to be a group here: `productTable` does that. */
export function resolveSymmetries(
  symmetries: Symmetries,
  lattice?: Lattice,
  { pointGroup }: { readonly pointGroup?: PointGroup } = {},
): Permutations {
  if (typeof symmetries === 'object' && 'kind' in symmetries) return spaceGroup(latticeOf(symmetries), pointGroup)
  if (pointGroup !== undefined && symmetries !== 'spaceGroup' && symmetries !== 'pointGroup')
    fail('graph', 'a point group is given, and these symmetries use none', 'Remove it, or use spaceGroup', [
      'pointGroup',
    ])
  if (typeof symmetries !== 'string') {
    checkGroupSize(symmetries.length, symmetries[0].length)
    checkPermutations(symmetries)
    return symmetries
  }
  if (!lattice)
    fail('graph', `${symmetries} needs a graph, and there is none`, 'Give a graph, or a list of permutations')
  return named[symmetries](lattice, pointGroup)
}
