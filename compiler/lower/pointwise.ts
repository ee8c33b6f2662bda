/**
 * The stages that compute each element by itself: fused elementwise nodes, copies, lookups and lists of occupied sites.
 */
import { sizeOf } from '../../dsl/base/complex.ts'
import { uniformValue, withoutReshape } from '../graph/facts.ts'
import type { Node, NodeOf, Shape } from '../graph/node.ts'
import { stridesOf } from '../graph/positions.ts'
import {
  add,
  and,
  at,
  bool,
  int,
  less,
  lessEqual,
  min,
  notEqual,
  select,
  sub,
  toInt,
  toReal,
} from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { guarded } from './access.ts'
import { overLanes, put, type Place } from './batch.ts'
import { loopOver, overStack, type StageContext } from './context.ts'
import { scalarRules } from './elementwise.ts'
import { bounded, combine, coordinates, divide, fixed, flat, type Position } from './position.ts'
import { isVirtual, type Stage } from './schedule.ts'

const needsAxes = (arg: Node): boolean => isVirtual(withoutReshape(arg)) && !uniformValue(arg)

function eachElement(
  { k, batch, row }: StageContext,
  shape: Shape,
  body: (position: Position, lane: Expr) => void,
): void {
  const loop = loopOver(shape, row)
  overLanes(k, batch, loop.extents, (lane, ...indices) => body(combine(loop.at(indices), stridesOf(shape)), lane))
}

export function writeElementwise(context: StageContext, { nodes, results }: Stage): void {
  const { k, access, row } = context
  const { shape } = nodes[0]
  const merged = row || nodes.some((node) => node.args.some(needsAxes)) ? shape : [sizeOf(shape)]
  eachElement(context, merged, (position, lane) => {
    const values = new Map<Node, Expr>()
    const valueOf = (node: Node): Expr => {
      if (!values.has(node)) values.set(node, k.let(guarded(access(node, position, lane))))
      return values.get(node) as Expr
    }
    for (const node of nodes as readonly NodeOf<'map'>[])
      values.set(node, k.let(scalarRules[node.fn](...node.args.map(valueOf))))
    for (const node of results) put(k, context.placeOf(node), flat(position), lane, valueOf(node))
  })
}

/** Copies a whole node, or one entry of the stack that its leading axes form, which leaves the given shape. */
export function writeCopy(context: StageContext, node: Node, into: Place, entry = fixed(0), shape = node.shape): void {
  eachElement({ ...context, row: undefined }, needsAxes(node) ? shape : [sizeOf(shape)], (position, lane) => {
    const element = context.access(node, combine([entry, position], [sizeOf(shape), 1]), lane)
    put(context.k, into, flat(position), lane, guarded(element))
  })
}

/**
 * Adding this rounds an index that is then truncated. In f32, adding ½ itself would take an odd index past 2²³ to the
 * next.
 */
const HALF = { f64: 0.5, f32: 0.5 - 2 ** -25 }

export function writeLookup(node: NodeOf<'lookup'>, context: StageContext): void {
  const { k, access, target } = context
  const [[table, indices], stack] = [node.args, node.stack ?? 0]
  const [rows, ...rest] = table.shape.slice(stack)
  eachElement(context, node.shape, (position, lane) => {
    const [which, column] = divide(position, sizeOf(rest))
    const [entry] = coordinates(which, [sizeOf(indices.shape.slice(0, stack)), sizeOf(indices.shape.slice(stack))])
    const index = k.let(add(guarded(access(indices, which, lane)), HALF[target.precision]), 'index')
    // A comparison, unlike a maximum, keeps NaN out of the address.
    const row = k.let(toInt(select(less(0, index), min(index, rows - 1), 0)), 'row')
    const element = access(
      table,
      combine([entry, bounded(row, rows), column], [rows * sizeOf(rest), sizeOf(rest), 1]),
      lane,
    )
    put(k, context.placeOf(node), flat(position), lane, guarded(element))
  })
}

/**
 * Copies each part to its place. If one row is wanted of parts that lie along the first axis, only its part is copied.
 */
export function writeConcat(node: NodeOf<'concat'>, context: StageContext): void {
  const { k, batch, access, row } = context
  const strides = stridesOf(node.shape)
  let end = 0
  for (const part of node.args) {
    const start = end
    end += part.shape[node.axis]
    if (context.isInPlace?.(part)) continue
    const acrossRows = row !== undefined && node.axis === 0
    const loop = loopOver(part.shape, acrossRows ? sub(row, start) : row)
    k.if(acrossRows ? and(lessEqual(start, row), less(row, end)) : bool(true), () =>
      overLanes(k, batch, loop.extents, (lane, ...indices) => {
        const element = access(part, combine(loop.at(indices), stridesOf(part.shape)), lane)
        const to = add(flat(combine(loop.at(indices), strides)), start * strides[node.axis])
        put(k, context.placeOf(node), to, lane, guarded(element))
      }),
    )
  }
}

export function writeOccupied(node: Node, context: StageContext): void {
  const { k, batch, access } = context
  const [count, length] = [node, node.args[0]].map(({ shape }) => shape[shape.length - 1])
  overStack(context, node, (entry) =>
    overLanes(k, batch, [], (lane) => {
      const note = (i: Expr, site: Expr): void =>
        put(k, context.placeOf(node), at(flat(entry), count, i), lane, toReal(site))
      const found = k.var(int(0), 'found')
      k.for(0, length, (site) => {
        const element = access(node.args[0], combine([entry, bounded(site, length)], [length, 1]), lane)
        // An empty site is written too, and then overwritten: a branch on the occupation could not be predicted.
        k.if(less(found, count), () => note(found, site))
        k.set(found, add(found, toInt(and(notEqual(guarded(element), 0), less(found, count)))))
      })
      k.for(found, count, (i) => note(i, int(0)))
    }),
  )
}
