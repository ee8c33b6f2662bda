/**
 * Low-rank updates of a Slater determinant. With A the occupied rows of the orbitals M, a base keeps G = M A⁻¹. When r
 * particles hop from the columns C to the modes N, the determinant grows by det R, with R = G[N, C], and G becomes
 * G − G[·, C] R⁻¹ (G[N, ·] − 1[C, ·]). The rows of A are not sorted again, so the sign is counted apart.
 */
import { contract, inverse, range } from '../graph/build.ts'
import { LOG_ZERO } from '../graph/node.ts'
import { split, storedPlanes } from '../graph/split.ts'
import type { Builder } from '../kernel/builder.ts'
import * as e from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import {
  hold,
  isReal,
  minus,
  pair,
  plus,
  reciprocal,
  scaled,
  squaredModulus,
  times,
  type Pair,
} from '../kernel/pair.ts'
import { get, inPlanes, type Place } from '../lower/batch.ts'
import { scalarRules } from '../lower/elementwise.ts'
import type { DeterminantTerm } from './decompose.ts'
import { cacheOf, fillCaches, weighted, type Move, type SingleMovePart, type Walk } from './part.ts'

type Matrix = ReadonlyArray<readonly Pair[]>

const signed = (z: Pair, parity: number): Pair => scaled(z, e.real(parity % 2 === 0 ? 1 : -1))

const cofactor = (k: Builder, matrix: Matrix, i: number, j: number): Pair =>
  signed(
    determinant(
      k,
      matrix.toSpliced(i, 1).map((row) => row.toSpliced(j, 1)),
    ),
    i + j,
  )

const total = (k: Builder, terms: readonly Pair[]): Pair => hold(k, terms.reduce(plus, pair(e.real(0))))

function determinant(k: Builder, matrix: Matrix): Pair {
  if (matrix.length === 0) return pair(e.real(1))
  return total(
    k,
    matrix[0].map((z, j) => times(z, cofactor(k, matrix, 0, j))),
  )
}

/** A hop that is not `active` is from mode 0 to mode 0. */
interface Hop {
  readonly from: Expr
  readonly to: Expr
  readonly active: Expr
}

/** Pairs the i-th site that a move empties with the i-th that it fills. */
function hopsOf(k: Builder, { changes }: Move, modeOf: (site: Expr) => Expr, rank: number): Hop[] {
  const modes = changes.map(({ site }) => k.let(modeOf(site), 'mode'))
  const nth = (sign: number, i: number): Expr => {
    let [seen, found] = [e.int(0), e.int(-1)]
    changes.forEach(({ shift }, slot) => {
      const matches = k.let(e.and(e.equal(shift, sign), e.lessEqual(0, modes[slot])))
      found = e.select(e.and(matches, e.equal(seen, i)), modes[slot], found)
      seen = k.let(e.add(seen, e.toInt(matches)))
    })
    return k.let(found)
  }
  return range(rank).map((i) => {
    const [from, to] = [nth(-1, i), nth(1, i)]
    return { from: k.let(e.max(from, 0)), to: k.let(e.max(to, 0)), active: k.let(e.lessEqual(0, e.min(from, to))) }
  })
}

export function determinantPart(walk: Walk, { coefficient, logDet, orbitals, sites }: DeterminantTerm): SingleMovePart {
  const { k } = walk
  const [modes, n] = orbitals.shape
  const rank = Math.min(n, Math.floor(walk.width / 2))
  const planes = storedPlanes(split(contract(orbitals, [0, 1], inverse(logDet.args[0]), [1, 2], [0, 2])))
  const caches = (length: number): Place[] => planes.map(() => cacheOf(walk, length))
  const [green, left, right] = [modes * n, modes * rank, rank * n].map(caches)
  const logSize = cacheOf(walk, 1)
  const columns = k.scratch('columns', 'int', walk.bases * modes)

  const modeTable = new Int32Array(walk.space.size).fill(-1)
  sites.forEach((site, mode) => (modeTable[site] = mode))
  const inOneRun = sites.every((site, mode) => site === sites[0] + mode)
  const siteOf = (mode: Expr): Expr =>
    inOneRun ? e.add(mode, sites[0]) : e.load(k.table('sites', Int32Array.from(sites)), mode)
  const { read, write } = inPlanes(k)
  const onlyIf = (condition: Expr, z: Pair, otherwise: number): Pair =>
    hold(k, pair(e.select(condition, z.re, otherwise), isReal(z) ? z.im : e.select(condition, z.im, 0)))

  /**
   * Finds the hops of a move and their matrix R. From a base of amplitude zero every ratio is 1, until the next
   * refresh.
   */
  const examine = (move: Move): { hops: Hop[]; places: Expr[]; ratios: Matrix } => {
    const regular = k.let(e.less(LOG_ZERO / 2, get(logSize, 0, move.base)), 'regular')
    const hops = hopsOf(k, move, (site) => e.load(k.table('modes', modeTable), site), rank).map((hop) => ({
      ...hop,
      active: k.let(e.and(hop.active, regular)),
    }))
    const places = hops.map(({ from }) => k.let(e.load(columns, e.at(move.base, modes, from)), 'column'))
    const ratios = hops.map((a, i) =>
      hops.map((b, j) =>
        onlyIf(e.and(a.active, b.active), read(green, e.at(a.to, n, places[j]), move.base), Number(i === j)),
      ),
    )
    return { hops, places, ratios }
  }

  /**
   * Each creation or annihilation passes the particles below its mode, in the state that the earlier operators leave.
   */
  const signOf = (hops: readonly Hop[], base: Expr): Expr => {
    const toggles = hops.flatMap(({ from, to }) => [from, to])
    const count = (conditions: readonly Expr[]): Expr => conditions.reduce((sum, c) => e.add(sum, e.toInt(c)), e.int(0))
    const [passed] = k.reduce('add', [modes], (mode) => [
      e.mul(walk.indexAt(base, siteOf(mode)), count(toggles.map((toggle) => e.less(mode, toggle)))),
    ])
    const crossings = count(toggles.flatMap((toggle, i) => toggles.slice(0, i).map((before) => e.less(before, toggle))))
    return e.toReal(e.sub(1, e.mul(2, e.and(e.add(passed, crossings), 1))))
  }

  return {
    fragile: true,
    refresh: () => {
      fillCaches(walk, [split(logDet).re, ...planes], [logSize, ...green])
      k.parallel([walk.bases], (base) => {
        const below = k.var(e.int(0), 'below')
        k.for(0, modes, (mode) => {
          k.store(columns, e.at(base, modes, mode), e.min(below, n - 1))
          k.set(below, e.add(below, walk.indexAt(base, siteOf(mode))))
        })
      })
    },
    logRatio: (move) => {
      const { hops, ratios } = examine(move)
      const z = hold(k, scaled(determinant(k, ratios), walk.phase ? k.let(signOf(hops, move.base)) : e.real(1)))
      const size = isReal(z)
        ? scalarRules.log(k.let(e.abs(z.re)))
        : e.mul(0.5, scalarRules.log(k.let(squaredModulus(z))))
      const angle = isReal(z) ? e.select(e.less(z.re, 0), e.real(Math.PI), 0) : e.call('atan2', z.im, z.re)
      return hold(k, weighted(coefficient, pair(size, walk.phase ? angle : undefined)))
    },
    commit: (move) => {
      const { base } = move
      const { hops, places, ratios } = examine(move)
      k.if(hops[0]?.active ?? e.bool(false), () => {
        const scale = reciprocal(k, determinant(k, ratios))
        const inverted = hops.map((_, i) => hops.map((_, j) => hold(k, times(cofactor(k, ratios, j, i), scale))))
        k.parallel([modes], (mode) =>
          places.forEach((place, i) =>
            write(left, e.at(i, modes, mode), base, read(green, e.at(mode, n, place), base)),
          ),
        )
        k.parallel([n], (j) => {
          const rows = hops.map(({ to, active }, i) => {
            const unit = pair(e.select(e.equal(j, places[i]), e.real(1), 0))
            return onlyIf(active, minus(read(green, e.at(to, n, j), base), unit), 0)
          })
          inverted.forEach((row, i) =>
            write(
              right,
              e.at(i, n, j),
              base,
              total(
                k,
                row.map((z, l) => times(z, rows[l])),
              ),
            ),
          )
        })
        k.parallel([modes, n], (mode, j) => {
          const terms = hops.map((_, i) =>
            times(read(left, e.at(i, modes, mode), base), read(right, e.at(i, n, j), base)),
          )
          write(green, e.at(mode, n, j), base, minus(read(green, e.at(mode, n, j), base), total(k, terms)))
        })
        k.single(() =>
          hops.forEach(({ to, active }, i) => k.if(active, () => k.store(columns, e.at(base, modes, to), places[i]))),
        )
      })
    },
  }
}
