/**
 * Finds kinetic constraints, which split a space into fragments though they conserve no sum. Where the moves forbid a
 * small change, other moves nearby should be able to bring it about. In the PXP chain no detour parts two neighbours.
 */
import type { Random } from '../../dsl/base/random.ts'
import { sitesOf } from '../../dsl/hilbert/condition.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { wholeIndex } from '../../dsl/hilbert/tally.ts'
import { fewSites } from '../operator/algebra/table.ts'
import type { Ring } from '../operator/algebra/ring.ts'
import type { Move, Steps, Walk } from './walk.ts'

/** A detour stays on about this many sites, and tries no more moves than this. */
const DETOUR = { sites: 24, moves: 2 ** 16 }
/** At each configuration this many changes are tried. The search ends, undecided, once it has tried this many moves in all. */
const TRIED = { changes: 32, moves: 2 ** 19 }

export class Detours {
  private readonly bySite: Move[][]
  private budget = TRIED.moves

  /** The ring is that of the moves' coefficients. */
  constructor(
    private readonly space: DiscreteSpace,
    moves: readonly Move[],
    private readonly ring?: Ring,
  ) {
    this.bySite = space.sites.map(() => [])
    for (const move of moves) for (const site of move.sites) this.bySite[site].push(move)
  }

  /** One of the changes that the space allows from here, and that no detour brings about. */
  blocked(walk: Walk, changes: readonly Steps[], random: Random): Steps | undefined {
    for (let tried = 0, n = 0; n < 8 * TRIED.changes && tried < TRIED.changes && this.budget > 0; n++) {
      const change = changes[random.below(changes.length)]
      if (!change || !walk.allows(change)) continue
      tried++
      if (!this.exists(walk, change)) return change
    }
    return undefined
  }

  /** The moves on the sites that are nearest to some, by way of moves, of their coefficients and of the condition. */
  private movesNear(sites: readonly number[]): Move[] {
    const { terms, bySite } = wholeIndex(this.space)
    const region = new Set(sites)
    for (const site of region) {
      if (region.size >= DETOUR.sites) break
      const read = ({ coefficient }: Move): number[] =>
        (coefficient && this.ring && fewSites(this.ring, coefficient, 2 ** 12)) || []
      const linked = [
        ...this.bySite[site].flatMap((move) => [...move.sites, ...read(move)]),
        ...bySite[site].flatMap((term) => sitesOf(terms[term])),
      ]
      for (const other of linked) if (region.size < 2 * DETOUR.sites) region.add(other)
    }
    const near = new Set([...region].flatMap((site) => this.bySite[site]))
    return [...near].filter((move) => move.sites.every((site) => region.has(site)))
  }

  /** A search that goes on from the configuration which differs from the goal on the fewest sites. */
  private exists(walk: Walk, { sites, steps }: Steps): boolean {
    const direct = (move: Move): boolean =>
      move.sites.join() === sites.join() && walk.ways(move).some((way) => way.steps.join() === steps.join())
    if (this.bySite[sites[0]].some(direct)) return true
    const moves = this.movesNear(sites)
    const region = [...new Set([...sites, ...moves.flatMap((move) => move.sites)])]
    const read = (): number[] => region.map((site) => walk.indices[site])
    const write = (values: readonly number[]): void =>
      region.forEach((site, i) => walk.indices[site] === values[i] || walk.set(site, values[i]))
    const start = read()
    const goal = start.map((value, i) => value + (steps[i] ?? 0))
    const [seen, byDistance] = [new Set([start.join()]), [[start]]]
    let [found, tried] = [false, 0]
    for (; !found && tried < DETOUR.moves; tried += moves.length + 1) {
      const here = byDistance.find((waiting) => waiting?.length > 0)?.shift()
      if (!here) break
      write(here)
      for (const way of moves.flatMap((move) => walk.ways(move))) {
        const there = here.slice()
        way.sites.forEach((site, i) => (there[region.indexOf(site)] += way.steps[i]))
        if (seen.size === seen.add(there.join()).size) continue
        const distance = there.filter((value, i) => value !== goal[i]).length
        found ||= distance === 0
        ;(byDistance[distance] ??= []).push(there)
      }
    }
    write(start)
    this.budget -= tried
    return found
  }
}
