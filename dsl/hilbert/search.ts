/**
 * Finds states that meet a space's condition. Where the decision diagram is small, they are drawn from it uniformly.
 * Otherwise a random configuration is repaired by a local search, which mostly changes sites of the terms at fault.
 */
import { fail } from '../base/error.ts'
import { seeded, type Random } from '../base/random.ts'
import { excess, rangeOf, sitesOf, type Test } from './condition.ts'
import { pathOf, patientDiagram, quickDiagram, type Diagram } from './diagram.ts'
import { constraintsBySite, memoised, type DiscreteSpace } from './space.ts'
import { Tally, wholeCondition } from './tally.ts'
import { drawWithTotals } from './uniform.ts'

/** The steps for each site that a search may take, and the steps that it may take in any space. */
const FIRST = { perSite: 200, least: 1_000_000 }
const LATER = { perSite: 100, least: 10_000 }
/** The chances of a step that breaks one more term. The search takes them in turn, for a few sweeps each. */
const NOISE = [0.001, 0.01, 0.05, 0.2]

function drawFrom(diagram: Diagram, random: Random): Int32Array {
  return pathOf(diagram, (paths) => {
    const all = paths.reduce((a, b) => a + b)
    let rest = (all * BigInt(random.uniform() * 2 ** 53)) >> 53n
    return paths.findIndex((count) => (rest -= count) < 0n)
  })
}

/** The mean range of a term of each sum, which is the unit of the distance from its bounds. */
const unitsOf = memoised((space) =>
  wholeCondition(space).sums.map(
    ({ terms }) => terms.map(rangeOf).reduce((sum, [least, most]) => sum + most - least, 0) / terms.length || 1,
  ),
)
const blocksOf = memoised(constraintsBySite)

function repair(space: DiscreteSpace, random: Random, effort: typeof FIRST): Int32Array | undefined {
  const tally = new Tally(space, drawWithTotals(space, random))
  const { condition, index, indices } = tally
  const [units, blocks] = [unitsOf(space), blocksOf(space)]
  const distance = (test: Test, wanted: boolean): number => {
    if (typeof test === 'number') {
      const sum = condition.sums[test]
      return wanted && !sum.modulus ? excess(sum, tally.sums[test]) / units[test] : +(tally.passes(test) !== wanted)
    }
    if ('not' in test) return distance(test.not, !wanted)
    const parts = ('all' in test ? test.all : test.any).map((part) => distance(part, wanted))
    return 'all' in test === wanted ? parts.reduce((a, b) => a + b, 0) : Math.min(...parts)
  }
  /** A site of a term that is not zero in a sum that is too large, or else any site. */
  const chooseSite = (): number => {
    const { length } = index.terms
    if (random.below(4) > 0 && condition.sums.some(({ most, modulus }, n) => !modulus && tally.sums[n] > most))
      for (let tried = 0, n = random.below(length); tried < Math.min(length, 512); tried++, n = (n + 1) % length) {
        if (tally.terms[n] <= 0 || tally.passes(index.sumOf[n])) continue
        const sites = sitesOf(index.terms[n])
        return sites[random.below(sites.length)]
      }
    return random.below(space.size)
  }

  const everything = { all: condition.required }
  let now = distance(everything, true)
  for (let step = 0; now > 0; step++) {
    if (step > effort.least + effort.perSite * space.size) return undefined
    const site = chooseSite()
    const block = blocks[site]
    const partner = block ? block.from + random.below(block.to - block.from) : site
    const [before, ofPartner, levels] = [indices[site], indices[partner], index.levels[site]]
    const after = (before + 1 + random.below(levels - 1)) % levels
    const rest = ofPartner + before - after
    if (block && (partner === site || rest < 0 || rest >= levels)) continue
    if (block) tally.set(partner, rest)
    tally.set(site, after)
    const next = distance(everything, true)
    const noise = NOISE[Math.floor(step / (16 * space.size)) % NOISE.length]
    if (next <= now || random.uniform() < noise ** (next - now)) now = next
    else {
      tally.set(partner, ofPartner)
      tally.set(site, before)
    }
  }
  return indices
}

/** One state that a search found, or else a diagram that has some. */
const evidenceOf = memoised((space): Diagram | Int32Array => {
  const found = quickDiagram(space) ?? repair(space, seeded(0, 'constraint'), FIRST) ?? patientDiagram(space)
  const remedy = `Loosen the constraint${space.constraints.length > 0 ? ', or change the total that the space fixes' : ''}`
  if (!found) fail('space', 'a search found no state that meets the constraint, so there may be none', remedy)
  if ('root' in found && found.root === 0) fail('space', 'no state meets the constraint', remedy)
  return found
})

export const checkHasState = (space: DiscreteSpace): void => void evidenceOf(space)

export function drawWithCondition(space: DiscreteSpace, random: Random): Int32Array {
  const evidence = evidenceOf(space)
  return 'root' in evidence ? drawFrom(evidence, random) : (repair(space, random, LATER) ?? evidence.slice())
}

/** The number of states, if the check that the space has one has counted them. */
export function knownDimension(space: DiscreteSpace): bigint | undefined {
  const evidence = evidenceOf(space)
  return 'root' in evidence ? evidence.counts[evidence.root] : undefined
}
