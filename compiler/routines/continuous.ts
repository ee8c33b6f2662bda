/** Derivatives of a model by the positions of its particles, and the local energy that they give. */
import type { ModelGraph } from '../frontend/types.ts'
import { add, filled, input, mul, range, scalar } from '../graph/build.ts'
import { dependence, frontier, isInput, perConfiguration } from '../graph/facts.ts'
import { tangent } from '../graph/forward.ts'
import type { Node } from '../graph/node.ts'
import { withoutDetach } from '../graph/partials.ts'
import { cotangents } from '../graph/reverse.ts'
import { simplify } from '../graph/simplify.ts'
import { split } from '../graph/split.ts'
import { dueAlong } from '../incremental/reach.ts'
import * as e from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { pair } from '../kernel/pair.ts'
import { get, lanesInnermost, put, scratchIn, type Reader } from '../lower/batch.ts'
import { fixed, flat } from '../lower/position.ts'
import { writeProgram } from '../lower/program.ts'
import { onlyRowsDue } from '../lower/rows.ts'
import { isVirtual } from '../lower/schedule.ts'
import { sourcesOf } from '../lower/sources.ts'
import type { ContinuousOperator } from '../operator/compile.ts'
import { storeValues } from './evaluation.ts'
import { itemConfigurations, type ModelWriter } from './routine.ts'

/** ∇ log |ψ|. */
export function drift({ logPsi, space }: ModelGraph): Node {
  const slopes = [...cotangents(withoutDetach(logPsi), scalar(1), isInput)].filter(([node]) => isInput(node))
  return slopes.reduce((total, [, slope]) => add(total, slope), filled([space.size], 0))
}

/**
 * V − ½ Σ (∂² log ψ + (∂ log ψ)²)/m. Both derivatives are carried forwards along one coordinate at a time. Whatever
 * does not depend on the coordinate chosen is computed once, and of the rest only the rows that it reaches.
 * Gives the configurations for each item.
 */
export function writeContinuousValues(net: ModelWriter, logPsi: Node, operator: ContinuousOperator): number {
  const { k, space, target } = net
  const direction = input('cut0', [space.size])
  const along = (node: Node): Node =>
    simplify(tangent(node, (leaf) => (isInput(leaf) && leaf !== direction ? direction : undefined)))
  const moves = operator.inverseMass.some((x) => x !== 0)
  const slope = moves ? along(simplify(withoutDetach(logPsi))) : scalar(0)
  const kinetic = Object.values(split(mul(-0.5, add(along(slope), mul(slope, slope)))))
  const potential = Object.values(split(operator.potential ?? scalar(0)))

  const turns = dependence((node) => node === direction)
  const held = frontier(kinetic, (node) => turns(node) || isVirtual(node)).filter((node) => !net.shared.has(node))
  const batch = lanesInnermost(perConfiguration([...kinetic, ...potential]), { ...target, tile: target.width })
  const sources = sourcesOf(k, space, batch, [...kinetic, ...potential])
  sources.write(itemConfigurations(net, batch.lanes))
  const readers = writeProgram(net, [...potential, ...held], { batch, given: sources.given })
  const stored = new Map(held.map((node, i) => [node, readers[2 + i]]))

  const coordinates = range(space.size).map((coordinate) => [coordinate])
  const due = dueAlong(kinetic, space.size, coordinates, (node) => node === direction)
  const total = scratchIn(k, 'energy', 'real', 2, batch)
  const update = (value: (part: number, lane: Expr) => Expr): void =>
    k.parallel([batch.lanes], (lane) => [0, 1].forEach((part) => put(k, total, part, lane, value(part, lane))))
  update((part, lane) => readers[part](fixed(0), lane))
  k.for(0, moves ? space.size : 0, (coordinate) => {
    const unit: Reader = (position) => e.select(e.equal(flat(position), coordinate), e.real(1), 0)
    const given = (node: Node): Reader | undefined => (node === direction ? unit : stored.get(node))
    const terms = writeProgram(net, kinetic, { batch, given, rows: due && onlyRowsDue(k, coordinate, due) })
    const weight = k.let(e.load(k.table('inverseMass', operator.inverseMass), coordinate))
    update((part, lane) => e.add(get(total, part, lane), e.mul(weight, terms[part](fixed(0), lane))))
  })
  storeValues(net, batch.lanes, 1, (lane) => pair(get(total, 0, lane), get(total, 1, lane)))
  return batch.lanes
}
