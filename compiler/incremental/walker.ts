/** A walker for any model: each term of log ψ follows a move by the cheapest rule that is exact for it. */
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { add, range } from '../graph/build.ts'
import { perConfiguration, totalOver, workOf } from '../graph/facts.ts'
import type { Node } from '../graph/node.ts'
import { simplify } from '../graph/simplify.ts'
import { split, storedPlanes } from '../graph/split.ts'
import { at, int, load, real } from '../kernel/expression.ts'
import { pair, plus } from '../kernel/pair.ts'
import { suitableBatch, type Batch } from '../lower/batch.ts'
import type { Scope } from '../lower/scope.ts'
import { coshPart } from './cosh.ts'
import { decompose, firstLayers } from './decompose.ts'
import { determinantPart } from './determinant.ts'
import { withLayersAsInputs, networkPart } from './network.ts'
import { laneByLane, type Part, type SingleMovePart, type Walk } from './part.ts'
import { MOST_HOPS, mostHops } from './hops.ts'
import { pfaffianPart } from './pfaffian.ts'
import { affinePart, quadraticPart } from './polynomial.ts'
import { withoutFactor, type LogRatio, type Walker, type WalkerOptions } from './ratios.ts'
import { totalOf } from './terms.ts'

/** If a move can change more sites, all moves are evaluated in full. */
export const WIDEST_MOVE = 8

/** The nodes that a walker evaluates in full for each move. */
function uncached(scope: Scope, logPsi: Node): Node[] {
  const space = scope.space as DiscreteSpace
  const planes = Object.values(split(decompose(logPsi, space).rest))
  return perConfiguration(withLayersAsInputs(planes, firstLayers(planes, space)).rest)
}

export const walkerLanes = (scope: Scope, logPsi: Node): Batch => suitableBatch(uncached(scope, logPsi), scope.target)

export const walkerWork = (scope: Scope, logPsi: Node): number => totalOver(uncached(scope, logPsi), workOf)

function partsOf(walk: Walk, logPsi: Node): Part[] {
  /** A part for the planes that are wanted, unless no move changes them. */
  const varying = <P>(node: Node, part: (planes: readonly Node[]) => P): P[] => {
    const planes = storedPlanes(split(node)).slice(0, walk.phase ? 2 : 1)
    return perConfiguration(planes).length > 0 ? [part(planes)] : []
  }
  if (walk.width > WIDEST_MOVE) return varying(logPsi, (planes) => networkPart(walk, planes, []))

  const { affine, quadratic, coshes, determinants, pfaffians, rest: others } = decompose(logPsi, walk.space)
  const tooWide = [
    ...determinants.map((term) => ({ ...term, node: term.logDet })),
    ...pfaffians.map((term) => ({ ...term, node: term.logPfaffian })),
  ].filter(({ list, node }) => mostHops(list, node.args[0].shape[0], walk.width) > MOST_HOPS)
  const isUpdated = (node: Node): boolean => !tooWide.some((term) => term.node === node)
  const rest = tooWide.length > 0 ? simplify(add(others, totalOf(tooWide))) : others
  const single: SingleMovePart[] = [
    ...varying(affine, (planes) => affinePart(walk, planes)),
    ...varying(quadratic, (planes) => quadraticPart(walk, planes)),
    ...coshes.filter((term) => walk.phase || term.coefficient.re !== 0).map((term) => coshPart(walk, term)),
    ...determinants.filter(({ logDet }) => isUpdated(logDet)).map((term) => determinantPart(walk, term)),
    ...pfaffians.filter(({ logPfaffian }) => isUpdated(logPfaffian)).map((term) => pfaffianPart(walk, term)),
  ]
  return [
    ...single.map((part) => laneByLane(walk, part)),
    ...varying(rest, (planes) => networkPart(walk, planes, firstLayers(planes, walk.space))),
  ]
}

/** Adds two log-ratios. Only the first keeps its `factor`, since a product of two could overflow. */
const added = (a: LogRatio, b: LogRatio): LogRatio => ({
  ...plus(a, a.factor ? withoutFactor(b) : b),
  factor: a.factor ?? b.factor,
})

export function writeWalker(scope: Scope, logPsi: Node, options: WalkerOptions): Walker {
  const { k } = scope
  const { bases, width } = options
  const batch = walkerLanes(scope, logPsi)
  const base = k.scratch('base', 'int', batch.lanes)
  const [site, shift] = ['site', 'shift'].map((name) => k.scratch(name, 'int', batch.lanes * width))
  const walk: Walk = {
    ...scope,
    ...options,
    space: scope.space as DiscreteSpace,
    batch,
    baseOf: (lane) => (bases === 1 ? int(0) : load(base, lane)),
    changeOf: (lane, slot) => ({
      site: k.let(load(site, at(lane, width, slot)), 'site'),
      shift: k.let(load(shift, at(lane, width, slot)), 'shift'),
    }),
    moveOf: (lane) => ({
      base: k.let(walk.baseOf(lane), 'base'),
      changes: range(width).map((slot) => walk.changeOf(lane, int(slot))),
    }),
  }
  const parts = partsOf(walk, logPsi)
  return {
    base,
    site,
    shift,
    fragile: parts.some((part) => part.fragile),
    refresh: () => parts.forEach((part) => part.refresh()),
    logRatio: () => {
      const ratios = parts.map((part) => part.logRatio())
      return (lane) => ratios.map((ratio) => ratio(lane)).reduce(added, pair(real(0)))
    },
    commit: (accepted) => parts.forEach((part) => part.commit(accepted)),
  }
}
