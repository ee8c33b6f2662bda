/**
 * The latest site on which each element of a node can depend, by its place in an order of the sites. Elements that are
 * zero by construction are followed too, since masks and padding are what makes a network causal.
 */
import { sizeOf } from '../../dsl/base/complex.ts'
import { range, variablesOf } from '../graph/build.ts'
import { dependence, isInput, linearFunctions, separableAxes, size } from '../graph/facts.ts'
import { evaluate } from '../graph/interpret.ts'
import { byPrimitive, fold, matrixFunctions, views, type Node, type NodeOf } from '../graph/node.ts'
import { joined, sources, sweeps, type Movement } from '../graph/positions.ts'

/** These places mark an element that is always zero, and one that depends on no site. */
export const ZERO = -2
const NO_SITE = -1

const latestOf = (all: Int32Array): number => all.reduce((a, b) => Math.max(a, b), NO_SITE)
const ofProduct = (a: number, b: number): number => (a === ZERO || b === ZERO ? ZERO : Math.max(a, b))
const isUnknown = dependence((node) => isInput(node) || node.op === 'parameter')

function elementwise(node: NodeOf<'map'>, args: readonly Int32Array[]): Int32Array {
  const [a, b, c] = args
  if (node.fn === 'mul') return a.map((x, i) => ofProduct(x, b[i]))
  if (node.fn === 'div') return a.map((x, i) => ofProduct(x, Math.max(b[i], NO_SITE)))
  if (node.fn === 'select' && !isUnknown(node.args[0])) {
    const mask = evaluate(node.args[0])
    return b.map((x, i) => (mask.re[i] !== 0 ? x : c[i]))
  }
  const least = linearFunctions.includes(node.fn) ? ZERO : NO_SITE
  return a.map((_, i) => args.reduce((latest, arg) => Math.max(latest, arg[i]), least))
}

function accumulated(node: NodeOf<'reduce' | 'contract'>, [a, b = a]: readonly Int32Array[]): Int32Array {
  const [left, right = left] = sweeps(node)
  return left.start.map((start, i) => {
    let latest = ZERO
    for (let j = 0; j < left.step.length; j++)
      latest = Math.max(latest, ofProduct(a[start + left.step[j]], b[right.start[i] + right.step[j]]))
    return latest
  })
}

/** The latest site of each element. */
type Latest = Int32Array

const tabulate = (node: Node, value: (i: number) => number): Latest =>
  new Int32Array(size(node)).map((_, i) => value(i))

/** One of so many equal parts. */
const partOf = (all: Latest, count: number, i: number): Latest =>
  all.subarray((i * all.length) / count, ((i + 1) * all.length) / count)

function moved(node: Movement, args: readonly Latest[]): Latest {
  const all = args.length === 1 ? args[0] : joined(new Int32Array(size(node)), args)
  return sources(node).map((from) => (from < 0 ? ZERO : all[from]))
}

/** Each entry of a stack depends on all of the same entry of its arguments. */
function stackwise(node: Node, args: readonly Latest[]): Latest {
  const count = sizeOf(separableAxes(node))
  const entries = range(count).map((i) => Math.max(...args.map((arg) => latestOf(partOf(arg, count, i)))))
  return tabulate(node, (i) => entries[Math.floor((i * count) / size(node))])
}

const latestOfNode = byPrimitive<[args: readonly Latest[], ofInput: (input: Node) => Latest], Latest>({
  input: (node, _, ofInput) => ofInput(node),
  parameter: (node) => tabulate(node, () => NO_SITE),
  constant: (node) => tabulate(node, (i) => (node.data.re[i] === 0 && !node.data.im?.[i] ? ZERO : NO_SITE)),
  map: elementwise,
  ...views(moved),
  concat: moved,
  contract: accumulated,
  reduce: accumulated,
  lookup: (node, [table, indices]) => {
    const count = sizeOf(node.shape.slice(0, node.stack ?? 0))
    const tables = range(count).map((i) => latestOf(partOf(table, count, i)))
    const at = (list: ArrayLike<number>, i: number): number => list[Math.floor((i * list.length) / size(node))]
    return tabulate(node, (i) => Math.max(at(tables, i), at(indices, i)))
  },
  occupied: stackwise,
  ...matrixFunctions(stackwise),
  eliminate: stackwise,
  scan: (node, args) => {
    const [states, steps, variables] = [[args[0]], node.shape[0] - 1, variablesOf(node)]
    for (let t = 0; t < steps; t++) {
      const values = args.with(0, states[t]).map((arg, i) => (node.stacked[i] ? partOf(arg, steps, t) : arg))
      states.push(latestUnder([node.body], (input) => values[variables.indexOf(input)])(node.body))
    }
    return joined(new Int32Array(size(node)), states)
  },
})

const latestUnder = (roots: readonly Node[], ofInput: (input: Node) => Latest): ((node: Node) => Latest) =>
  fold<Latest>(roots, (node, args) => latestOfNode(node, args, ofInput))

/** The place is negative for an element that depends on no site. */
export function latestSites(roots: readonly Node[], order: readonly number[]): (node: Node) => Latest {
  const places = new Int32Array(order.length)
  order.forEach((site, place) => (places[site] = place))
  return latestUnder(roots, (input) => tabulate(input, (i) => places[Math.floor(i / sizeOf(input.shape.slice(1)))]))
}

/** Whether each row of the conditionals depends on earlier sites only, by construction. */
export const isCausal = (latest: Int32Array, sites: number): boolean =>
  latest.every((place, i) => place < Math.floor(i / (latest.length / sites)))
