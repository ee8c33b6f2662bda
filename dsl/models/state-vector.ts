/** One parameter for each state of the basis: log ψ(x) = logstate[index of x in the basis]. */
import * as c from '../base/codec.ts'
import { checkLimit } from '../base/limits.ts'
import { dimension, rankingTable } from '../hilbert/basis.ts'
import { rankingDiagram } from '../hilbert/diagram.ts'
import { pathOffsets } from '../hilbert/paths.ts'
import type { DiscreteSpace } from '../hilbert/space.ts'
import * as t from '../tensor/index.ts'
import { Initializer } from '../tensor/initializer.ts'
import type { Tensor } from '../tensor/tensor.ts'
import { discrete, dtypeKey, family } from './definition.ts'

function numberByTable(space: DiscreteSpace): Tensor {
  const { first, start, step, offsets } = rankingTable(space)
  const [i, j] = [t.expandDims(t.range(space.size), 1), t.range(space.size)]
  const column = (values: Int32Array): Tensor => t.expandDims(t.constant(values), 1)
  // The entry(i) of `RankingTable` is linear in the local indices. Row i of `counted` selects the sites of used(i).
  const counted = t.mul(t.less(j, i), t.less(column(first), t.add(j, 1)))
  const entries = t.matmul(t.add(t.mul(column(step), counted), t.equal(i, j)), t.localIndices)
  return t.sum(t.lookup(t.constant(offsets), t.add(entries, t.constant(start))))
}

function numberByPath(space: DiscreteSpace): Tensor {
  const { levels, root, next } = rankingDiagram(space)
  const [children, offsets] = [next.map((node) => node * levels), pathOffsets(space)].map((table) => t.constant(table))
  const entries: Tensor[] = []
  for (let site = 0; site < space.size; site++) {
    const row = site === 0 ? root * levels : t.lookup(children, entries[site - 1])
    entries.push(t.add(row, t.gather(t.localIndices, [site])))
  }
  return t.sum(t.lookup(offsets, t.concat(entries)))
}

export const logStateVector = family(
  c.struct({}, { ...dtypeKey, logstateInit: Initializer }),
  ({ logstateInit = 'ones' }, on) => {
    const space = discrete('logStateVector', on.space)
    checkLimit('lookupRows', dimension(space), 'the number of states', 'Use a smaller space, or a network')
    const number = (space.condition ? numberByPath : numberByTable)(space)
    return { logPsi: t.lookup(t.parameter('logstate', [Number(dimension(space))], { init: logstateInit }), number) }
  },
  'complex',
)
