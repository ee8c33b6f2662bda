/** Simplifies graphs and interns their nodes: among the results of one simplifier, equal means identical. */
import { map, withArgs } from './build.ts'
import { topological, type Node } from './node.ts'
import { rewrites } from './rewrites.ts'

export type Simplify = (node: Node) => Node

type Numbers = Float64Array | Int32Array

/** Gives equal arrays the same number. */
function arrayNumbering(): (array: Numbers) => number {
  const numbers = new Map<Numbers, number>()
  const buckets = new Map<number, Numbers[]>()
  return (array) => {
    if (numbers.has(array)) return numbers.get(array) as number
    const words = new Int32Array(array.buffer, array.byteOffset, array.byteLength / 4)
    const hash = words.reduce((h, word) => Math.imul(h ^ (h >>> 15) ^ word, 0x01000193), array.length)
    const bucket = buckets.get(hash) ?? []
    const twin = bucket.find((other) => other.length === array.length && other.every((x, i) => x === array[i]))
    if (!twin) buckets.set(hash, [...bucket, array])
    numbers.set(array, (twin && numbers.get(twin)) ?? numbers.size)
    return numbers.get(array) as number
  }
}

export function simplifier(): Simplify {
  const simplest = new Map<Node, Node>()
  const interned = new Map<string, Node>()
  const ids = new Map<Node, number>()
  const numberOf = arrayNumbering()

  const intern = (node: Node): Node => {
    const fields = Object.entries({ ...node, args: node.args.map((arg) => ids.get(arg)) })
    const key = JSON.stringify(
      fields.sort(([a], [b]) => (a < b ? -1 : 1)),
      (_, value) => (ArrayBuffer.isView(value) ? numberOf(value as Numbers) : value),
    )
    if (!interned.has(key)) {
      interned.set(key, node)
      ids.set(node, ids.size)
      simplest.set(node, node)
    }
    return interned.get(key) as Node
  }

  const reduced = (node: Node): Node => {
    if (node.args.some((arg) => !ids.has(arg))) return simplify(node)
    for (const rewrite of rewrites) {
      const better = rewrite(node)
      // A complex node stays complex: the logarithm of a negative number depends on it.
      if (better) return simplify(node.complex && !better.complex ? map('complex', better, 0) : better)
    }
    return intern(node)
  }

  const simplify: Simplify = (root) => {
    for (const node of topological([root], (below) => simplest.has(below))) {
      if (simplest.has(node)) continue
      const args = node.args.map((arg) => simplest.get(arg) as Node)
      simplest.set(node, reduced(withArgs(node, args)))
    }
    return simplest.get(root) as Node
  }
  return simplify
}
