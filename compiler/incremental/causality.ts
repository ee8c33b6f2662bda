/**
 * The latest site on which each element of a node can depend, by its place in an order of the sites. Elements that are
 * zero by construction are followed too, since masks and padding are what makes a network causal.
 */
import { sizeOf } from '../../dsl/base/complex.ts'
import { dependence, isInput, linearPrimitives, size } from '../graph/facts.ts'
import { evaluate } from '../graph/interpret.ts'
import { fold, type Node, type NodeOf } from '../graph/node.ts'
import { sources, sweeps } from '../graph/positions.ts'

/** An element that is always zero, and one that depends on no site. */
export const ZERO = -2
const NO_SITE = -1

const latestOf = (all: Int32Array): number => all.reduce((a, b) => Math.max(a, b), NO_SITE)
const ofProduct = (a: number, b: number): number => (a === ZERO || b === ZERO ? ZERO : Math.max(a, b))

function elementwise(node: NodeOf<'map'>, args: readonly Int32Array[], isOpen: (node: Node) => boolean): Int32Array {
  const [a, b, c] = args
  if (node.fn === 'mul') return a.map((x, i) => ofProduct(x, b[i]))
  if (node.fn === 'div') return a.map((x, i) => ofProduct(x, Math.max(b[i], NO_SITE)))
  if (node.fn === 'select' && !isOpen(node.args[0])) {
    const mask = evaluate(node.args[0])
    return b.map((x, i) => (mask.re[i] !== 0 ? x : c[i]))
  }
  const least = linearPrimitives.includes(node.fn) ? ZERO : NO_SITE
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

/** Negative for an element that depends on no site. */
export function latestSites(roots: readonly Node[], order: readonly number[]): (node: Node) => Int32Array {
  const places = new Int32Array(order.length)
  order.forEach((site, place) => (places[site] = place))
  const isOpen = dependence((node) => isInput(node) || node.op === 'parameter')
  return fold<Int32Array>(roots, (node, args) => {
    const each = (value: (i: number) => number): Int32Array => new Int32Array(size(node)).map((_, i) => value(i))
    switch (node.op) {
      case 'input':
        return each((i) => places[Math.floor(i / sizeOf(node.shape.slice(1)))])
      case 'constant':
        return each((i) => (node.data.re[i] === 0 && !node.data.im?.[i] ? ZERO : NO_SITE))
      case 'map':
        return elementwise(node, args, isOpen)
      case 'reshape':
      case 'arrange':
      case 'gather':
        return sources(node).map((from) => (from < 0 ? ZERO : args[0][from]))
      case 'reduce':
      case 'contract':
        return accumulated(node, args)
      case 'lookup': {
        const [table, inner] = [latestOf(args[0]), size(node) / args[1].length]
        return each((i) => Math.max(table, args[1][Math.floor(i / inner)]))
      }
      default:
        return new Int32Array(size(node)).fill(Math.max(NO_SITE, ...args.map(latestOf)))
    }
  })
}

/** Whether each row of the conditionals depends on earlier sites only, by construction. */
export const isCausal = (latest: Int32Array, sites: number): boolean =>
  latest.every((place, i) => place < Math.floor(i / (latest.length / sites)))
