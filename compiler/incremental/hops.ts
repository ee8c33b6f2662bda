/**
 * Follows a list of n occupied modes, such as the rows of a determinant, through the moves. A particle keeps its slot in
 * the list when it hops. Where the model's own list is sorted, the sign of the reordering is counted apart.
 */
import type { Complex } from '../../dsl/base/complex.ts'
import { range } from '../graph/build.ts'
import type { Builder } from '../kernel/builder.ts'
import * as e from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { hold, isReal, pair, plus, scaled, squaredModulus, type Pair } from '../kernel/pair.ts'
import { get, put } from '../lower/batch.ts'
import { scalarRules } from '../lower/elementwise.ts'
import type { LogRatio } from './ratios.ts'
import { weighted, type Move, type Walk } from './part.ts'

/** The list holds the occupied ones among some sites, ascending. Or it has one mode for each site and local index. */
export type ModeList = { readonly sites: readonly number[] } | { readonly bySite: ReadonlyArray<readonly number[]> }

/** The particle in a slot goes to the mode `to`. A hop that is not `active` has a valid slot and mode, and is ignored. */
export interface Hop {
  readonly slot: Expr
  readonly from: Expr
  readonly to: Expr
  readonly active: Expr
}

export interface Particles {
  /** Collective: lists the modes of every base. */
  refresh(): void
  /** The mode in a slot. */
  modeAt(base: Expr, slot: Expr): Expr
  /** The hops of a move. None is active unless `allowed` holds. */
  hops(move: Move, allowed: Expr): Hop[]
  /** Collective: the sign, ±1, with which the hops reorder the model's list. */
  sign(hops: readonly Hop[], base: Expr): Expr
  /** Collective: moves the particles. */
  commit(hops: readonly Hop[], base: Expr): void
}

/** The ratio of an update is written out, and grows quickly with its hops. A move of more is evaluated in full. */
const MOST_HOPS = 4

/** The most sites of a move that an update can follow. */
export const mostSites = (list: ModeList): number => ('sites' in list ? 2 : 1) * MOST_HOPS

/** The most particles that a move of `width` sites takes elsewhere. */
export const mostHops = (list: ModeList, n: number, width: number): number =>
  'sites' in list ? Math.min(n, Math.floor(width / 2)) : width

function sortedParticles(walk: Walk, sites: readonly number[], n: number): Particles {
  const { k } = walk
  const modes = sites.length
  /** For each mode, the slot of its particle and the number of particles below it. For each slot, its mode. */
  const [slots, counts, occupied] = [modes, modes, n].map((length) => walk.cache('int', length))
  const modeTable = new Int32Array(walk.space.size).fill(-1)
  sites.forEach((site, mode) => (modeTable[site] = mode))
  const inOneRun = sites.every((site, mode) => site === sites[0] + mode)
  const fillingOf = (base: Expr, mode: Expr): Expr =>
    walk.indexAt(base, inOneRun ? e.add(mode, sites[0]) : e.load(k.table('sites', Int32Array.from(sites)), mode))
  return {
    refresh: () =>
      k.parallel([walk.bases], (base) => {
        const below = k.var(e.int(0), 'below')
        k.for(0, modes, (mode) => {
          put(k, slots, mode, base, e.min(below, n - 1))
          put(k, counts, mode, base, below)
          k.if(e.less(below, n), () => put(k, occupied, below, base, mode))
          k.set(below, e.add(below, fillingOf(base, mode)))
        })
      }),
    modeAt: (base, slot) => get(occupied, slot, base),
    // The i-th site that the move empties is paired with the i-th that it fills.
    hops: ({ base, changes }, allowed) => {
      const changed = changes.map(({ site }) => k.let(e.load(k.table('modes', modeTable), site), 'mode'))
      const nth = (sign: number, i: number): Expr => {
        let [seen, found] = [e.int(0), e.int(-1)]
        changes.forEach(({ shift }, place) => {
          const matches = k.let(e.and(e.equal(shift, sign), e.lessEqual(0, changed[place])))
          found = e.select(e.and(matches, e.equal(seen, i)), changed[place], found)
          seen = k.let(e.add(seen, e.toInt(matches)))
        })
        return k.let(found)
      }
      return range(mostHops({ sites }, n, walk.width)).map((i) => {
        const ends = [nth(-1, i), nth(1, i)]
        const [from, to] = ends.map((mode) => k.let(e.max(mode, 0)))
        const active = k.let(e.and(allowed, e.lessEqual(0, e.min(ends[0], ends[1]))))
        return { from, to, active, slot: k.let(get(slots, from, base), 'slot') }
      })
    },
    // Each creation or annihilation passes the particles below its mode, in the state that the earlier operators leave.
    sign: (hops, base) => {
      const toggles = hops.flatMap(({ from, to }) => [from, to])
      const count = (conditions: readonly Expr[]): Expr =>
        conditions.reduce((sum, c) => e.add(sum, e.toInt(c)), e.int(0))
      const passed = toggles.reduce((sum, toggle) => e.add(sum, get(counts, toggle, base)), e.int(0))
      const crossings = count(
        toggles.flatMap((toggle, i) => toggles.slice(0, i).map((before) => e.less(before, toggle))),
      )
      return k.let(e.toReal(e.sub(1, e.mul(2, e.and(e.add(passed, crossings), 1)))))
    },
    commit: (hops, base) => {
      k.single(() =>
        hops.forEach(({ slot, to, active }) =>
          k.if(active, () => {
            put(k, slots, to, base, slot)
            put(k, occupied, slot, base, to)
          }),
        ),
      )
      if (walk.phase)
        k.parallel([modes], (mode) => {
          const gains = hops.map(({ from, to, active }) =>
            e.select(active, e.sub(e.toInt(e.less(to, mode)), e.toInt(e.less(from, mode))), 0),
          )
          put(
            k,
            counts,
            mode,
            base,
            gains.reduce((a, b) => e.add(a, b), get(counts, mode, base)),
          )
        })
    },
  }
}

function particlesOnSites({ k, indexAt }: Walk, bySite: ReadonlyArray<readonly number[]>): Particles {
  const table = k.table('modes', Int32Array.from(bySite.flat()))
  const modeOf = (site: Expr, index: Expr): Expr => e.load(table, e.at(site, bySite[0].length, index))
  return {
    refresh: () => {},
    modeAt: (base, site) => modeOf(site, indexAt(base, site)),
    hops: ({ base, changes }, allowed) =>
      changes.map(({ site, shift }) => ({
        slot: site,
        from: modeOf(site, indexAt(base, site)),
        to: k.let(modeOf(site, e.add(indexAt(base, site), shift)), 'mode'),
        active: k.let(e.and(allowed, e.notEqual(shift, 0))),
      })),
    sign: () => e.real(1),
    commit: () => {},
  }
}

export const particlesOf = (walk: Walk, list: ModeList, n: number): Particles =>
  'sites' in list ? sortedParticles(walk, list.sites, n) : particlesOnSites(walk, list.bySite)

export const anyActive = (hops: readonly Hop[]): Expr =>
  hops.reduce((any, { active }) => e.or(any, active), e.bool(false))

export const signed = (z: Pair, parity: number): Pair => scaled(z, e.real(parity % 2 === 0 ? 1 : -1))

export const total = (k: Builder, terms: readonly Pair[]): Pair => hold(k, terms.reduce(plus, pair(e.real(0))))

export const onlyIf = (k: Builder, condition: Expr, z: Pair, otherwise = 0): Pair =>
  hold(k, pair(e.select(condition, z.re, otherwise), isReal(z) ? z.im : e.select(condition, z.im, 0)))

/** coefficient · log (sign · ratio). The sign and the phase are computed only if the walk wants them. */
export function logRatioOf({ k, phase, inSum }: Walk, coefficient: Complex, ratio: Pair, sign: () => Expr): LogRatio {
  const z = hold(k, phase ? scaled(ratio, sign()) : ratio)
  if (inSum && coefficient.re === 1 && coefficient.im === 0) return { ...pair(e.real(0)), multiplier: z }
  const size = isReal(z) ? scalarRules.log(k.let(e.abs(z.re))) : e.mul(0.5, scalarRules.log(k.let(squaredModulus(z))))
  const angle = isReal(z) ? e.select(e.less(z.re, 0), e.real(Math.PI), 0) : e.call('atan2', z.im, z.re)
  return hold(k, weighted(coefficient, pair(size, phase ? angle : undefined)))
}
