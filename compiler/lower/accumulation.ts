/**
 * The stages that run over inner axes: contractions, sums and maxima. The outer axes are parallel, and jammed into a
 * register tile. A padded gather skips its zeros at the outermost loop that can tell.
 */
import { sizeOf } from '../../dsl/base/complex.ts'
import { range, transpose } from '../graph/build.ts'
import type { NodeOf, Shape } from '../graph/node.ts'
import { stridesOf, summed } from '../graph/positions.ts'
import { add, all, int, max, mul, real, select } from '../kernel/expression.ts'
import type { Expr, Variable } from '../kernel/ir.ts'
import { operandPosition, type Access } from './access.ts'
import { overLanes, put } from './batch.ts'
import { loopOver, type StageContext } from './context.ts'
import { LOWEST } from './elementwise.ts'
import { bounded, combine, flat, type Position } from './position.ts'
import { registerTile, type Operand } from './tiling.ts'

/** On a GPU, a sum that threads share takes as long as this many terms of one thread, and such sums run in turn. */
const REDUCTION_STEPS = 24

interface Nest {
  readonly operands: readonly Operand[]
  readonly inner: Shape
  readonly operation: 'add' | 'max'
}

function nestOf(node: NodeOf<'contract' | 'reduce'>): Nest {
  if (node.op === 'contract') {
    const { labels, shape } = summed(node)
    const order = [...node.out, ...labels]
    const operands = [node.left, node.right].map((own, i) => ({
      node: node.args[i],
      labels: own.map((label) => order.indexOf(label)),
    }))
    return { operands, inner: shape, operation: 'add' }
  }
  const axes = range(node.args[0].shape.length)
  const order = [...axes.filter((axis) => !node.axes.includes(axis)), ...node.axes]
  return {
    operands: [{ node: node.args[0], labels: axes.map((axis) => order.indexOf(axis)) }],
    inner: node.axes.map((axis) => node.args[0].shape[axis]),
    operation: node.fn === 'sum' ? 'add' : 'max',
  }
}

/** The operand with one label moved to its last axis. */
function contiguousAlong({ node, labels }: Operand, label: number): Operand {
  const order = range(labels.length).sort((a, b) => Number(labels[a] === label) - Number(labels[b] === label))
  return { node: transpose(node, order), labels: order.map((axis) => labels[axis]) }
}

const mentions = (expr: Expr, variable: Expr): boolean =>
  expr === variable ||
  (expr.kind === 'load' && mentions(expr.index, variable)) ||
  (expr.kind === 'apply' && expr.args.some((arg) => mentions(arg, variable)))

export function writeAccumulation(node: NodeOf<'contract' | 'reduce'>, context: StageContext): void {
  const { k, batch, target, access, row } = context
  const { inner, operation, ...nest } = nestOf(node)
  const outer = loopOver(node.shape, row)
  const [rank, lengths] = [node.shape.length, [...node.shape, ...inner]]
  const endsInside = node.op === 'reduce' && node.axes.includes(lengths.length - 1)
  const outputs = batch.lanes * sizeOf(node.shape)
  const vectorsInside = target.gpu
    ? !row && outputs * REDUCTION_STEPS < sizeOf(inner)
    : !batch.innermost &&
      inner[inner.length - 1] >= target.width &&
      (endsInside || (node.shape.at(-1) ?? 1) < target.width)
  const vectorLabel = vectorsInside ? lengths.length - 1 : rank - 1
  const operands = nest.operands.map((operand) =>
    !batch.innermost && context.isShared(operand.node) ? contiguousAlong(operand, vectorLabel) : operand,
  )

  const termAt = (along: readonly Position[], lane: Expr): Access => {
    const factors = operands.map(({ node, labels }) =>
      access(node, operandPosition(node, labels, range(lengths.length), along), lane),
    )
    const value = factors.map((factor) => factor.value).reduce((a, b) => mul(a, b))
    const guards = factors.flatMap((factor) => factor.guards)
    return operation === 'max' ? { value: select(all(guards), value, 0), guards: [] } : { value, guards }
  }
  const within = (indices: readonly Expr[]): Position[] => indices.map((index, i) => bounded(index, inner[i]))
  const store = (along: readonly Position[], lane: Expr, total: Expr): void =>
    put(k, context.placeOf(node), flat(combine(along, stridesOf(node.shape))), lane, total)

  if (vectorsInside) {
    const visit = (indices: readonly Expr[]): void => {
      const extent = [batch.lanes, ...outer.extents][indices.length]
      if (extent !== undefined) return k.for(0, extent, (index) => visit([...indices, index]))
      const [lane, along] = [indices[0], outer.at(indices.slice(1))]
      const [total] = k.reduce(operation, inner, (...rest) => {
        const { value, guards } = termAt([...along, ...within(rest)], lane)
        return [select(all(guards), value, 0)]
      })
      k.single(() => store(along, lane, total))
    }
    return visit([])
  }

  // A trial access, with a placeholder for each loop index, shows which indices each guard depends on.
  const probes = lengths.map((): Variable => ({ kind: 'variable', type: 'int', name: 'probe' }))
  const probed = (along: readonly Position[]): Position[] =>
    lengths.map((length, label) => along[label] ?? bounded(probes[label], length))
  const guardLoops = termAt(probed([]), int(0)).guards.map((guard) =>
    range(lengths.length).filter((label) => mentions(guard, probes[label])),
  )
  const tile = registerTile(context, operands, outer.extents, guardLoops.flat())
  const extents = outer.extents.map((extent, axis) => ({ extent, jam: tile.axes[axis] }))

  const write = (lane: Expr, ...indices: Expr[]): void => {
    const total = k.var(real(operation === 'add' ? 0 : LOWEST), 'total')
    const descend = (along: readonly Position[]): void => {
      const { value, guards } = termAt(probed(along), lane)
      const due = guards.filter((_, i) => Math.max(rank - 1, ...guardLoops[i]) === along.length - 1)
      k.if(all(due), () => {
        if (along.length === lengths.length) return k.set(total, (operation === 'add' ? add : max)(total, value))
        k.for(0, lengths[along.length], (index) => descend([...along, bounded(index, lengths[along.length])]))
      })
    }
    descend(outer.at(indices))
    store(outer.at(indices), lane, total)
  }
  overLanes(k, batch, extents, write, tile.lanes)
}
