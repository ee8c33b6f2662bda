/** ψ(x) = (1/|G|) Σ χ[g] φ(g·x), for any φ. With a parity p, the group also turns all spins over, with the character p. */
import { fail } from '../base/error.ts'
import { seeded } from '../base/random.ts'
import type { Permutations } from '../graph/lattice.ts'
import { randomConfiguration } from '../hilbert/configuration.ts'
import type { DiscreteSpace } from '../hilbert/space.ts'
import { isInside } from '../hilbert/tally.ts'
import * as t from '../tensor/index.ts'
import type { Tensor } from '../tensor/tensor.ts'
import type { Setting } from './definition.ts'
import { refuseEmptySector } from './empty-sector.ts'
import { charactersOf, groupOn, onAllSites, type Sector } from './sector.ts'

/** Some symmetries are tried on some states, no more than this many site values in all. */
const TRIED = { states: 16, values: 2 ** 20 }

function checkKeepsCondition(space: DiscreteSpace, group: Permutations, flips: boolean): void {
  const random = seeded(0, 'symmetries')
  const share = TRIED.values / (TRIED.states * group.length * space.size)
  for (let n = 0; n < TRIED.states; n++) {
    const x = Array.from(randomConfiguration(space, random))
    if (
      group.some(
        (p) =>
          random.uniform() < share &&
          !isInside(
            space,
            p.map((site) => x[site]),
          ),
      )
    )
      fail('model', 'a symmetry leads out of the space', 'Keep to those that respect its constraint', ['symmetries'])
    if (
      flips &&
      !isInside(
        space,
        x.map((index, site) => space.sites[site].values.length - 1 - index),
      )
    )
      fail('model', 'turning all spins over leads out of the space', 'Give no parity', ['parity'])
  }
}

function checkKeeps(space: DiscreteSpace, group: Permutations, flips: boolean): void {
  for (const { from, to, total } of space.constraints) {
    const keeps = (p: readonly number[]): boolean => {
      const image = space.constraints.find((other) => p[from] >= other.from && p[from] < other.to)
      const inside = (site: number): boolean => image !== undefined && site >= image.from && site < image.to
      return image?.total === total && image.to - image.from === to - from && p.slice(from, to).every(inside)
    }
    if (!group.every(keeps))
      fail('model', 'a symmetry leads out of the space', 'Keep to those that respect its constraints', ['symmetries'])
    if (flips && 2 * total !== (to - from) * (space.sites[from].values.length - 1))
      fail('model', 'turning all spins over leads out of the space', 'Give totalSz: 0, or no parity', ['parity'])
  }
  if (space.condition) checkKeepsCondition(space, group, flips)
  if (flips && space.fermions.length > 0)
    fail('model', 'parity is for spins, and there are fermions', 'Leave it out', ['parity'])
}

/** For each element, the sign that sorts the occupied modes again: −1 for each pair of them whose order it reverses. */
function fermionSigns(space: DiscreteSpace, table: Tensor): Tensor {
  const occupation = t.mul(
    t.x,
    space.sites.map(({ kind }) => Number(kind === 'fermion')),
  )
  const modes = t.range(space.size)
  const reversed = t.mul(t.less(t.expandDims(modes, 1), modes), t.less(t.expandDims(table, 1), t.expandDims(table, 2)))
  const moved = t.gather(occupation, table)
  return t.sub(1, t.mul(2, t.mod(t.einsum('gij,gj,gi->g', reversed, moved, moved), 2)))
}

export function project(logPsi: Tensor, sector: Sector, on: Setting): Tensor {
  const { space } = on
  const { symmetries = 'spaceGroup', pointGroup, parity, momentum } = sector
  const group = groupOn(on, symmetries, pointGroup, momentum !== undefined)
  const table = onAllSites(on, group)
  if (space.kind === 'discrete') checkKeeps(space, table, parity !== undefined)
  const given = charactersOf(sector, on, group)
  const signed = space.kind === 'discrete' && space.fermions.length > 0
  if (space.kind === 'discrete') refuseEmptySector(space, { elements: table, weights: given, parity, signed })
  const characters = t.div(given, group.length * (parity ? 2 : 1))
  const weights = signed ? t.mul(characters, fermionSigns(space, table)) : characters
  const orbit = t.orbit(logPsi, table)
  if (!parity) return t.logSumExp(orbit, 0, { weights })
  const flipped = t.orbit(logPsi, table, { flip: true })
  return t.logSumExp(t.concat([orbit, flipped]), 0, { weights: t.concat([weights, t.mul(parity, weights)]) })
}
