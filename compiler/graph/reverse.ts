/**
 * Reverse differentiation of the real function f = Re(seed · root). The cotangent g of a node z means δf = Re Σ g · δz,
 * so it is real where z is, and it is the complex derivative where the root is holomorphic and the seed is 1.
 */
import { sizeOf } from '../../dsl/base/complex.ts'
import type { MatrixFunction } from '../../dsl/tensor/signatures.ts'
import { batcher } from './batch.ts'
import {
  add,
  concat,
  constant,
  contract,
  filled,
  gather,
  lookup,
  map,
  mul,
  range,
  reshape,
  rowAt,
  slice,
  sub,
  sum,
  transpose,
  variablesOf,
} from './build.ts'
import { matrixRules } from './matrices.ts'
import { lookupsOfMinors } from './minors.ts'
import { byPrimitive, fold, leaves, matrixFunctions, topological, type Node, type NodeOf } from './node.ts'
import { isDifferentiable, partialsOf, sharesOfMaximum, spread, tooLate } from './partials.ts'
import { bodyAt, operandsAt, scan, statesBefore, throughPlaceholders } from './scan.ts'

/** The transpose of a gather is a sum over the places to which each element went. */
function ungather({ axis, indices, args: [of] }: NodeOf<'gather'>, g: Node): Node {
  const length = of.shape[axis]
  const uses = new Int32Array(length)
  for (const index of indices) if (index >= 0) uses[index]++
  const most = uses.reduce((a, b) => Math.max(a, b), 1)
  const places = new Int32Array(length * most).fill(-1)
  uses.fill(0)
  indices.forEach((index, place) => index >= 0 && (places[index * most + uses[index]++] = place))
  return sum(gather(reshape(g, of.shape.with(axis, indices.length)), axis, places, [length, most]), [axis + 1])
}

function unarrange({ axes }: NodeOf<'arrange'>, g: Node): Node {
  const added = range(axes.length).filter((axis) => axes[axis] < 0)
  const kept = axes.filter((axis) => axis >= 0)
  return transpose(
    sum(g, added),
    kept.map((_, axis) => kept.indexOf(axis)),
  )
}

/** With fewer indices than this, the contraction with them is as quick as a lookup. */
const LONG_LOOKUP = 8

/**
 * The transpose of a lookup is a contraction with the indices in one-hot form. For a minor, a row that is picked twice
 * gets no derivative, so each row of the table can look up the one place to which it went.
 */
function unlookup({ args: [table, indices], stack = 0 }: NodeOf<'lookup'>, g: Node, ofMinor = false): Node {
  const [rows, ...rest] = table.shape.slice(stack)
  const below = map('floor', indices)
  const nearest = map('select', map('less', sub(indices, below), 0.5), below, add(below, 1))
  const row = map('min', map('max', nearest, 0), rows - 1)
  const [front, count] = [table.shape.slice(0, stack), sizeOf(indices.shape.slice(stack))]
  const oneHot = map(
    'equal',
    constant([rows, 1], { re: Float64Array.from(range(rows)) }),
    reshape(row, [...front, 1, count]),
  )
  if (ofMinor && count >= LONG_LOOKUP) {
    const place = sum(mul(oneHot, constant([count], { re: Float64Array.from(range(count)) })), [stack + 1])
    const isOnce = map('equal', sum(oneHot, [stack + 1]), 1)
    const padded = concat([g, filled(g.shape.with(stack, 1), 0)], stack)
    return lookup(padded, map('select', isOnce, place, count), stack)
  }
  const labels = (...last: number[]): number[] => [...range(stack).map((axis) => axis + 3), ...last]
  const flat = reshape(g, [...front, count, sizeOf(rest)])
  return reshape(contract(oneHot, labels(0, 1), flat, labels(1, 2), labels(0, 2)), table.shape)
}

function unconcat({ axis, args }: NodeOf<'concat'>, g: Node): Node[] {
  let end = 0
  return args.map(({ shape }) => slice(g, axis, end, (end += shape[axis])))
}

/** The cotangents of the arguments of a function, given that of its value. */
const ofArguments = (f: (args: readonly Node[]) => Node, args: readonly Node[], g: Node): Node[] =>
  throughPlaceholders([...args, g], (given) => {
    const found = cotangents(f(given), given[args.length], (node) => given.includes(node))
    return args.map(({ shape }, i) => found.get(given[i]) ?? filled(shape, 0))
  })

/**
 * The backward loop carries the cotangent of the state alone. The other cotangents come afterwards, from all steps as
 * one batch, so that the derivative by a weight which every step reads is a single contraction Σₜ xₜ ⊗ δₜ.
 */
function unscan(node: NodeOf<'scan'>, g: Node): Node[] {
  const [steps, before] = [node.shape[0] - 1, statesBefore(node)]
  const step = (args: readonly Node[]): Node => bodyAt(node, args)
  const back = (later: Node, rowOf: (stack: Node) => Node): Node =>
    add(ofArguments(step, operandsAt(node, rowOf(before), rowOf), later)[0], rowOf(slice(g, 0, 0, steps)))
  const adjoints = scan(steps, rowAt(g, steps), back, true)

  const variables = variablesOf(node)
  const allSteps = (args: readonly Node[]): Node =>
    batcher(steps, (leaf) => {
      const i = variables.indexOf(leaf)
      return i === 0 || node.stacked[i] ? args[i] : undefined
    })(node.body)
  return ofArguments(allSteps, node.args.with(0, before), slice(adjoints, 0, 1, steps + 1)).with(0, rowAt(adjoints, 0))
}

/** The cotangent of each argument through which a derivative passes. */
const pullBack = byPrimitive<[g: Node], ReadonlyArray<Node | undefined>>({
  ...leaves(() => []),
  map: (node, g) => partialsOf(node).map((partial) => partial?.(g)),
  reshape: ({ args: [of] }, g) => [reshape(g, of.shape)],
  arrange: (node, g) => [unarrange(node, g)],
  gather: (node, g) => [ungather(node, g)],
  concat: unconcat,
  contract: ({ args: [a, b], left, right, out }, g) => [
    contract(g, out, b, right, left),
    contract(a, left, g, out, right),
  ],
  reduce: (node, g) => [node.fn === 'sum' ? spread(node, g) : mul(spread(node, g), sharesOfMaximum(node))],
  lookup: (node, g) => [unlookup(node, g)],
  occupied: () => [],
  ...matrixFunctions((node: NodeOf<MatrixFunction>, g: Node) => [matrixRules[node.op].reverse(node, g)]),
  eliminate: tooLate,
  scan: unscan,
})

/** A product with a real factor stays a product. */
function realPart(g: Node): Node {
  if (!g.complex) return g
  if (g.op !== 'contract' || g.args.every((arg) => arg.complex)) return map('real', g)
  return contract(realPart(g.args[0]), g.left, realPart(g.args[1]), g.right, g.out)
}

/** Tells which nodes under a root have a derivative by the leaves. */
const variation = (root: Node, isLeaf: (node: Node) => boolean): ((node: Node) => boolean) =>
  fold<boolean>([root], (node, args) => isLeaf(node) || args.some((varies, i) => varies && isDifferentiable(node, i)))

/** The nodes through which the leaves act on the root, with those in the bodies of scans. */
export function activeNodes(root: Node, isLeaf: (node: Node) => boolean): Node[] {
  const varies = variation(root, isLeaf)
  const active = new Set([root].filter(varies))
  for (const node of topological([root]).reverse())
    if (active.has(node)) node.args.forEach((arg, i) => varies(arg) && isDifferentiable(node, i) && active.add(arg))
  return [...active].flatMap((node) => {
    if (node.op !== 'scan') return node
    const moving = variablesOf(node).filter((_, i) => i === 0 || varies(node.args[i]))
    return [node, ...activeNodes(node.body, (leaf) => moving.includes(leaf))]
  })
}

/** The cotangent of each node that lies on a path from a leaf to the root. */
export function cotangents(root: Node, seed: Node, isLeaf: (node: Node) => boolean): Map<Node, Node> {
  const varies = variation(root, isLeaf)
  const [found, minors] = [new Map<Node, Node>(), lookupsOfMinors(root)]
  const send = (node: Node, g?: Node): void => {
    if (!g) return
    const [term, before] = [node.complex ? g : realPart(g), found.get(node)]
    found.set(node, before ? add(before, term) : term)
  }
  if (varies(root)) send(root, seed)
  for (const node of topological([root]).reverse()) {
    const g = found.get(node)
    if (!g) continue
    const backs = node.op === 'lookup' && minors.has(node) ? [unlookup(node, g, true)] : pullBack(node, g)
    backs.forEach((back, i) => varies(node.args[i]) && send(node.args[i], back))
  }
  return found
}
