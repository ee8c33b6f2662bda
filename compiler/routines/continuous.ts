/** Derivatives of a model by the positions of its particles, and the local values that they give. */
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
import type { Expr, Memory } from '../kernel/ir.ts'
import { pair } from '../kernel/pair.ts'
import { get, lanesInnermost, put, scratchIn, type Reader } from '../lower/batch.ts'
import { fixed, flat } from '../lower/position.ts'
import { writeProgram } from '../lower/program.ts'
import { onlyRowsDue } from '../lower/rows.ts'
import { isVirtual } from '../lower/schedule.ts'
import { sourcesOf } from '../lower/sources.ts'
import { ZERO, type Weight } from '../operator/algebra/weight.ts'
import type { ContinuousOperator } from '../operator/compile.ts'
import { storeValues } from './evaluation.ts'
import { itemConfigurations, type ModelWriter } from './routine.ts'

/** A set of operators on particles, as a kernel takes it. */
export interface ContinuousProgram {
  readonly kind: 'continuous'
  readonly outputs: number
  readonly potentials: readonly Node[]
  /** The inputs of the potentials that stand for couplings. */
  readonly inputs: readonly Node[]
  readonly hasKinetic: boolean
  /** The value of each input, and then, if there is a kinetic term, the inverse masses as [coordinates, outputs]. */
  readonly values: readonly Weight[]
}

/** Lays out operators that were compiled as one set. */
export function continuousProgram(operators: readonly ContinuousOperator[]): ContinuousProgram {
  const [{ space, couplings }] = operators
  const hasKinetic = operators.some(({ kinetic }) => kinetic)
  const masses = range(hasKinetic ? space.size : 0).flatMap((i) => operators.map(({ kinetic }) => kinetic?.[i] ?? ZERO))
  return {
    kind: 'continuous',
    outputs: operators.length,
    potentials: operators.map(({ potential }) => potential ?? scalar(0)),
    inputs: [...couplings.keys()],
    hasKinetic,
    values: [...couplings.values(), ...masses],
  }
}

/** ∇ log |ψ|. */
export function drift({ logPsi, space }: ModelGraph): Node {
  const slopes = [...cotangents(withoutDetach(logPsi), scalar(1), isInput)].filter(([node]) => isInput(node))
  return slopes.reduce((total, [, slope]) => add(total, slope), filled([space.size], 0))
}

/**
 * V − ½ Σ (∂² log ψ + (∂ log ψ)²)/m. Both derivatives are carried forwards along one coordinate at a time. Whatever
 * does not depend on the coordinate chosen is computed once, and of the rest only the rows that it reaches.
 * Returns the number of configurations that an item takes.
 */
export function writeContinuousValues(
  net: ModelWriter,
  logPsi: Node,
  program: ContinuousProgram,
  values: Memory,
): number {
  const { k, space, target } = net
  const direction = input('cut0', [space.size])
  const along = (node: Node): Node =>
    simplify(tangent(node, (leaf) => (isInput(leaf) && leaf !== direction ? direction : undefined)))
  const { outputs, inputs, hasKinetic } = program
  const slope = hasKinetic ? along(simplify(withoutDetach(logPsi))) : scalar(0)
  const kinetic = Object.values(split(mul(-0.5, add(along(slope), mul(slope, slope)))))
  const potential = program.potentials.map((node) => split(node).re)
  const couplings = new Map(inputs.map((node, n): [Node, Reader] => [node, () => e.load(values, n)]))

  const followsDirection = dependence((node) => node === direction)
  const held = frontier(kinetic, (node) => followsDirection(node) || isVirtual(node)).filter(
    (node) => !net.shared.has(node),
  )
  const tile = target.gpu ? target.tile : target.width
  const batch = lanesInnermost(perConfiguration([...kinetic, ...potential]), { ...target, tile }, true)
  const sources = sourcesOf(k, space, batch, [...kinetic, ...potential])
  sources.write(itemConfigurations(net, batch.lanes))
  const readers = writeProgram(net, [...potential, ...held], {
    batch,
    given: (node) => couplings.get(node) ?? sources.given(node),
  })
  const stored = new Map(held.map((node, i) => [node, readers[outputs + i]]))

  const coordinates = range(space.size).map((coordinate) => [coordinate])
  const due = dueAlong(kinetic, space.size, coordinates, (node) => node === direction)
  const totals = [0, 1].map(() => scratchIn(k, 'total', 'real', outputs, batch))
  k.parallel([batch.lanes], (lane) =>
    potential.forEach((_, output) => put(k, totals[0], output, lane, readers[output](fixed(0), lane))),
  )
  k.parallel([outputs, batch.lanes], (output, lane) => put(k, totals[1], output, lane, e.real(0)))
  k.for(0, hasKinetic ? space.size : 0, (coordinate) => {
    const unit: Reader = (position) => e.select(e.equal(flat(position), coordinate), e.real(1), 0)
    const given = (node: Node): Reader | undefined => (node === direction ? unit : stored.get(node))
    const terms = writeProgram(net, kinetic, { batch, given, rows: due && onlyRowsDue(net, coordinate, due) })
    k.parallel([outputs, batch.lanes], (output, lane) => {
      const weight = k.let(e.load(values, e.add(inputs.length, e.at(coordinate, outputs, output))))
      // An operator with no kinetic term stays finite where the derivatives are not.
      const term = (part: number): Expr => e.select(e.equal(weight, 0), 0, e.mul(weight, terms[part](fixed(0), lane)))
      totals.forEach((total, part) => put(k, total, output, lane, e.add(get(total, output, lane), term(part))))
    })
  })
  storeValues(net, batch.lanes, outputs, (lane, output) =>
    pair(get(totals[0], output, lane), get(totals[1], output, lane)),
  )
  return batch.lanes
}
