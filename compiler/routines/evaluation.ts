/** The routines that evaluate a model in full at each configuration. */
import type { ModelGraph } from '../frontend/types.ts'
import { perConfiguration, size } from '../graph/facts.ts'
import { withCheapestEliminations } from '../graph/matrices.ts'
import type { Node } from '../graph/node.ts'
import { add, at, less, mul } from '../kernel/expression.ts'
import type { Expr, Target } from '../kernel/ir.ts'
import type { Pair } from '../kernel/pair.ts'
import { lanesInnermost } from '../lower/batch.ts'
import { writeProgram } from '../lower/program.ts'
import { sourcesOf } from '../lower/sources.ts'
import type { CompiledModel } from './compile.ts'
import { factorJacobian, type JacobianPlan } from './jacobian.ts'
import { buildRoutine, itemConfigurations, type ModelWriter, type Routine } from './routine.ts'

/** Stores each lane's numbers in the buffer `values`, [count, length, 2]. */
export function storeValues(
  { k, count }: ModelWriter,
  lanes: number,
  length: number,
  value: (lane: Expr, index: Expr) => Pair,
): void {
  const values = k.buffer('values', 'real', 'write')
  k.parallel([length, lanes], (index, lane) => {
    const [row, { re, im }] = [k.let(at(k.item, lanes, lane), 'row'), value(lane, index)]
    k.if(less(row, count), () => [re, im].forEach((x, part) => k.store(values, at(at(row, length, index), 2, part), x)))
  })
}

export const valuesRoutine = (model: ModelGraph, target: Target, root: Node = model.logPsi): Routine =>
  buildRoutine('values', model, target, (_, net) => {
    const { lanes } = lanesInnermost(perConfiguration([root]), target)
    const [value] = net.evaluate([root], lanes, itemConfigurations(net, lanes))
    storeValues(net, lanes, size(root), value)
    return lanes
  })

/** Writes `factors`[row · stride + part · partStride + sample], for every lane of every item. */
export function jacobianRoutine(model: CompiledModel, target: Target): Routine & { readonly plan: JacobianPlan } {
  const { plan, planes } = factorJacobian(model)
  const routine = buildRoutine('jacobian', model, target, (k, net) => {
    const memory = k.buffer('factors', 'real', 'write')
    const [stride, partStride] = ['stride', 'partStride'].map((name) => k.uniform(name, 'int'))
    const roots = withCheapestEliminations(planes.map(({ node }) => node))
    const batch = lanesInnermost(perConfiguration([model.logPsi]), target)
    const sources = sourcesOf(k, model.space, batch, roots)
    sources.write(itemConfigurations(net, batch.lanes))
    const into = planes.map(({ row, part }) => ({
      memory,
      address: (index: Expr | number, lane: Expr) =>
        add(mul(add(row, index), stride), mul(part, partStride), at(k.item, batch.lanes, lane)),
    }))
    writeProgram(net, roots, { batch, given: sources.given, into })
    return batch.lanes
  })
  return { ...routine, plan }
}
