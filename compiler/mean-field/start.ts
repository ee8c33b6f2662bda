/** Finds the mean fields that a model asks for, and moves the starts of its arrays there. */
import { make } from '../../dsl/base/codec.ts'
import type { NumericArray } from '../../dsl/base/complex.ts'
import { fail, within } from '../../dsl/base/error.ts'
import { checkLimit } from '../../dsl/base/limits.ts'
import { largestIn } from '../../dsl/base/unit.ts'
import type { Lattice, Permutations } from '../../dsl/graph/lattice.ts'
import {
  MeanField,
  type DescribedMeanField,
  type MeanFieldStart,
  type MeanFieldState,
} from '../../dsl/models/mean-field.ts'
import type { Elaborated } from '../frontend/elaborate.ts'
import type { Start } from '../frontend/initialise.ts'
import type { CompiledOperator, DiscreteOperator } from '../operator/compile.ts'
import { LARGER_CELL, stateOf } from './filling.ts'
import { hartreeFock, quadratic } from './hartree-fock.ts'
import { dWaveState, fluxState } from './spinons.ts'
import { normalOrdered } from './wick.ts'

const DEFAULTS = { noise: 0.01, gap: 0.5, flux: Math.PI }
/** Entries below this share of an array's largest are rounding. */
const ROUNDING = 1e-7

function fermionState(field: DescribedMeanField, start: MeanFieldStart, hamiltonian: DiscreteOperator): MeanFieldState {
  const { constraints, fermions } = hamiltonian.space
  const { sharesOrbitals = false, translations } = start
  const restricted = ('restricted' in field ? field.restricted : undefined) ?? sharesOrbitals
  if (sharesOrbitals && !restricted)
    fail('model', 'the spins of this model share their orbitals', 'Give the model restricted: false too')
  if (
    restricted &&
    (constraints.length !== fermions[0].nBlocks || constraints.some((c) => c.total !== constraints[0].total))
  )
    fail(
      'model',
      'restricted Hartree-Fock needs a fixed and equal number of fermions of each spin',
      'Give restricted: false',
    )
  const [terms, modes] = [normalOrdered(hamiltonian), { blocks: constraints, translations }]
  const filling =
    field.kind === 'quadratic'
      ? quadratic(terms, modes, restricted)
      : hartreeFock(terms, modes, restricted, fermions[0].nOrbitals)
  return stateOf(filling, modes)
}

function solve(
  field: DescribedMeanField,
  start: MeanFieldStart,
  hamiltonian: DiscreteOperator,
  lattice?: Lattice,
): MeanFieldState {
  const { size, fermions } = hamiltonian.space
  checkLimit('meanFieldModes', size, 'the number of sites or modes of a mean field', 'Leave meanField out')
  const isForSpins = field.kind === 'dWave' || field.kind === 'flux'
  if (isForSpins && fermions.length > 0)
    fail('model', `${field.kind} is a mean field for spins ½`, 'For fermions, take quadratic or hartreeFock')
  if (!isForSpins && fermions.length === 0)
    fail('model', `${field.kind} is a mean field for fermions`, 'For spins, take dWave or flux')
  if (field.kind === 'dWave') return dWaveState(field.gap ?? DEFAULTS.gap, start, hamiltonian, lattice)
  if (field.kind === 'flux') return fluxState(field.flux ?? DEFAULTS.flux, start, hamiltonian, lattice)
  return fermionState(field, start, hamiltonian)
}

function checkRepeats(pairing: NumericArray, translations: Permutations = []): NumericArray {
  const { shape, re, im } = pairing
  const tolerance = Math.sqrt(ROUNDING) * largestIn(re, im)
  const repeats = (plane: Float64Array, to: readonly number[]): boolean =>
    plane.every((x, n) => Math.abs(x - plane[to[Math.floor(n / shape[0])] * shape[0] + to[n % shape[0]]]) <= tolerance)
  if (!translations.every((to) => repeats(re, to) && (!im || repeats(im, to))))
    fail('model', 'this mean field does not repeat with the unitCell', LARGER_CELL)
  return pairing
}

/** The starts of a model's arrays, with those that a mean field gives. */
export function meanFieldStarts(
  { starts, layout, meanFields }: Elaborated,
  hamiltonian: CompiledOperator,
  lattice?: Lattice,
): ReadonlyMap<string, Start> {
  if (hamiltonian.kind !== 'discrete') return starts
  const moved = new Map(starts)
  for (const start of meanFields)
    within([...start.place, 'meanField'], () => {
      const field = make(MeanField, start.field) as DescribedMeanField
      const { orbitals, pairing } = solve(field, start, hamiltonian, lattice)
      const arrays = start.arrays({ orbitals, pairing: () => checkRepeats(pairing(), start.translations) })
      for (const [name, { re, im }] of Object.entries(arrays)) {
        const path = start.prefix + name
        const isComplex = layout.slots.some((slot) => slot.path === path && slot.complex)
        if (!isComplex && im && largestIn(im) > ROUNDING * largestIn(re))
          fail('model', `this mean field is complex, and ${path} is real`, 'Give the model paramDtype: complex')
        const around = { centre: { re, ...(isComplex && { im }) }, noise: field.noise ?? DEFAULTS.noise }
        moved.set(path, { ...(starts.get(path) as Start), around })
      }
    })
  return moved
}
