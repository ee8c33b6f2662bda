/**
 * The local energy of a network in which a site reaches few rows of each layer, as in a convolution or a causal
 * network. All lanes take the operator's moves in one order, each from its own sample. From one move to the next, only
 * the rows within the cones of the sites of either are computed again.
 */
import { seeded } from '../../dsl/base/random.ts'
import { randomConfiguration } from '../../dsl/hilbert/configuration.ts'
import { range } from '../graph/build.ts'
import { perConfiguration, totalOver, workOf } from '../graph/facts.ts'
import type { Node } from '../graph/node.ts'
import { split, storedPlanes } from '../graph/split.ts'
import { dueAlong } from '../incremental/reach.ts'
import { walkerWork } from '../incremental/walker.ts'
import { add, equal, int, max, notEqual, or, select, sub } from '../kernel/expression.ts'
import { hold, minus, pair, plus } from '../kernel/pair.ts'
import { get, inPlanes, lanesInnermost, put, scratchIn, type Place } from '../lower/batch.ts'
import { fixed } from '../lower/position.ts'
import { writeProgram } from '../lower/program.ts'
import { onlyRowsDue, shareDue, type Due } from '../lower/rows.ts'
import { sourcesOf } from '../lower/sources.ts'
import type { DiscreteOperator } from '../operator/compile.ts'
import { connections } from '../operator/connections.ts'
import { rowWriter } from '../row/writer.ts'
import { storeValues } from './evaluation.ts'
import { contribution } from './queue.ts'
import { itemConfigurations, type ModelWriter } from './routine.ts'

const TRIALS = 8

function meanConnections(operator: DiscreteOperator): number {
  const random = seeded(0, 'connections')
  const rows = range(TRIALS).map(() => connections(operator, randomConfiguration(operator.space, random)))
  return rows.reduce((total, row) => total + row.length, 0) / TRIALS
}

export interface Cones {
  readonly planes: readonly Node[]
  readonly due: Due
}

/** The cones, if they promise less work than a walker would have. */
export function cheaperCones(net: ModelWriter, logPsi: Node, operator: DiscreteOperator): Cones | undefined {
  const planes = storedPlanes(split(logPsi))
  const nodes = perConfiguration(planes).filter((node) => workOf(node) > 0)
  const eachMove = walkerWork(net, logPsi)
  if (eachMove < totalOver(nodes, workOf) / 4 || operator.moveCount === 0) return undefined
  const due = dueAlong(planes, net.space.size, [[], ...operator.moves.map(({ sites }) => sites)])
  if (!due) return undefined
  const work = (operator.moveCount + 1) * totalOver(nodes, (node) => workOf(node) * shareDue(due([node])))
  return work < 0.8 * eachMove * meanConnections(operator) ? { planes, due } : undefined
}

/** Gives the configurations for each item. */
export function writeByCones(net: ModelWriter, { planes, due }: Cones, operator: DiscreteOperator): number {
  const { k, space, target } = net
  const { moveCount, width } = operator
  const batch = lanesInnermost(perConfiguration(planes), target)
  const { lanes } = batch
  const scratch = (type: 'int' | 'real', length: number): Place => scratchIn(k, 'lanes', type, length, batch)
  const pairs = (length: number, real: boolean): Place[] => range(real ? 1 : 2).map(() => scratch('real', length))
  const { read, write } = inPlanes(k)
  const [indices, moved] = [scratch('int', space.size), scratch('int', space.size)]
  const [elements, heights, totals] = [pairs(moveCount, operator.real), pairs(1, planes.length === 1), pairs(1, false)]

  const configurations = itemConfigurations(net, lanes)
  const row = rowWriter(k, operator, target)
  k.parallel([space.size, lanes], (site, lane) => put(k, indices, site, lane, configurations(lane, site)))
  k.for(0, lanes, (lane) => {
    const { diagonal, element } = row.write((site) => configurations(lane, site))
    k.single(() => write(totals, int(0), lane, diagonal))
    k.parallel([moveCount], (move) => write(elements, move, lane, element(move)))
  })

  const sources = sourcesOf(k, space, batch, planes)
  k.for(0, moveCount + 1, (step) => {
    const [move, resting] = [k.let(max(sub(step, 1), 0), 'move'), k.let(equal(step, 0), 'resting')]
    k.parallel([space.size, lanes], (site, lane) => put(k, moved, site, lane, get(indices, site, lane)))
    k.parallel([lanes], (lane) => {
      const { re, im } = read(elements, move, lane)
      const connected = k.let(or(notEqual(re, 0), notEqual(im, 0)), 'connected')
      k.repeat(width, (slot) => {
        const { site, shift } = row.change(move, slot, (i) => get(indices, i, lane))
        put(k, moved, site, lane, add(get(moved, site, lane), select(resting, 0, select(connected, shift, 0))))
      })
    })
    sources.write((lane, site) => get(moved, site, lane))
    const [re, im] = writeProgram(net, planes, { batch, given: sources.given, rows: onlyRowsDue(k, step, due) })
    k.parallel([lanes], (lane) => {
      const height = hold(k, pair(re(fixed(0), lane), im?.(fixed(0), lane)))
      const accumulate = (): void => {
        const term = contribution(k, read(elements, move, lane), hold(k, minus(height, read(heights, int(0), lane))))
        write(totals, int(0), lane, plus(read(totals, int(0), lane), term))
      }
      k.if(resting, () => write(heights, int(0), lane, height), accumulate)
    })
  })
  storeValues(net, lanes, 1, (lane) => read(totals, int(0), lane))
  return lanes
}
