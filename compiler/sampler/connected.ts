/**
 * Whether some moves lead from any state of a space with a condition to any other. A small space is searched. In a large
 * one, random states must each have a move, and must differ by whole-number combinations of the moves that walks make.
 */
import { seeded } from '../../dsl/base/random.ts'
import { dimension, hasAtMost } from '../../dsl/hilbert/basis.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { IntegerSpan } from './integer-span.ts'
import { randomWalks, type Move, type Steps, type Walk } from './walk.ts'

/** A search tries no more moves than this, and nor do the walks. */
const TRIED_MOVES = 2 ** 19
const WALKS = 12
/** The combinations take a time that grows as the square of the sites. */
const MOST_SITES = 4096

export const isSearchable = (space: DiscreteSpace, moves: readonly Move[]): boolean =>
  hasAtMost(space, TRIED_MOVES / (moves.length + space.size))

function search(space: DiscreteSpace, moves: readonly Move[]): string | undefined {
  const [walk] = randomWalks(space, 1)
  const reached = new Map([[walk.indices.join(), walk.indices.slice()]])
  for (const here of reached.values()) {
    here.forEach((index, site) => walk.indices[site] === index || walk.set(site, index))
    for (const { sites, steps } of moves.flatMap((move) => walk.ways(move))) {
      const there = here.slice()
      sites.forEach((site, i) => (there[site] += steps[i]))
      reached.set(there.join(), there)
    }
    if (BigInt(reached.size) === dimension(space)) return undefined
  }
  return `lead from one state to only ${reached.size} of the ${dimension(space)}`
}

const keyOf = ({ sites, steps }: Steps): string => `${sites} ${steps}`

/** Takes each walk through the moves once, making half of those that are open. Gives the steps that were open. */
export function wander(walks: readonly Walk[], moves: readonly Move[], pass = 0): Steps[] {
  const [random, open] = [seeded(pass, 'wander'), new Map<string, Steps>()]
  for (const walk of walks)
    for (const move of moves) {
      const ways = walk.ways(move)
      for (const way of ways) open.set(keyOf(way), way)
      const chosen = ways[random.below(2 * ways.length)]
      if (chosen) walk.apply(chosen)
    }
  return [...open.values()]
}

/** Gives what the moves fail to do, as the end of a sentence about them. */
export function obstacleTo(space: DiscreteSpace, moves: readonly Move[]): string | undefined {
  if (isSearchable(space, moves)) return search(space, moves)
  const walks = randomWalks(space, space.size > MOST_SITES ? 2 : WALKS)
  if (walks.some((walk) => !moves.some((move) => walk.ways(move).length > 0))) return 'cannot leave some of its states'
  if (space.size > MOST_SITES) return undefined
  const [span, known] = [new IntegerSpan(space.size), new Set<string>()]
  const vectorOf = ({ sites, steps }: Steps): Map<number, number> =>
    new Map(sites.flatMap((site, i) => (steps[i] ? [[site, steps[i]] as const] : [])))
  const [first, ...others] = walks.map(({ indices }) => Array.from(indices))
  const sites = first.map((_, site) => site)
  let apart = others.map((other): Steps => ({ sites, steps: other.map((index, site) => index - first[site]) }))
  for (let pass = 0; apart.length > 0 && (pass < 2 || pass * WALKS * moves.length < TRIED_MOVES / 4); pass++) {
    for (const way of wander(walks, moves, pass)) if (known.size < known.add(keyOf(way)).size) span.add(vectorOf(way))
    apart = apart.filter((difference) => !span.has(vectorOf(difference)))
  }
  return apart.length > 0 ? 'conserve a sum or a parity that the space leaves free' : undefined
}
