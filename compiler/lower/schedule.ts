/**
 * Fusion: a real graph as a list of stages, each one loop nest. Views and outer products are never stored, but read
 * through. Elementwise nodes of one shape share a loop when no other stage has to come between them.
 */
import { isView, size, withoutReshape } from '../graph/facts.ts'
import { topological, type Node } from '../graph/node.ts'
import { summed } from '../graph/positions.ts'

export interface Stage {
  /** Elementwise nodes, arguments first, or one node of another kind. */
  readonly nodes: readonly Node[]
  /** The nodes that are read after the stage. */
  readonly results: readonly Node[]
  /** The results of earlier stages that this stage reads. */
  readonly reads: readonly Node[]
}

/** A virtual node is never stored: a view, or an outer product. */
export const isVirtual = (node: Node): boolean =>
  isView(node) || (node.op === 'contract' && summed(node).labels.length === 0)

export interface Schedule {
  readonly stages: readonly Stage[]
  /** The stored results that are loaded when a node is read. */
  storedUnder(node: Node): readonly Node[]
}

export function schedule(roots: readonly Node[], isGiven: (node: Node) => boolean): Schedule {
  const order = topological(roots, isGiven).filter((node) => !isGiven(node))
  const under = new Map<Node, readonly Node[]>()
  const storedUnder = (node: Node): readonly Node[] => under.get(node) ?? []
  const levels = new Map<Node, number>()
  const levelOf = (node: Node): number => levels.get(node) as number
  const users = new Map<Node, Node[]>(order.map((node) => [node, []]))
  const fuses = (node: Node, arg: Node): boolean => node.op === 'map' && arg.op === 'map' && levels.has(arg)

  for (const node of order) {
    for (const arg of node.args) users.get(arg)?.push(node)
    under.set(node, isVirtual(node) ? node.args.flatMap(storedUnder) : [node])
    if (isVirtual(node)) continue
    const earliest = node.args.flatMap((arg) =>
      fuses(node, arg) ? levelOf(arg) : storedUnder(arg).map((stored) => levelOf(stored) + 1),
    )
    levels.set(node, Math.max(0, ...earliest))
  }

  // A node that reads nothing from its own loop moves into the loop of its users, and then need not be stored.
  for (const node of order.toReversed()) {
    const later = users.get(node) as Node[]
    const free = !roots.includes(node) && !node.args.some((arg) => fuses(node, arg) && levelOf(arg) === levelOf(node))
    if (free && later.every((user) => fuses(user, node))) levels.set(node, Math.min(...later.map(levelOf)))
  }

  const groups = new Map<string | Node, Node[]>()
  for (const node of order.filter((each) => levels.has(each))) {
    const key = node.op === 'map' ? `${levelOf(node)} ${node.shape}` : node
    if (!groups.get(key)?.push(node)) groups.set(key, [node])
  }
  const stages = [...groups.values()]
    .sort((a, b) => levelOf(a[0]) - levelOf(b[0]))
    .map((nodes): Stage => {
      const inside = new Set(nodes)
      const outlives = (node: Node): boolean => roots.includes(node) || !users.get(node)?.every((u) => inside.has(u))
      const reads = nodes.flatMap((node) => node.args.flatMap(storedUnder)).filter((node) => !inside.has(node))
      return { nodes, results: nodes.filter(outlives), reads: [...new Set(reads)] }
    })
  return { stages, storedUnder }
}

/** A result that lies within a concatenation, from the element `start`. */
export interface Part {
  readonly of: Node
  readonly start: number
}

/** The results that need no copy, since only a concatenation along the first axis reads them, and only once. */
export function partsInPlace(stages: readonly Stage[], kept: ReadonlySet<Node>): Map<Node, Part> {
  const readers = new Map<Node, number>()
  for (const node of stages.flatMap(({ reads }) => reads)) readers.set(node, (readers.get(node) ?? 0) + 1)
  const parts = new Map<Node, Part>()
  for (const [of] of stages.map(({ nodes }) => nodes)) {
    if (of.op !== 'concat' || of.axis > 0) continue
    const args = of.args.map(withoutReshape)
    // A view among the parts may read another part.
    const isAlone = (part: Node): boolean => args.filter((arg) => reaches(arg, part)).length === 1
    let start = 0
    for (const part of args) {
      if (readers.get(part) === 1 && !kept.has(part) && isAlone(part)) parts.set(part, { of, start })
      start += size(part)
    }
  }
  return parts
}

const reaches = (node: Node, stored: Node): boolean =>
  node === stored || (isVirtual(node) && node.args.some((arg) => reaches(arg, stored)))
