/**
 * One chain's network, of which a move changes few rows: the cone of the moved sites in a convolution, or the steps of a scan
 * from the first changed site on. Every tensor is kept from one move to the next. A proposal saves the rows that it
 * overwrites, and they are put back unless it is accepted.
 */
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { range } from '../graph/build.ts'
import { perConfiguration, rowCount, size, totalOver, workOf } from '../graph/facts.ts'
import { internArray } from '../graph/intern.ts'
import type { Node } from '../graph/node.ts'
import * as e from '../kernel/expression.ts'
import type { Expr, Memory, Target } from '../kernel/ir.ts'
import { hold, minus, pair } from '../kernel/pair.ts'
import { get, inPlanes, put, scratchIn, type Place } from '../lower/batch.ts'
import { fixed } from '../lower/position.ts'
import { writeProgram, type Request } from '../lower/program.ts'
import { MOSTLY } from '../lower/rows.ts'
import { sourcesOf } from '../lower/sources.ts'
import { firstLayers } from './decompose.ts'
import { cacheOf, type Part, type Walk } from './part.ts'
import { reachWithinLimits } from './reach.ts'

export const ONE_LANE = { lanes: 1, innermost: false }
const ONLY = e.int(0)

export interface Cones {
  readonly planes: readonly Node[]
  /** [sites, rows]: 1 where a site reaches a row of any of some nodes. Nothing, if they are best computed whole. */
  reached(nodes: readonly Node[]): Int32Array | undefined
  /** The share of a node's rows that a move computes. */
  share(node: Node): number
}

/** The cones of moves of `width` neighbouring sites. A dense first layer reaches everything, so it ends the search. */
export function conesOf(planes: readonly Node[], space: DiscreteSpace, width: number): Cones | undefined {
  const sites = space.size
  const reaching = firstLayers(planes, space).length === 0 && reachWithinLimits(planes, sites, sites)
  if (!reaching) return undefined
  const masks = new Map<bigint, Uint8Array>()
  const maskOf = (set: bigint): Uint8Array => {
    if (!masks.has(set)) masks.set(set, Uint8Array.from([...set.toString(2).padStart(sites, '0')].reverse(), Number))
    return masks.get(set) as Uint8Array
  }
  const rowsOf = (nodes: readonly Node[]): Uint8Array[] =>
    range(rowCount(nodes[0])).map((row) => maskOf(nodes.reduce((set, node) => set | reaching(node)[row], 0n)))
  const shares = new Map<Uint8Array, number>()
  const shareOfRow = (mask: Uint8Array): number => {
    const isReached = (site: number): boolean => range(width).some((step) => mask[(site + step) % sites])
    if (!shares.has(mask)) shares.set(mask, range(sites).filter(isReached).length / sites)
    return shares.get(mask) as number
  }
  const shareOf = (rows: readonly Uint8Array[]): number => {
    const share = rows.reduce((total, mask) => total + shareOfRow(mask), 0) / rows.length
    return share > MOSTLY || rows.length === 1 ? 1 : share
  }
  return {
    planes,
    share: (node) => shareOf(rowsOf([node])),
    reached: (nodes) => {
      const rows = rowsOf(nodes)
      if (shareOf(rows) === 1) return undefined
      return internArray(
        new Int32Array(sites * rows.length).map((_, i) => rows[i % rows.length][Math.floor(i / rows.length)]),
      )
    },
  }
}

/** So many sums must be under way at once to keep a CPU busy. */
const INDEPENDENT_SUMS = 8
/** The bookkeeping of one row, in operations on vectors. */
const ROW_WORK = 16
/** A loop over one row is short, and runs about this much slower than one over a batch. */
const SHORT_LOOP = 1.5

/** The work of a node for one chain, in `rows` parts. Its vectors are not full, and it has few sums to interleave. */
function workAlone(node: Node, rows: number, target: Target): number {
  if (node.op === 'scan')
    return size(node) + rows * totalOver(perConfiguration([node.body]), (inner) => workAlone(inner, 1, target))
  if (workOf(node) === 0) return 0
  const length = node.op === 'contract' || rows > 1 ? (node.shape.at(-1) ?? 1) : workOf(node)
  const padding = (Math.ceil(length / target.width) * target.width) / length
  const sums = Math.ceil((padding * size(node)) / rows / target.width)
  const waiting = node.op === 'contract' ? Math.max(1, Math.min(INDEPENDENT_SUMS, target.accumulators) / sums) : 1
  return workOf(node) * padding * waiting * (rows > 1 ? SHORT_LOOP : 1) + rows * ROW_WORK * target.width
}

/** Cones are taken below this relative work. */
export const WORTH_CONES = 0.8

/** The work of a move by cones, over that of a full evaluation in a batch. Without a target, only operations count. */
export function relativeWork({ planes, share }: Cones, target?: Target): number {
  const nodes = perConfiguration(planes).filter((node) => workOf(node) > 0)
  const byCones = (node: Node): number => {
    const part = share(node)
    return part * (target ? workAlone(node, part < 1 || node.op === 'scan' ? rowCount(node) : 1, target) : workOf(node))
  }
  return totalOver(nodes, byCones) / totalOver(nodes, workOf)
}

/** The rows that the last proposal computed. */
interface RowList {
  readonly rows: Memory
  readonly count: Memory
}

export function conePart(walk: Walk, { planes, reached }: Cones): Part {
  const { k, space } = walk
  const { read, write } = inPlanes(k)
  const sources = sourcesOf(k, space, ONE_LANE, planes)
  const [before, after] = [0, 1].map(() => planes.map(() => cacheOf(walk, 1)))
  // After a refresh, round 0 evaluates the chain's own configuration, so that the network's code is written only once.
  const [firstRound, rejected] = [k.var(e.int(0), 'firstRound'), k.var(e.int(0), 'rejected')]

  function writeRound(round: Expr): void {
    const { changes } = walk.moveOf(ONLY)
    const isMove = k.let(e.equal(round, 1), 'isMove')
    const shifts = changes.map(({ shift }) => k.let(e.select(isMove, shift, 0), 'shift'))
    sources.write((_, at) =>
      changes.reduce(
        (i, { site }, slot) => e.add(i, e.select(e.equal(site, at), shifts[slot], 0)),
        walk.indexAt(ONLY, at),
      ),
    )

    const lists = new Map<Int32Array, readonly [last: RowList, next: RowList]>()
    const listsOf = (table: Int32Array): readonly [last: RowList, next: RowList] => {
      const length = table.length / space.size
      const [last, next] = [0, 1].map(() => ({
        rows: k.scratch('rows', 'int', length + 1),
        count: k.scratch('count', 'int', 1),
      }))
      k.single(() => {
        const count = k.var(e.int(0), 'count')
        k.for(0, length, (row) => {
          const reaches = changes.map(({ site }, slot) =>
            e.mul(e.abs(shifts[slot]), e.load(k.table('reach', table), e.at(site, length, row))),
          )
          k.store(next.rows, count, row)
          k.set(
            count,
            e.add(
              count,
              e.min(
                1,
                reaches.reduce((a, b) => e.add(a, b), e.sub(1, round)),
              ),
            ),
          )
        })
        k.store(next.count, 0, count)
      })
      lists.set(table, [last, next])
      return [last, next]
    }
    const forEachRow = ({ rows, count }: RowList, body: (row: Expr) => void): void =>
      k.for(0, e.load(count, 0), (i) => body(k.let(e.load(rows, i), 'row')))

    const rows: Request['rows'] = (results, run, places) => {
      const table = reached(results)
      if (!table) return run()
      const [last, next] = lists.get(table) ?? listsOf(table)
      const length = size(results[0]) / rowCount(results[0])
      const saved = results.map((node) => scratchIn(k, 'saved', 'real', size(node), ONE_LANE))
      const copy = (from: readonly Place[], to: readonly Place[], row: Expr): void =>
        k.parallel([length], (i) =>
          to.forEach((place, n) => put(k, place, e.at(row, length, i), ONLY, get(from[n], e.at(row, length, i), ONLY))),
        )
      k.if(e.notEqual(rejected, 0), () => forEachRow(last, (row) => copy(saved, places, row)))
      forEachRow(next, (row) => {
        k.if(isMove, () => copy(places, saved, row))
        run(row)
      })
    }
    const [re, im] = writeProgram(walk, planes, { batch: ONE_LANE, given: sources.given, rows })
    for (const [last, next] of lists.values()) {
      k.parallel([e.load(next.count, 0)], (i) => k.store(last.rows, i, e.load(next.rows, i)))
      k.single(() => k.store(last.count, 0, e.load(next.count, 0)))
    }
    k.single(() => {
      const value = hold(k, pair(re(fixed(0), ONLY), im?.(fixed(0), ONLY)))
      k.if(
        isMove,
        () => write(after, 0, ONLY, value),
        () => write(before, 0, ONLY, value),
      )
    })
    k.set(rejected, round)
  }

  return {
    refresh: () => [firstRound, rejected].forEach((flag) => k.set(flag, 0)),
    logRatio: () => {
      k.for(k.let(firstRound), 2, writeRound)
      k.set(firstRound, 1)
      return () => minus(read(after, 0, ONLY), read(before, 0, ONLY))
    },
    commit: (accepted) =>
      k.if(accepted(ONLY), () => {
        k.set(rejected, 0)
        k.single(() => write(before, 0, ONLY, read(after, 0, ONLY)))
      }),
  }
}
