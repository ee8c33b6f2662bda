/** What the models of fermions share: the check of their space, and the list of the occupied modes. */
import { fail } from '../base/error.ts'
import type { DiscreteSpace, Space } from '../hilbert/space.ts'
import * as t from '../tensor/index.ts'
import type { Tensor } from '../tensor/tensor.ts'
import { discrete } from './definition.ts'

/** The space, if it holds a fixed number of fermions and nothing else. */
export function fermionSpace(kind: string, given: Space): DiscreteSpace {
  const space = discrete(kind, given)
  const { size, fermions, constraints } = space
  if (fermions.length !== 1 || fermions[0].nOrbitals * fermions[0].nBlocks !== size)
    fail('model', `${kind} needs a space of fermions alone`, 'Give hilbert: {kind: fermions}, or take another model')
  if (constraints.length === 0)
    fail('model', `${kind} needs a fixed number of fermions`, 'Give the space nFermions or nFermionsPerSpin')
  return space
}

export interface Occupation {
  readonly modes: number
  readonly fermions: number
  /** The occupied modes, [fermions]. */
  readonly occupied: Tensor
}

/** Fermions list their modes in ascending order. A spin ½ on site i is one fermion, in mode i + N · (its local index). */
export function occupationOf(kind: string, given: Space): Occupation {
  const { size, sites } = discrete(kind, given)
  if (sites.every(({ kind, values }) => kind !== 'fermion' && values.length === 2))
    return { modes: 2 * size, fermions: size, occupied: t.add(t.range(size), t.mul(size, t.localIndices)) }
  if (sites.every(({ kind }) => kind !== 'fermion'))
    fail('model', `${kind} needs fermions or spins ½`, 'Take another model, such as rbm')
  const fermions = fermionSpace(kind, given).constraints.reduce((sum, { total }) => sum + total, 0)
  return { modes: size, fermions, occupied: t.occupied(t.x, fermions) }
}
