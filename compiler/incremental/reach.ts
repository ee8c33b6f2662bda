/** The sites that can reach each row of each tensor of a real graph, as bit sets. */
import { range } from '../graph/build.ts'
import { isInput, size, totalOver, workOf } from '../graph/facts.ts'
import { fold, type Node } from '../graph/node.ts'
import { sources, sweeps } from '../graph/positions.ts'
import { rowCount, type Due } from '../lower/rows.ts'
import { perConfiguration } from '../lower/scope.ts'
import { latestSites, ZERO } from './causality.ts'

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

/** Only the inputs that are `moving` count. */
export function sitesReaching(
  roots: readonly Node[],
  sites: number,
  moving: (input: Node) => boolean = isInput,
): (node: Node) => readonly bigint[] {
  const latest = latestSites(roots, range(sites))
  return fold<readonly bigint[]>(roots, (node, args) => {
    const rows = range(rowCount(node))
    if (node.op === 'input') return rows.map((site) => (moving(node) ? 1n << BigInt(site) : 0n))
    const own = latest(node)
    if (args.flat().every((reach) => reach === 0n)) return rows.map(() => 0n)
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

/** Past this much work in one evaluation, or this many rows times steps, no search is made. */
const [MOST_WORK, MOST_ROWS] = [2 ** 25, 2 ** 24]

/** The rows due in a series of evaluations, each of which departs from the same inputs at some sites of its own. */
export function dueAlong(
  roots: readonly Node[],
  sites: number,
  steps: ReadonlyArray<readonly number[]>,
  moving?: (input: Node) => boolean,
): Due | undefined {
  const nodes = perConfiguration(roots).filter((node) => workOf(node) > 0)
  if (totalOver(nodes, workOf) > MOST_WORK || Math.max(totalOver(nodes, rowCount), sites) * steps.length > MOST_ROWS)
    return undefined
  const reaching = sitesReaching(roots, sites, moving)
  const sets = steps.map((some) => some.reduce((set, site) => set | (1n << BigInt(site)), 0n))
  const changed = sets.slice(1).map((set, step) => set | sets[step])
  return (results) => {
    const rows = range(rowCount(results[0]))
    const reach = rows.map((row) => results.reduce((set, node) => set | reaching(node)[row], 0n))
    return [rows, ...changed.map((set) => rows.filter((row) => (reach[row] & set) !== 0n))]
  }
}
