/** The sites that can reach each row of each tensor of a real graph, as bit sets. */
import { range } from '../graph/build.ts'
import { isInput, perConfiguration, rowCount, size, totalOver, workOf } from '../graph/facts.ts'
import { byPrimitive, fold, leaves, matrixFunctions, views, type Node, type NodeOf } from '../graph/node.ts'
import { sources, sweeps, type Movement } from '../graph/positions.ts'
import type { Due } from '../lower/rows.ts'
import { latestSites, ZERO } from './causality.ts'

/** The sites that reach each row of a tensor. */
type Reach = readonly bigint[]
type Rule<N = Node> = (node: N, args: readonly Reach[], latest: (node: Node) => Int32Array) => Reach

const union = (sets: Reach): bigint => sets.reduce((all, set) => all | set, 0n)

/** `reads` calls `visit` for each element of an argument that an element of the node reads. */
function byElements(
  node: Node,
  args: readonly Reach[],
  reads: (element: number, visit: (arg: number, position: number) => void) => void,
): Reach {
  const length = size(node) / rowCount(node)
  const lengths = node.args.map((arg) => size(arg) / rowCount(arg))
  const seenBy = args.map(({ length }) => new Int32Array(length).fill(-1))
  return range(rowCount(node)).map((row) => {
    let reach = 0n
    const visit = (arg: number, position: number): void => {
      const from = Math.floor(position / lengths[arg])
      if (seenBy[arg][from] !== row) reach |= args[arg][from]
      seenBy[arg][from] = row
    }
    for (let element = row * length; element < (row + 1) * length; element++) reads(element, visit)
    return reach
  })
}

const viewed: Rule<Movement> = (node, args, latest) => {
  const [from, own] = [sources(node), latest(node)]
  return byElements(
    node,
    args,
    (element, visit) => (own[element] >= 0 || node.op !== 'gather') && visit(0, from[element]),
  )
}

/** A term that a zero multiplies reads nothing. */
const accumulated: Rule<NodeOf<'reduce' | 'contract'>> = (node, args, latest) => {
  const [left, right = left] = sweeps(node)
  const [a, b = a] = node.args.map(latest)
  return byElements(node, args, (element, visit) =>
    left.step.forEach((step, j) => {
      const [p, q] = [left.start[element] + step, right.start[element] + right.step[j]]
      if (a[p] === ZERO || b[q] === ZERO) return
      visit(0, p)
      visit(node.args.length - 1, q)
    }),
  )
}

/** What reaches one of `count` rows through an argument that has as many, or else through any part of the argument. */
const rowOr = (arg: Reach, count: number, row: number): bigint => (arg.length === count ? arg[row] : union(arg))

/** Each row reads the same row of every argument. */
const rowwise: Rule = (node, args) =>
  range(rowCount(node)).map((row) => union(args.map((arg) => rowOr(arg, rowCount(node), row))))

const reachOfNode = byPrimitive<[args: readonly Reach[], latest: (node: Node) => Int32Array], Reach>({
  ...leaves(() => []),
  map: rowwise,
  ...views(viewed),
  concat: (node, args, latest) =>
    node.axis > 0
      ? rowwise(node, args, latest)
      : node.args.flatMap(({ shape: [rows] }, i) => range(rows).map((row) => rowOr(args[i], rows, row))),
  contract: accumulated,
  reduce: accumulated,
  lookup: (node, [table, indices], latest) => rowwise(node, [node.stack ? table : [union(table)], indices], latest),
  occupied: rowwise,
  ...matrixFunctions(rowwise),
  eliminate: rowwise,
  scan: ({ stacked, shape }, args) => {
    const steps = shape[0] - 1
    const read = (t: number): bigint => union(args.map((arg, i) => (stacked[i] ? rowOr(arg, steps, t) : union(arg))))
    let reach = union(args[0])
    return [reach, ...range(steps).map((t) => (reach |= read(t)))]
  },
})

/** Only the inputs that are `moving` count. */
export function sitesReaching(
  roots: readonly Node[],
  sites: number,
  moving: (input: Node) => boolean = isInput,
): (node: Node) => Reach {
  const latest = latestSites(roots, range(sites))
  return fold<Reach>(roots, (node, args) => {
    const rows = range(rowCount(node))
    if (isInput(node) && moving(node)) return rows.map((site) => 1n << BigInt(site))
    return union(args.flat()) === 0n ? rows.map(() => 0n) : reachOfNode(node, args, latest)
  })
}

/** Past this much work in one evaluation, or this many rows times steps, no search is made. */
const [MOST_WORK, MOST_ROWS] = [2 ** 25, 2 ** 24]

/** Like `sitesReaching`, unless the search is too large for a table of `steps` lists of rows. */
export function reachWithinLimits(
  roots: readonly Node[],
  sites: number,
  steps: number,
  moving?: (input: Node) => boolean,
): ((node: Node) => Reach) | undefined {
  const nodes = perConfiguration(roots).filter((node) => workOf(node) > 0)
  const isTooLarge =
    totalOver(nodes, workOf) > MOST_WORK || Math.max(totalOver(nodes, rowCount), sites) * steps > MOST_ROWS
  return isTooLarge ? undefined : sitesReaching(roots, sites, moving)
}

/**
 * The rows to compute in a series of evaluations. Each step lists the sites at which it differs from one common input.
 */
export function dueAlong(
  roots: readonly Node[],
  sites: number,
  steps: ReadonlyArray<readonly number[]>,
  moving?: (input: Node) => boolean,
): Due | undefined {
  const reaching = reachWithinLimits(roots, sites, steps.length, moving)
  if (!reaching) return undefined
  const sets = steps.map((some) => some.reduce((set, site) => set | (1n << BigInt(site)), 0n))
  const changed = sets.slice(1).map((set, step) => set | sets[step])
  return (results) => {
    const rows = range(rowCount(results[0]))
    const reach = rows.map((row) => results.reduce((set, node) => set | reaching(node)[row], 0n))
    return [rows, ...changed.map((set) => rows.filter((row) => (reach[row] & set) !== 0n))]
  }
}
