/** A walker for any model: each term of log ψ follows a move by the cheapest rule that is exact for it. */
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { range } from '../graph/build.ts'
import { perConfiguration, totalOver, varies, workOf } from '../graph/facts.ts'
import { withCheapestEliminations } from '../graph/matrices.ts'
import type { Node } from '../graph/node.ts'
import { split, storedPlanes } from '../graph/split.ts'
import { at, int, load, real } from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { pair, plus } from '../kernel/pair.ts'
import { scratchIn, suitableBatch, type Batch } from '../lower/batch.ts'
import type { Scope } from '../lower/scope.ts'
import { conePart, conesOf, ONE_LANE, relativeWork, WORTH_CONES, type Cones } from './cone.ts'
import { coshPart } from './cosh.ts'
import { decompose, firstLayers, isIncremental, type SumTerm } from './decompose.ts'
import { determinantPart } from './determinant.ts'
import { mostSites } from './hops.ts'
import { networkOf, networkPart, withLayersAsInputs } from './network.ts'
import { laneByLane, type Part, type SingleMovePart, type Walk } from './part.ts'
import { pfaffianPart } from './pfaffian.ts'
import { affinePart, quadraticPart } from './polynomial.ts'
import { withoutFactor, type LogRatio, type Walker, type WalkerOptions } from './ratios.ts'
import { sumPart } from './sum.ts'
import { byWidth, type WalkWithMoves } from './wide.ts'

/** A move that changes more sites is evaluated in full. */
export const WIDEST_MOVE = 8

/** The most sites of a move that all rules of a scalar can follow. */
function widestMove(logPsi: Node, space: DiscreteSpace): number {
  const { determinants, pfaffians, sums } = decompose(logPsi, space)
  return Math.min(
    WIDEST_MOVE,
    ...[...determinants, ...pfaffians].map(({ list }) => mostSites(list)),
    ...sums.flatMap(({ series }) => series.map(({ exponent, space }) => widestMove(exponent, space))),
  )
}

/** The nodes that a walker evaluates in full for each move. */
function uncached(scope: Scope, logPsi: Node): Node[] {
  const space = scope.space as DiscreteSpace
  const { rest, sums } = decompose(logPsi, space)
  return [rest, ...sums.map((sum) => sum.rest)].flatMap((node) => {
    const planes = Object.values(split(node))
    return perConfiguration(withLayersAsInputs(planes, firstLayers(planes, space)).rest)
  })
}

export const walkerLanes = (scope: Scope, logPsi: Node): Batch => suitableBatch(uncached(scope, logPsi), scope.target)

export const walkerWork = (scope: Scope, logPsi: Node): number => totalOver(uncached(scope, logPsi), workOf)

/** The cones of what no other rule updates, if a chain that moves `width` sites does less work by them. */
function cheaperCones({ space, target }: Scope, logPsi: Node, width: number, phase: boolean): Cones | undefined {
  const { rest, sums } = decompose(logPsi, space as DiscreteSpace)
  if (target.gpu || width > WIDEST_MOVE || sums.some((sum) => varies(sum.rest))) return undefined
  const [cones] = varying(rest, phase, (planes) => conesOf(planes, space as DiscreteSpace, width))
  return cones && relativeWork(cones, target) < WORTH_CONES ? cones : undefined
}

/** How many chains an item should take. Chains that move different sites have different cones, so they go alone. */
export const chainLanes = (scope: Scope, logPsi: Node, width: number): number =>
  cheaperCones(scope, logPsi, width, false) ? 1 : walkerLanes(scope, logPsi).lanes

/** A part for the planes that are wanted, unless no move changes them. */
function varying<P>(node: Node, phase: boolean, part: (planes: readonly Node[]) => P): P[] {
  const planes = withCheapestEliminations(storedPlanes(split(node)).slice(0, phase ? 2 : 1))
  return perConfiguration(planes).length > 0 ? [part(planes)] : []
}

/** The parts for the terms that need no network. */
function singleMoveParts(walk: Walk, logPsi: Node): SingleMovePart[] {
  const { affine, quadratic, coshes, determinants, pfaffians, sums } = decompose(logPsi, walk.space)
  return [
    ...varying(affine, walk.phase, (planes) => affinePart(walk, planes)),
    ...varying(quadratic, walk.phase, (planes) => quadraticPart(walk, planes)),
    ...coshes.filter((term) => walk.phase || term.coefficient.re !== 0).map((term) => coshPart(walk, term)),
    ...determinants.map((term) => determinantPart(walk, term)),
    ...pfaffians.map((term) => pfaffianPart(walk, term)),
    ...sums.filter(({ rest }) => !varies(rest)).map((term) => sumPart(walk, term, singleMoveParts)),
  ]
}

/** A sum whose terms have a factor that no rule updates. */
function sumWithNetwork(walk: Walk, term: SumTerm): Part {
  const planes = withCheapestEliminations(storedPlanes(split(term.rest)))
  const network = networkOf(walk, planes, firstLayers(planes, walk.space))
  const sum = laneByLane(walk, sumPart(walk, term, singleMoveParts, network))
  return {
    fragile: sum.fragile,
    refresh: () => [network, sum].forEach((part) => part.refresh()),
    logRatio: () => {
      network.evaluate()
      return sum.logRatio()
    },
    commit: (accepted) => [network, sum].forEach((part) => part.commit(accepted)),
  }
}

function partsOf(walk: Walk, logPsi: Node, cones?: Cones): Part[] {
  const { rest, sums } = decompose(logPsi, walk.space)
  return [
    ...singleMoveParts(walk, logPsi).map((part) => laneByLane(walk, part)),
    ...sums.filter((sum) => varies(sum.rest)).map((sum) => sumWithNetwork(walk, sum)),
    ...varying(rest, walk.phase, (planes) =>
      cones ? conePart(walk, cones) : networkPart(walk, networkOf(walk, planes, firstLayers(planes, walk.space))),
    ),
  ]
}

/** Adds two log-ratios. Only the first keeps its `factor`, since a product of two could overflow. */
const added = (a: LogRatio, b: LogRatio): LogRatio => ({
  ...plus(a, a.factor ? withoutFactor(b) : b),
  factor: a.factor ?? b.factor,
})

const together = (parts: readonly Part[]): Part => ({
  fragile: parts.some((part) => part.fragile),
  refresh: () => parts.forEach((part) => part.refresh()),
  logRatio: () => {
    const ratios = parts.map((part) => part.logRatio())
    return (lane) => ratios.map((ratio) => ratio(lane)).reduce(added, pair(real(0)))
  },
  commit: (accepted) => parts.forEach((part) => part.commit(accepted)),
})

export function writeWalker(scope: Scope, logPsi: Node, options: WalkerOptions): Walker {
  const { k } = scope
  const { bases, width, widths } = options
  const space = scope.space as DiscreteSpace
  const cones = options.commits && bases === 1 ? cheaperCones(scope, logPsi, width, options.phase) : undefined
  const batch = cones ? ONE_LANE : walkerLanes(scope, logPsi)
  const base = k.scratch('base', 'int', batch.lanes)
  const baseOf = (lane: Expr): Expr => (bases === 1 ? int(0) : load(base, lane))
  const cache: Walk['cache'] = (type, length) => scratchIn(k, 'cache', type, length, { lanes: bases, innermost: false })
  const walkOf = (width: number): WalkWithMoves => {
    const [site, shift] = ['site', 'shift'].map((name) => k.scratch(name, 'int', batch.lanes * width))
    const changeOf: Walk['changeOf'] = (lane, slot) => ({
      site: k.let(load(site, at(lane, width, slot)), 'site'),
      shift: k.let(load(shift, at(lane, width, slot)), 'shift'),
    })
    const moveOf: Walk['moveOf'] = (lane) => ({
      lane,
      base: k.let(baseOf(lane), 'base'),
      changes: range(width).map((slot) => changeOf(lane, int(slot))),
    })
    return { ...scope, ...options, space, batch, width, inSum: false, cache, baseOf, changeOf, moveOf, site, shift }
  }

  const walk = walkOf(width)
  const inFull = (): Part =>
    together(varying(logPsi, walk.phase, (planes) => networkPart(walk, networkOf(walk, planes, []))))
  const choose = (): Part => {
    const most = widestMove(logPsi, space)
    if (width <= most) return together(partsOf(walk, logPsi, cones))
    const narrow = Math.max(0, ...(widths ?? [most]).filter((sites) => sites <= most))
    if (narrow === 0 || !isIncremental(logPsi, space)) return inFull()
    const narrowWalk = walkOf(narrow)
    return byWidth(walk, inFull(), narrowWalk, together(partsOf(narrowWalk, logPsi, cones)))
  }
  const part = choose()
  return { ...part, fragile: part.fragile ?? false, base, site: walk.site, shift: walk.shift }
}
