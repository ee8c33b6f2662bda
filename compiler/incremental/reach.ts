/** The sites that can reach each row of each tensor of a real graph, as bit sets. */
import { range } from '../graph/build.ts'
import { size } from '../graph/facts.ts'
import { fold } from '../graph/node.ts'
import type { Node } from '../graph/node.ts'
import { sources, sweeps } from '../graph/positions.ts'
import { rowCount } from '../lower/rows.ts'
import { latestSites, ZERO } from '../model/causality.ts'

/** Calls `visit` for each element of an argument that an element of the node reads, unless a zero multiplies it. */
function readsOf(
  node: Node,
  latest: (node: Node) => Int32Array,
): (element: number, visit: (arg: number, position: number) => void) => void {
  switch (node.op) {
    case 'map':
      return (element, visit) => node.args.forEach((_, arg) => visit(arg, element))
    case 'reshape':
    case 'arrange':
    case 'gather': {
      const from = sources(node)
      return (element, visit) => visit(0, from[element])
    }
    case 'reduce':
    case 'contract': {
      const [left, right = left] = sweeps(node)
      const [a, b = a] = node.args.map(latest)
      return (element, visit) =>
        left.step.forEach((step, j) => {
          const [p, q] = [left.start[element] + step, right.start[element] + right.step[j]]
          if (a[p] === ZERO || b[q] === ZERO) return
          visit(0, p)
          visit(node.args.length - 1, q)
        })
    }
    default:
      return (element, visit) => {
        if (element % (size(node) / rowCount(node)) > 0) return
        node.args.forEach((of, arg) =>
          range(rowCount(of)).forEach((row) => visit(arg, (row * size(of)) / rowCount(of))),
        )
      }
  }
}

export function sitesReaching(roots: readonly Node[], sites: number): (node: Node) => readonly bigint[] {
  const latest = latestSites(roots, range(sites))
  return fold<readonly bigint[]>(roots, (node, args) => {
    const rows = range(rowCount(node))
    if (node.op === 'input') return rows.map((site) => 1n << BigInt(site))
    const own = latest(node)
    if (own.every((site) => site < 0)) return rows.map(() => 0n)
    const [reads, length] = [readsOf(node, latest), size(node) / rows.length]
    const lengths = node.args.map((arg) => size(arg) / rowCount(arg))
    const seenBy = args.map(({ length }) => new Int32Array(length).fill(-1))
    return rows.map((row) => {
      let reach = 0n
      const visit = (arg: number, position: number): void => {
        const from = Math.floor(position / lengths[arg])
        if (seenBy[arg][from] !== row) reach |= args[arg][from]
        seenBy[arg][from] = row
      }
      for (let element = row * length; element < (row + 1) * length; element++)
        if (own[element] >= 0 || node.op !== 'gather') reads(element, visit)
      return reach
    })
  })
}
