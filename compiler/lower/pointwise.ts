/** The stages that compute each element by itself: fused elementwise nodes, lookups and lists of occupied sites. */
import { sizeOf } from '../../dsl/base/complex.ts'
import { size, uniformValue, withoutReshape } from '../graph/facts.ts'
import type { Node, NodeOf, Shape } from '../graph/node.ts'
import { stridesOf } from '../graph/positions.ts'
import { add, and, int, less, min, notEqual, select, toInt, toReal } from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { guarded } from './access.ts'
import { overLanes, put, type Place } from './batch.ts'
import { loopOver, type StageContext } from './context.ts'
import { scalarRules } from './elementwise.ts'
import { bounded, combine, divide, flat, type Position } from './position.ts'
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

export function writeCopy(context: StageContext, node: Node, into: Place): void {
  eachElement(context, needsAxes(node) ? node.shape : [size(node)], (position, lane) =>
    put(context.k, into, flat(position), lane, guarded(context.access(node, position, lane))),
  )
}

/** What rounds an index when it is truncated. In f32, adding ½ itself would take an odd index past 2²³ to the next. */
const HALF = { f64: 0.5, f32: 0.5 - 2 ** -25 }

export function writeLookup(context: StageContext, node: Node): void {
  const { k, access, target } = context
  const [table, indices] = node.args
  const [rows, ...rest] = table.shape
  eachElement(context, node.shape, (position, lane) => {
    const [which, column] = divide(position, sizeOf(rest))
    const index = k.let(add(guarded(access(indices, which, lane)), HALF[target.precision]), 'index')
    // A comparison, unlike a maximum, keeps NaN out of the address.
    const row = k.let(toInt(select(less(0, index), min(index, rows - 1), 0)), 'row')
    const element = access(table, combine([bounded(row, rows), column], [sizeOf(rest), 1]), lane)
    put(k, context.placeOf(node), flat(position), lane, guarded(element))
  })
}

export function writeOccupied({ k, batch, access, placeOf }: StageContext, node: Node): void {
  const [[count], [length]] = [node.shape, node.args[0].shape]
  overLanes(k, batch, [], (lane) => {
    const found = k.var(int(0), 'found')
    k.for(0, length, (site) => {
      const present = notEqual(guarded(access(node.args[0], bounded(site, length), lane)), 0)
      // An empty site is written too, and then overwritten: a branch on the occupation could not be predicted.
      k.if(less(found, count), () => put(k, placeOf(node), found, lane, toReal(site)))
      k.set(found, add(found, toInt(and(present, less(found, count)))))
    })
    k.for(found, count, (i) => put(k, placeOf(node), i, lane, 0))
  })
}
