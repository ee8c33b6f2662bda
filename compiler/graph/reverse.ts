/**
 * Reverse differentiation of the real function f = Re(seed · root). The cotangent g of a node z means δf = Re Σ g · δz,
 * so it is real where z is, and it is the complex derivative where the root is holomorphic and the seed is 1.
 */
import { sizeOf } from '../../dsl/base/complex.ts'
import { add, constant, contract, gather, inverse, map, mul, range, reshape, sub, sum, transpose } from './build.ts'
import { size } from './facts.ts'
import { fold, topological, type Node, type NodeOf } from './node.ts'
import { differentiableArgs, partialsOf, sharesOfMaximum, spread } from './partials.ts'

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

/** The transpose of a lookup is a contraction with the indices in one-hot form. */
function unlookup({ args: [table, indices] }: NodeOf<'lookup'>, g: Node): Node {
  const [rows, ...rest] = table.shape
  const below = map('floor', indices)
  const nearest = map('select', map('less', sub(indices, below), 0.5), below, add(below, 1))
  const row = map('min', map('max', nearest, 0), rows - 1)
  const oneHot = map('equal', constant([rows, 1], { re: Float64Array.from(range(rows)) }), reshape(row, [size(row)]))
  return reshape(contract(oneHot, [0, 1], reshape(g, [size(row), sizeOf(rest)]), [1, 2], [0, 2]), table.shape)
}

/** The cotangent of argument i. */
function pullBack(node: Node, g: Node, i: number): Node | undefined {
  const [a, b] = node.args
  switch (node.op) {
    case 'map':
      return partialsOf(node)[i]?.(g)
    case 'reshape':
      return reshape(g, a.shape)
    case 'arrange':
      return unarrange(node, g)
    case 'gather':
      return ungather(node, g)
    case 'contract':
      return i === 0 ? contract(g, node.out, b, node.right, node.left) : contract(a, node.left, g, node.out, node.right)
    case 'reduce':
      return node.fn === 'sum' ? spread(node, g) : mul(spread(node, g), sharesOfMaximum(node))
    case 'lookup':
      return i === 0 ? unlookup(node, g) : undefined
    case 'logDet':
      return mul(g, transpose(inverse(a), [1, 0]))
    case 'inverse':
      return map('neg', contract(contract(node, [1, 0], g, [1, 2], [0, 2]), [0, 2], node, [3, 2], [0, 3]))
    case 'eliminate':
      throw new Error('differentiate before complex lowering')
    case 'input':
    case 'parameter':
    case 'constant':
    case 'occupied':
      return undefined
  }
}

/** A product with a real factor stays a product. */
function realPart(g: Node): Node {
  if (!g.complex) return g
  if (g.op !== 'contract' || g.args.every((arg) => arg.complex)) return map('real', g)
  return contract(realPart(g.args[0]), g.left, realPart(g.args[1]), g.right, g.out)
}

/** Tells which nodes under a root vary with the leaves. */
export const variation = (root: Node, isLeaf: (node: Node) => boolean): ((node: Node) => boolean) =>
  fold<boolean>([root], (node, varies) => {
    return isLeaf(node) || differentiableArgs(node).some((arg) => varies[node.args.indexOf(arg)])
  })

/** The cotangent of each node that lies on a path from a leaf to the root. */
export function cotangents(root: Node, seed: Node, isLeaf: (node: Node) => boolean): Map<Node, Node> {
  const varies = variation(root, isLeaf)
  const found = new Map<Node, Node>()
  const send = (node: Node, g?: Node): void => {
    if (!g) return
    const [term, before] = [node.complex ? g : realPart(g), found.get(node)]
    found.set(node, before ? add(before, term) : term)
  }
  if (varies(root)) send(root, seed)
  for (const node of topological([root]).reverse()) {
    const g = found.get(node)
    if (g) node.args.forEach((arg, i) => varies(arg) && send(arg, pullBack(node, g, i)))
  }
  return found
}
