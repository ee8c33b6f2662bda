/**
 * The space of a density matrix. A configuration lists the sites of the row and then those of the column, so the element
 * ρ[r, c] of a space of dimension D is state r D + c of the doubled space.
 */
import { checkLimit } from '../base/limits.ts'
import { joinConditions } from './condition.ts'
import type { DiscreteSpace, Space } from './space.ts'

export function doubled(single: DiscreteSpace): DiscreteSpace {
  const { size, sites, constraints, fermions, condition } = single
  checkLimit('sites', 2 * size, 'the length of a row and a column together', 'Use a smaller space')
  return {
    kind: 'discrete',
    size: 2 * size,
    sites: [...sites, ...sites],
    constraints: [...constraints, ...constraints.map((own) => ({ ...own, from: own.from + size, to: own.to + size }))],
    fermions: [...fermions, ...fermions.map((modes) => ({ ...modes, from: modes.from + size }))],
    ...(condition && { condition: joinConditions(condition, condition, size) }),
    single,
  }
}

/** The space on which operators are written: any space itself, or one half of a doubled space. */
export const undoubled = <S extends Space>(space: S): S => ((space as DiscreteSpace).single as S | undefined) ?? space
