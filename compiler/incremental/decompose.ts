/** Sorts the terms of log ψ by the rule that updates them under a move. The rules look at structure, never at names. */
import type { Complex } from '../../dsl/base/complex.ts'
import { localSize, type DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { transpose } from '../graph/build.ts'
import { frontier, isView, perConfiguration, size, varies, workOf } from '../graph/facts.ts'
import type { Node } from '../graph/node.ts'
import { simplify } from '../graph/simplify.ts'
import { split } from '../graph/split.ts'
import { reads } from '../lower/sources.ts'
import { degree } from './degree.ts'
import type { ModeList } from './hops.ts'
import { likeTermsOf, type LikeTerms } from './like-terms.ts'
import { modeListOf } from './modes.ts'
import { directionsSize, LARGEST_TABLE } from './slope.ts'
import { termsOf, totalOf, type Term } from './terms.ts'
import { weightedSumOf } from './weighted-sum.ts'

/** coefficient · Σ logCosh θ, with θ affine. */
export interface CoshTerm {
  readonly coefficient: Complex
  readonly theta: Node
}

/** coefficient · log det of the rows of `orbitals` at a list of modes. */
export interface DeterminantTerm {
  readonly coefficient: Complex
  readonly logDet: Node
  readonly orbitals: Node
  readonly list: ModeList
}

/** coefficient · log Pf of the rows and columns of `matrix` at a list of modes, which `rows` computes. */
export interface PfaffianTerm {
  readonly coefficient: Complex
  readonly logPfaffian: Node
  readonly matrix: Node
  readonly rows: Node
  readonly list: ModeList
}

/** coefficient · `node`, which is the logarithm of a sum of terms that rules update. */
export interface SumTerm extends Term, LikeTerms {}

export interface Decomposition {
  /** These three are scalars. */
  readonly affine: Node
  readonly quadratic: Node
  readonly rest: Node
  readonly coshes: readonly CoshTerm[]
  readonly determinants: readonly DeterminantTerm[]
  readonly pfaffians: readonly PfaffianTerm[]
  readonly sums: readonly SumTerm[]
}

function hasSmallTables(node: Node, space: DiscreteSpace, rowsPerSite: number): boolean {
  if (directionsSize(node, space) > LARGEST_TABLE) return false
  const rows = space.size * rowsPerSite
  return perConfiguration([node]).every((below) => workOf(below) === 0 || rows * size(below) <= LARGEST_TABLE)
}

/** A logarithm is known up to 2πi, so only a whole multiple of a complex one is well defined. */
const ignoresBranch = ({ coefficient, node }: Term): boolean =>
  !node.complex || (coefficient.im === 0 && Number.isInteger(coefficient.re))

/** The table and the indices, if a matrix is some rows of a table. */
const rowsOf = (node: Node): { table: Node; rows: Node } | false =>
  node.op === 'lookup' &&
  !node.stack &&
  node.shape.length === 2 &&
  node.args[1].shape.length === 1 && { table: node.args[0], rows: node.args[1] }

const transposedFrom = (node: Node): Node | undefined =>
  node.op === 'arrange' && node.axes.join() === '1,0' ? node.args[0] : undefined

/** Whether rules update all of a scalar. */
function isUpdated(exponent: Node, space: DiscreteSpace): boolean {
  const { rest, sums } = decompose(exponent, space)
  return ![rest, ...sums.map((sum) => sum.rest)].some(varies)
}

/** A sum of affine terms is left alone: it is a first layer, and is cached as one. */
function likeTermsIn(node: Node, space: DiscreteSpace): LikeTerms | undefined {
  const sum = weightedSumOf(node)
  const terms = sum && likeTermsOf(sum, space, isUpdated)
  return terms?.series.some(({ exponent }) => degree(exponent) > 1) ? terms : undefined
}

const known = new WeakMap<Node, WeakMap<DiscreteSpace, Decomposition>>()

export function decompose(logPsi: Node, space: DiscreteSpace): Decomposition {
  const bySpace = known.get(logPsi) ?? new WeakMap<DiscreteSpace, Decomposition>()
  if (!bySpace.has(space)) known.set(logPsi, bySpace.set(space, sortTerms(logPsi, space)))
  return bySpace.get(space) as Decomposition
}

function sortTerms(logPsi: Node, space: DiscreteSpace): Decomposition {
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
    const picked = node.op === 'logDet' && ignoresBranch(term) && rowsOf(node.args[0])
    const list = picked && degree(picked.table) === 0 && modeListOf(picked.rows, picked.table.shape[0], space)
    return list ? { coefficient, logDet: node, orbitals: picked.table, list } : false
  }

  const asPfaffian = (term: Term): PfaffianTerm | false => {
    const { coefficient, node } = term
    const outer =
      node.op === 'logPfaffian' && ignoresBranch(term) && rowsOf(transposedFrom(node.args[0]) ?? node.args[0])
    const columns = outer && transposedFrom(outer.table)
    const inner = columns && rowsOf(columns)
    if (!inner || inner.rows !== outer.rows || degree(inner.table) > 0) return false
    const { table, rows } = inner
    const matrix = transposedFrom(node.args[0]) ? table : transpose(table, [1, 0])
    const list = matrix.shape[0] === matrix.shape[1] && size(rows) % 2 === 0 && modeListOf(rows, matrix.shape[0], space)
    return list ? { coefficient, logPfaffian: node, matrix, rows, list } : false
  }

  const [affine, quadratic, rest]: Term[][] = [[], [], []]
  const [coshes, determinants, pfaffians]: [CoshTerm[], DeterminantTerm[], PfaffianTerm[]] = [[], [], []]
  const [sums, likeTerms] = [[] as SumTerm[], new Map<Node, LikeTerms | undefined>()]
  const isSum = (node: Node): boolean => {
    if (!likeTerms.has(node)) likeTerms.set(node, likeTermsIn(node, space))
    return likeTerms.get(node) !== undefined
  }
  for (const term of termsOf(root, isSum).filter(({ node }) => degree(node) > 0)) {
    const sum = ignoresBranch(term) && likeTerms.get(term.node)
    const [cosh, determinant, pfaffian] = [asCosh(term), asDeterminant(term), asPfaffian(term)]
    const hasHessian = !reads([term.node], 'oneHot') && space.size ** 2 <= LARGEST_TABLE
    const polynomial = degree(term.node) <= (hasHessian ? 2 : 1)
    if (sum) sums.push({ ...term, ...sum })
    else if (cosh) coshes.push(cosh)
    else if (determinant) determinants.push(determinant)
    else if (pfaffian) pfaffians.push(pfaffian)
    else if (polynomial && hasSmallTables(term.node, space, states))
      [affine, quadratic][degree(term.node) - 1].push(term)
    else rest.push(term)
  }
  return {
    affine: totalOf(affine),
    quadratic: totalOf(quadratic),
    rest: totalOf(rest),
    coshes,
    determinants,
    pfaffians,
    sums,
  }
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
  const { rest, coshes, determinants, pfaffians, sums } = decompose(logPsi, space)
  const planes = Object.values(split(rest))
  return (
    perConfiguration(planes).length === 0 ||
    [coshes, determinants, pfaffians, sums, firstLayers(planes, space)].flat().length > 0
  )
}
