/** The updates that a model gets, in words. */
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { size, varies } from '../graph/facts.ts'
import type { Node } from '../graph/node.ts'
import { split } from '../graph/split.ts'
import { decompose, firstLayers } from './decompose.ts'

function ofRest(rest: Node, space: DiscreteSpace): string[] {
  if (!varies(rest)) return []
  return [firstLayers(Object.values(split(rest)), space).length > 0 ? 'first layer' : 'full evaluation']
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
      ...ofRest(rest, space),
    ]
    return `sum of ${size(rest)} ${size(rest) > 1 ? 'terms' : 'term'} (${[...new Set(inside)].join(', ')})`
  })
  return [
    ...Object.entries(counts).flatMap(([name, count]) => (count > 0 ? name : [])),
    ...ofSums,
    ...ofRest(rest, space),
  ]
}
