/**
 * How an affine node changes when one site does. Its slope is a table of the parameters alone: with one row for each
 * site if the node reads values, which are evenly spaced, and one for each site and local state if it reads the one-hot
 * form.
 */
import { localSize, type DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { batcher } from '../graph/batch.ts'
import * as g from '../graph/build.ts'
import { isInput, size, withoutReshape } from '../graph/facts.ts'
import { tangent } from '../graph/forward.ts'
import { topological, type Node, type NodeOf } from '../graph/node.ts'
import { simplify } from '../graph/simplify.ts'
import { abs, add, at, equal, mul, real, select, sub, toReal } from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { reads, spacings } from '../lower/sources.ts'
import type { Change } from '../row/writer.ts'
import type { Move, Walk } from './part.ts'

/** The most numbers in a table of slopes. A term with a larger table is evaluated in full. */
export const LARGEST_TABLE = 2 ** 26

const column = (values: ArrayLike<number>): Node => g.constant([values.length, 1], { re: Float64Array.from(values) })

/** A matrix [rows, length] with `weights[r]` in the column `columns[r]`. */
const oneInEachRow = (columns: readonly number[], length: number, weights: ArrayLike<number>): Node =>
  g.mul(column(weights), g.map('equal', column(columns), g.reshape(column(g.range(length)), [length])))

/** The change of each input along each row. */
function directions(space: DiscreteSpace, byState: boolean): (input: NodeOf<'input'>) => Node {
  const states = localSize(space)
  if (!byState) return () => oneInEachRow(g.range(space.size), space.size, spacings(space))
  const rows = g.range(space.size * states)
  const sites = rows.map((row) => Math.floor(row / states))
  const values = rows.map((row) => space.sites[sites[row]].values[row % states] ?? 0)
  return ({ name, shape }) =>
    name === 'values'
      ? oneInEachRow(sites, space.size, values)
      : g.reshape(oneInEachRow(rows, rows.length, new Float64Array(rows.length).fill(1)), [rows.length, ...shape])
}

const isReshapedInput = (node: Node): boolean => isInput(withoutReshape(node))

/** The label of the sites, if the node is a contraction that sums over them in its argument i, an input. */
function summedSites(node: Node, i: number, space: DiscreteSpace): number | undefined {
  if (node.op !== 'contract' || !isReshapedInput(node.args[i])) return undefined
  const site = [node.left, node.right][i][node.args[i].shape.indexOf(space.size)]
  return node.out.includes(site) ? undefined : site
}

/** The size of the table of directions that the slope of a node starts from. Contracted values need none. */
export function directionsSize(root: Node, space: DiscreteSpace): number {
  if (reads([root], 'oneHot')) return (space.size * localSize(space)) ** 2
  const needs = (node: Node): boolean =>
    !isReshapedInput(node) &&
    node.args.some((arg, i) => isReshapedInput(arg) && summedSites(node, i, space) === undefined)
  return isReshapedInput(root) || topological([root]).some(needs) ? space.size ** 2 : 0
}

/** A contraction over the values themselves has its other operand as its slope, with no sum to take. */
function ofContractedValues(node: Node, i: number, space: DiscreteSpace): Node | undefined {
  const site = summedSites(node, i, space)
  if (node.op !== 'contract' || site === undefined) return undefined
  const [{ shape }, labels] = [node.args[i], [node.left, node.right]]
  const steps = g.constant(shape, { re: spacings(space) })
  return g.contract(steps, labels[i], node.args[1 - i], labels[1 - i], [site, ...node.out])
}

export interface Slopes {
  /** The slope of a real affine node, [rows, its size]. */
  of(plane: Node): Node
  /** The change of one element under a move. */
  change(slope: Node, move: Move): (element: Expr | number) => Expr
  /**
   * `cases` tabulates the change for each way in which one site can change, [cases, size], and `caseOf` gives a row of
   * that table.
   */
  cases(slope: Node): Node
  caseOf(change: Change, base: Expr): Expr
  /** Whether a change and its reverse have one case, that of the shift's size. */
  readonly unsigned: boolean
  /** Bounds, in units of a slope, on the change at one site and on a site's share in the node's value. */
  readonly bounds: { readonly change: number; readonly value: number }
}

/** The slopes serve the given affine nodes and their planes. `bySize` asks for unsigned cases, which suit nodes that read values. */
export function slopesFor(walk: Walk, affine: readonly Node[], bySize = false): Slopes {
  const { k, space, shared } = walk
  const [states, byState] = [localSize(space), reads(affine, 'oneHot')]
  const rows = space.size * (byState ? states : 1)
  const unsigned = bySize && !byState
  const along = directions(space, byState)
  const oldRow = ({ site }: Change, base: Expr): Expr => k.let(at(site, states, walk.indexAt(base, site)), 'row')
  const spacing = spacings(space)
  const farthest = space.sites.reduce(
    (most, { values }, i) => Math.max(most, ...values.map((value) => Math.abs(value / (spacing[i] || Infinity)))),
    0,
  )

  return {
    unsigned,
    bounds: byState ? { change: 2, value: 1 } : { change: states - 1, value: farthest },
    of: (plane) => {
      const given = (node: Node): Node | undefined =>
        node.op === 'input'
          ? along(node)
          : byState
            ? undefined
            : node.args.map((_, i) => ofContractedValues(node, i, space)).find(Boolean)
      const linearPart = simplify(tangent(plane, (leaf) => (isInput(leaf) ? leaf : undefined)))
      return simplify(g.reshape(batcher(rows, given)(linearPart), [rows, size(plane)]))
    },
    change: (slope, { base, changes }) => {
      const read = (row: Expr, element: Expr | number): Expr => shared.element(slope, at(row, slope.shape[1], element))
      const terms = changes.map((change): ((element: Expr | number) => Expr) => {
        const from = byState ? oldRow(change, base) : change.site
        if (byState) return (element) => sub(read(add(from, change.shift), element), read(from, element))
        const shift = k.let(toReal(change.shift), 'shift')
        return (element) => mul(shift, read(from, element))
      })
      return (element) => terms.reduce((total, term) => add(total, term(element)), real(0))
    },
    cases: (slope) => {
      const length = slope.shape[1]
      if (unsigned) {
        // The first row serves every site that does not change.
        const cases = g.range(space.size * (states - 1))
        const sites = Int32Array.from([0, ...cases.map((i) => Math.floor(i / (states - 1)))])
        return g.mul(g.gather(slope, 0, sites), column([0, ...cases.map((i) => 1 + (i % (states - 1)))]))
      }
      const each = byState
        ? g.sub(g.reshape(slope, [space.size, 1, states, length]), g.reshape(slope, [space.size, states, 1, length]))
        : g.mul(g.reshape(slope, [space.size, 1, length]), column(g.range(2 * states - 1).map((i) => i + 1 - states)))
      return g.reshape(each, [size(each) / length, length])
    },
    caseOf: (change, base) => {
      if (unsigned) return select(equal(change.shift, 0), 0, at(change.site, states - 1, abs(change.shift)))
      if (!byState) return at(change.site, 2 * states - 1, add(change.shift, states - 1))
      return at(oldRow(change, base), states, add(walk.indexAt(base, change.site), change.shift))
    },
  }
}
