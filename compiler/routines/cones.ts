/**
 * Local values for a network in which a site reaches few rows of each layer, as in a convolution or a causal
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
import { add, at, equal, int, max, min, real, select, sub } from '../kernel/expression.ts'
import { hold, minus, pair, plus } from '../kernel/pair.ts'
import { get, inPlanes, lanesInnermost, put, scratchIn, type Place } from '../lower/batch.ts'
import { fixed } from '../lower/position.ts'
import { writeProgram } from '../lower/program.ts'
import { onlyRowsDue, shareDue, type Due } from '../lower/rows.ts'
import { sourcesOf } from '../lower/sources.ts'
import { pointAt, valueAt } from '../operator/algebra/polynomial.ts'
import { isZeroNow } from '../operator/algebra/weight.ts'
import type { RowProgram } from '../row/program.ts'
import { isNonZero, type RowWriter } from '../row/writer.ts'
import { storeValues } from './evaluation.ts'
import { contribution, outputStore } from './queue.ts'
import { itemConfigurations, type ModelWriter } from './routine.ts'

const TRIALS = 8

/** The mean number of configurations that a row connects, its own included. */
function meanConnections({ space, terms, several }: RowProgram): number {
  const random = seeded(0, 'connections')
  const counts = range(TRIALS).map(() => {
    const point = pointAt(randomConfiguration(space, random))
    const made = terms.flatMap(({ sites, coefficient }, term) =>
      sites.length === 0 || isZeroNow(valueAt(coefficient, point)) ? [] : (several?.moveOf[term] ?? term),
    )
    return new Set(made).size + 1
  })
  return counts.reduce((total, count) => total + count) / TRIALS
}

export interface Cones {
  readonly root: Node
  readonly planes: readonly Node[]
  readonly due: Due
}

/** The cones, if they promise less work than the queue of incremental ratios. */
export function cheaperCones(net: ModelWriter, logPsi: Node, program: RowProgram): Cones | undefined {
  const planes = storedPlanes(split(logPsi))
  const nodes = perConfiguration(planes).filter((node) => workOf(node) > 0)
  const eachMove = walkerWork(net, logPsi)
  if (eachMove < totalOver(nodes, workOf) / 4 || program.moves.length === 0) return undefined
  const due = dueAlong(planes, net.space.size, [[], ...program.moves.map(({ sites }) => sites)])
  if (!due) return undefined
  const work = (program.moves.length + 1) * totalOver(nodes, (node) => workOf(node) * shareDue(due([node])))
  return work < 0.8 * eachMove * meanConnections(program) ? { root: logPsi, planes, due } : undefined
}

/** Returns the number of configurations that an item takes. */
export function writeByCones(
  net: ModelWriter,
  { root, planes, due }: Cones,
  program: RowProgram,
  row: RowWriter,
): number {
  const { k, space, target } = net
  const { width, several } = program
  const moveCount = program.moves.length
  const batch = lanesInnermost(perConfiguration(planes), target, true)
  const { lanes } = batch
  const scratch = (type: 'int' | 'real', length: number): Place => scratchIn(k, 'lanes', type, length, batch)
  const pairs = (length: number, onePlane: boolean): Place[] =>
    range(onePlane ? 1 : 2).map(() => scratch('real', length))
  const { read, write } = inPlanes(k)
  const [indices, moved] = [scratch('int', space.size), scratch('int', space.size)]
  const [elements, logPsiHere] = [pairs(moveCount, program.real || !!several), pairs(1, planes.length === 1)]
  // A single operator needs only the sum of its terms. Several keep each move's ratio, and 1 for the empty move.
  const totals = pairs(several ? moveCount + 1 : 1, false)

  const configurations = itemConfigurations(net, lanes)
  k.parallel([space.size, lanes], (site, lane) => put(k, indices, site, lane, configurations(lane, site)))
  k.for(0, lanes, (lane) => {
    const { diagonal, element } = row.write((site) => configurations(lane, site))
    k.single(() => write(totals, int(several ? moveCount : 0), lane, several ? pair(real(1)) : diagonal))
    k.parallel([moveCount], (move) => write(elements, move, lane, element(move)))
  })

  const sources = sourcesOf(k, space, batch, planes)
  k.for(0, moveCount + 1, (step) => {
    const [move, unmoved] = [k.let(max(sub(step, 1), 0), 'move'), k.let(equal(step, 0), 'unmoved')]
    k.parallel([space.size, lanes], (site, lane) => put(k, moved, site, lane, get(indices, site, lane)))
    k.parallel([lanes], (lane) => {
      const connected = k.let(isNonZero(read(elements, move, lane)), 'connected')
      k.repeat(width, (slot) => {
        const { site, shift } = row.change(move, slot, (i) => get(indices, i, lane))
        put(k, moved, site, lane, add(get(moved, site, lane), select(unmoved, 0, select(connected, shift, 0))))
      })
    })
    sources.write((lane, site) => get(moved, site, lane))
    const [re, im] = writeProgram(net, planes, { batch, given: sources.given, rows: onlyRowsDue(net, step, due) })
    k.parallel([lanes], (lane) => {
      const logPsi = hold(k, pair(re(fixed(0), lane), im?.(fixed(0), lane)))
      const accumulate = (): void => {
        const term = contribution(
          net,
          root,
          read(elements, move, lane),
          hold(k, minus(logPsi, read(logPsiHere, int(0), lane))),
        )
        if (several) write(totals, move, lane, term)
        else write(totals, int(0), lane, plus(read(totals, int(0), lane), term))
      }
      k.if(unmoved, () => write(logPsiHere, int(0), lane, logPsi), accumulate)
    })
  })
  if (several) {
    const store = outputStore(net, program)
    k.for(0, min(lanes, sub(net.count, at(k.item, lanes, 0))), (lane) =>
      row.combine(
        (site) => configurations(lane, site),
        (move) => read(totals, move, lane),
        (output, z) => store(at(k.item, lanes, lane), output, z),
      ),
    )
  } else storeValues(net, lanes, 1, (lane) => read(totals, int(0), lane))
  return lanes
}
