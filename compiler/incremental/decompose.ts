/** Sorts the terms of log ψ by the rule that updates them under a move. The rules look at structure, never at names. */
import type { Complex } from '../../dsl/base/complex.ts'
import { localSize, type DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { range } from '../graph/build.ts'
import { frontier, isView, perConfiguration, size, workOf } from '../graph/facts.ts'
import { evaluate } from '../graph/interpret.ts'
import type { Node } from '../graph/node.ts'
import { simplify } from '../graph/simplify.ts'
import { split } from '../graph/split.ts'
import { reads } from '../lower/sources.ts'
import { degree } from './degree.ts'
import { directionsSize } from './slope.ts'
import { termsOf, totalOf, type Term } from './terms.ts'

/** coefficient · Σ logCosh θ, with θ affine. */
export interface CoshTerm {
  readonly coefficient: Complex
  readonly theta: Node
}

/** coefficient · log det of the rows of `orbitals` at the occupied ones among `sites`, whose number is fixed. */
export interface DeterminantTerm {
  readonly coefficient: Complex
  readonly logDet: Node
  readonly orbitals: Node
  readonly sites: readonly number[]
}

export interface Decomposition {
  /** These three are scalars. */
  readonly affine: Node
  readonly quadratic: Node
  readonly rest: Node
  readonly coshes: readonly CoshTerm[]
  readonly determinants: readonly DeterminantTerm[]
}

/** The most numbers in a table of slopes. A term with a larger table is evaluated in full. */
const LARGEST_TABLE = 2 ** 26

function hasSmallTables(node: Node, space: DiscreteSpace, rowsPerSite: number): boolean {
  if (directionsSize(node, space) > LARGEST_TABLE) return false
  const rows = space.size * rowsPerSite
  return perConfiguration([node]).every((below) => workOf(below) === 0 || rows * size(below) <= LARGEST_TABLE)
}

/** A logarithm is known up to 2πi, so only a whole multiple of a complex one is well defined. */
const ignoresBranch = ({ coefficient, node }: Term): boolean =>
  !node.complex || (coefficient.im === 0 && Number.isInteger(coefficient.re))

/** The sites that a vector holds, if the vector is a view of the configuration. */
function sitesIn(vector: Node, space: DiscreteSpace): number[] | undefined {
  let core = vector
  while (isView(core)) core = core.args[0]
  if (core.op !== 'input' || core.name !== 'values') return undefined
  const inputs = { values: { re: Float64Array.from(range(space.size), (site) => site + 1) } }
  const shown = evaluate(vector, inputs)
  return Array.from(shown.re, (number) => number - 1)
}

/** The number of particles on these sites, if each holds 0 or 1 and the constraints fix their sum. */
function fixedNumber(sites: readonly number[], space: DiscreteSpace): number | undefined {
  const among = new Set(sites)
  const inside = space.constraints.filter(({ from, to }) => range(to - from).every((i) => among.has(from + i)))
  const covered = inside.reduce((total, { from, to }) => total + to - from, 0)
  if (covered !== sites.length || sites.some((site) => space.sites[site].values.join() !== '0,1')) return undefined
  return inside.reduce((total, constraint) => total + constraint.total, 0)
}

export function decompose(logPsi: Node, space: DiscreteSpace): Decomposition {
  const root = simplify(logPsi)
  const states = localSize(space)

  const asCosh = (term: Term): CoshTerm | false => {
    const { coefficient, node } = term
    const [theta] = node.args
    if (node.op !== 'map' || node.fn !== 'logCosh' || degree(theta) !== 1 || !ignoresBranch(term)) return false
    return (
      hasSmallTables(theta, space, reads([theta], 'oneHot') ? states ** 2 : 2 * states - 1) && { coefficient, theta }
    )
  }

  const asDeterminant = (term: Term): DeterminantTerm | false => {
    const { coefficient, node } = term
    if (node.op !== 'logDet' || node.shape.length > 0 || node.args[0].op !== 'lookup' || !ignoresBranch(term))
      return false
    const [orbitals, rows] = node.args[0].args
    const sites =
      rows.op === 'occupied' &&
      rows.shape.length === 1 &&
      !node.args[0].stack &&
      degree(orbitals) === 0 &&
      sitesIn(rows.args[0], space)
    if (!sites || sites.length !== orbitals.shape[0] || fixedNumber(sites, space) !== size(rows)) return false
    return { coefficient, logDet: node, orbitals, sites }
  }

  const [affine, quadratic, rest]: Term[][] = [[], [], []]
  const [coshes, determinants]: [CoshTerm[], DeterminantTerm[]] = [[], []]
  for (const term of termsOf(root).filter(({ node }) => degree(node) > 0)) {
    const [cosh, determinant] = [asCosh(term), asDeterminant(term)]
    const hasHessian = !reads([term.node], 'oneHot') && space.size ** 2 <= LARGEST_TABLE
    const polynomial = degree(term.node) <= (hasHessian ? 2 : 1)
    if (cosh) coshes.push(cosh)
    else if (determinant) determinants.push(determinant)
    else if (polynomial && hasSmallTables(term.node, space, states))
      [affine, quadratic][degree(term.node) - 1].push(term)
    else rest.push(term)
  }
  return { affine: totalOf(affine), quadratic: totalOf(quadratic), rest: totalOf(rest), coshes, determinants }
}

/** The affine nodes under real roots that mix so many sites that a cache pays: a network's dense first layers. */
export function firstLayers(roots: readonly Node[], space: DiscreteSpace): Node[] {
  const isDense = (node: Node): boolean =>
    perConfiguration([node]).some((below) => below.op !== 'map' && 2 * workOf(below) >= size(node) * space.size)
  const layers = frontier(roots, (node) => degree(node) > 1 || isView(node)).filter(
    (node) => degree(node) === 1 && isDense(node) && hasSmallTables(node, space, localSize(space)),
  )
  // An activation may use both θ and θ/2. One cache serves for the two.
  const follows = (node: Node): boolean =>
    node.op === 'map' && node.args.every((arg) => degree(arg) === 0 || layers.includes(arg))
  return layers.filter((node) => !follows(node))
}

export function isIncremental(logPsi: Node, space: DiscreteSpace): boolean {
  const { rest, coshes, determinants } = decompose(logPsi, space)
  const planes = Object.values(split(rest))
  return perConfiguration(planes).length === 0 || [coshes, determinants, firstLayers(planes, space)].flat().length > 0
}
