/** The updates that a model gets, in words. */
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { size, varies } from '../graph/facts.ts'
import { topological, type Node } from '../graph/node.ts'
import { split, storedPlanes } from '../graph/split.ts'
import { conesOf, relativeWork, WORTH_CONES } from './cone.ts'
import { decompose, firstLayers } from './decompose.ts'

function ofRest(rest: Node, space: DiscreteSpace, inSum = false): string[] {
  if (!varies(rest)) return []
  const planes = storedPlanes(split(rest))
  if (firstLayers(planes, space).length > 0) return ['first layer']
  const cones = inSum ? undefined : conesOf(planes, space, 1)
  if (!cones || relativeWork(cones) >= WORTH_CONES) return ['full evaluation']
  return [
    topological(planes).some(({ op }) => op === 'scan') ? 'scan from the first moved site' : 'cone of the moved sites',
  ]
}

export function describeUpdates(logPsi: Node, space: DiscreteSpace): string[] {
  const { affine, quadratic, coshes, determinants, pfaffians, sums, rest } = decompose(logPsi, space)
  const counts = {
    affine: Number(varies(affine)),
    quadratic: Number(varies(quadratic)),
    logCosh: coshes.length,
    determinant: determinants.length,
    Pfaffian: pfaffians.length,
  }
  const ofSums = sums.map(({ series, rest }) => {
    const inside = [
      ...series.flatMap(({ exponent, space }) => describeUpdates(exponent, space)),
      ...ofRest(rest, space, true),
    ]
    return `sum of ${size(rest)} ${size(rest) > 1 ? 'terms' : 'term'} (${[...new Set(inside)].join(', ')})`
  })
  return [
    ...Object.entries(counts).flatMap(([name, count]) => (count > 0 ? name : [])),
    ...ofSums,
    ...ofRest(rest, space),
  ]
}
