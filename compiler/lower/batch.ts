/**
 * How an item holds several configurations, one in each *lane*. With the lanes innermost, a vector is one element of
 * several configurations, which suits any tensor. With the lanes outermost it runs along a tensor's last axis, which
 * suits wide layers, and needs few lanes or only one.
 */
import { each } from '../../dsl/tensor/signatures.ts'
import { size, totalOver, workOf } from '../graph/facts.ts'
import { byPrimitive, leaves, matrixFunctions, type Node } from '../graph/node.ts'
import type { Builder, Extent } from '../kernel/builder.ts'
import { add, at, load, type Operand } from '../kernel/expression.ts'
import type { ElementType, Expr, Memory, Target } from '../kernel/ir.ts'
import { hold, pair, type Pair } from '../kernel/pair.ts'
import { flat, type Position } from './position.ts'

export interface Batch {
  readonly lanes: number
  readonly innermost: boolean
}

/** Reads one element of a tensor, for one lane. */
export type Reader = (position: Position, lane: Expr) => Expr

/** The memory of a tensor, and the address of each element in it. */
export interface Place {
  readonly memory: Memory
  address(index: Operand, lane: Expr): Expr
}

export const placeIn = (memory: Memory, length: number, { lanes, innermost }: Batch): Place => ({
  memory,
  address: (index, lane) => (innermost ? at(index, lanes, lane) : at(lane, length, index)),
})

/** The part of a tensor that begins at an element. */
export const placeFrom = (place: Place, start: Operand): Place => ({
  memory: place.memory,
  address: (index, lane) => place.address(add(start, index), lane),
})

/** Allocates scratch memory of `length` elements for each lane. */
export const scratchIn = (k: Builder, name: string, type: ElementType, length: number, batch: Batch): Place =>
  placeIn(k.scratch(name, type, length * batch.lanes), length, batch)

export const get = (place: Place, index: Operand, lane: Expr): Expr => load(place.memory, place.address(index, lane))

export const put = (k: Builder, place: Place, index: Operand, lane: Expr, value: Operand): void =>
  k.store(place.memory, place.address(index, lane), value)

/** Reads and writes numbers whose real and imaginary parts lie in two places. Real numbers have only the first place. */
export const inPlanes = (
  k: Builder,
): {
  read(planes: readonly Place[], index: Operand, lane: Expr): Pair
  write(planes: readonly Place[], index: Operand, lane: Expr, z: Pair): void
} => ({
  read: ([re, im], index, lane) => hold(k, pair(get(re, index, lane), im && get(im, index, lane))),
  write: (planes, index, lane, z) => planes.forEach((place, i) => put(k, place, index, lane, i === 0 ? z.re : z.im)),
})

export const readerOf =
  (place: Place): Reader =>
  (position, lane) =>
    get(place, flat(position), lane)

/** A parallel loop over the lanes and further axes, in the order of the layout. */
export function overLanes(
  k: Builder,
  { lanes, innermost }: Batch,
  extents: readonly Extent[],
  body: (lane: Expr, ...indices: Expr[]) => void,
  laneJam = 1,
): void {
  const laneAxis = { extent: lanes, jam: laneJam }
  if (innermost) k.parallel([...extents, laneAxis], (...all) => body(all[extents.length], ...all.slice(0, -1)))
  else k.parallel([laneAxis, ...extents], body)
}

/** The most reals that one tensor of a batch should hold, to stay in a core's cache beside the other tensors. */
const CACHED = 2 ** 15

/** A model of this much work makes items so long that few fit a dispatch of a GPU. */
const HEAVY = 2 ** 16
/** A parallel loop of this many iterations keeps a large workgroup busy. */
const FILLING = 256

/** On a GPU, a heavy model takes only as many lanes as let most of its work fill a workgroup. */
function tileFor(nodes: readonly Node[], { tile, gpu }: Target): number {
  const work = gpu ? totalOver(nodes, workOf) : 0
  const iterations = (node: Node): number => {
    if (node.op === 'scan') return size(node.body)
    return node.op === 'contract' || node.op === 'reduce' ? size(node) : Math.max(size(node), ...node.args.map(size))
  }
  const filledBy = (lanes: number): number =>
    totalOver(nodes, (node) => (lanes * iterations(node) >= FILLING ? workOf(node) : 0))
  let lanes = tile
  while (work > HEAVY && lanes % 2 === 0 && filledBy(lanes / 2) > 0.8 * work) lanes /= 2
  return lanes
}

/** `byRows` says that the loops will take only some rows of each tensor. */
export function lanesInnermost(nodes: readonly Node[], target: Target, byRows = false): Batch {
  const largest = nodes.reduce((most, node) => Math.max(most, workOf(node) > 0 ? size(node) : 0), 1)
  let lanes = byRows ? target.tile : tileFor(nodes, target)
  while (lanes % (2 * target.width) === 0 && lanes * largest > CACHED) lanes /= 2
  return { lanes, innermost: true }
}

/** Whether a node's loop can run in vectors along its last axis. `among` holds the nodes that differ between lanes. */
const runsAlongLastAxis = byPrimitive<[among: ReadonlySet<Node>], boolean>({
  ...leaves(() => true),
  ...each(['map', 'reshape', 'reduce'], () => true),
  arrange: ({ args: [of] }) => size(of) === 1,
  contract: (node, among) => size(node) === 1 || !node.args.every((arg) => among.has(arg)),
  ...each(['gather', 'concat', 'lookup', 'occupied', 'eliminate', 'scan'], () => false),
  ...matrixFunctions(() => false),
})

/** The layout for nodes whose inputs arrive with the lanes outermost. */
export function suitableBatch(nodes: readonly Node[], target: Target): Batch {
  const { width } = target
  const among = new Set(nodes)
  const lengthOf = (node: Node): number =>
    node.op === 'map' ? size(node) : ((size(node) === 1 ? node.args[0] : node)?.shape.at(-1) ?? 1)
  const padded = totalOver(nodes, (node) => (workOf(node) * Math.ceil(lengthOf(node) / width) * width) / lengthOf(node))
  if (!nodes.every((node) => runsAlongLastAxis(node, among)) || padded > 1.5 * totalOver(nodes, workOf))
    return lanesInnermost(nodes, target)
  const sharesWeights = nodes.some((node) => node.op === 'contract' && size(node) > 1)
  return { lanes: sharesWeights ? Math.min(tileFor(nodes, target), lanesSharing(target)) : 1, innermost: false }
}

/** The lanes of a register tile that loads two or three vectors of weights for all of them, and has a register to spare. */
export const lanesSharing = ({ accumulators }: Target): number => (accumulators >= 24 ? 8 : accumulators >= 12 ? 6 : 4)
