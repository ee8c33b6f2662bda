/** What symmetric models share: a group that acts on the space, and the characters of a sector. */
import * as c from '../base/codec.ts'
import { conjugate, toComplex, type Complex, type Scalar } from '../base/complex.ts'
import { fail, within } from '../base/error.ts'
import type { Lattice, Permutations } from '../graph/lattice.ts'
import { momentumCharacters } from '../group/momentum.ts'
import { distinct } from '../group/permutation.ts'
import { checkTableFits, resolveSymmetries, type PointGroup, type Symmetries } from '../group/symmetries.ts'
import { productTable } from '../group/table.ts'
import * as t from '../tensor/index.ts'
import { groupKeys } from '../tensor/signatures.ts'
import type { KeysOf, Tensor } from '../tensor/tensor.ts'
import type { Setting } from './definition.ts'

export const sectorKeys = {
  ...groupKeys,
  characters: c.list(c.scalar, 1),
  momentum: c.oneOrList(c.number),
  parity: c.oneOf(1, -1),
}
export const projectionKeys = { ...sectorKeys, cosets: c.boolean }
export type Sector = Partial<KeysOf<typeof projectionKeys>>

/**
 * Resolves a group, and checks that it permutes the sites of the space, or the orbitals of fermions with spin. `withTable`
 * says that its product table will be needed.
 */
export function groupOn(
  { space, lattice }: Setting,
  symmetries: Symmetries,
  pointGroup?: PointGroup,
  withTable = false,
): Permutations {
  if (withTable) within(['symmetries'], () => checkTableFits(symmetries, lattice, pointGroup))
  const group = within(['symmetries'], () => resolveSymmetries(symmetries, lattice, { pointGroup }))
  const sites = group[0].length
  const [modes] = space.kind === 'discrete' ? space.fermions : []
  if (sites !== space.size && !(modes?.nOrbitals === sites && sites * modes.nBlocks === space.size))
    fail(
      'model',
      `the symmetries permute ${sites} sites, and the space has ${space.size}`,
      'Give a group of its sites',
      ['symmetries'],
    )
  return group
}

/** The configuration as [sites, channels]. Fermions have a channel for each spin. */
export const sitesByChannels = ({ space }: Setting, [{ length }]: Permutations): Tensor =>
  length === space.size ? t.expandDims(t.x, 1) : t.transpose(t.reshape(t.x, [-1, length]))

/** A group of the orbitals acts on the modes of every spin. */
export const onAllSites = ({ space }: Setting, group: Permutations): Permutations =>
  group[0].length === space.size
    ? group
    : group.map((p) => Array.from({ length: space.size }, (_, i) => i - (i % p.length) + p[i % p.length]))

/** The characters that cosets have among the translations, or else in the space group. */
function cosetCharacters(lattice: Lattice, cosets: Permutations, k: readonly number[]): Complex[] {
  for (const name of ['translations', 'spaceGroup'] as const) {
    const { elements, indexOf } = distinct(resolveSymmetries(name, lattice))
    const places = cosets.map((p) => (p.length === lattice.nSites ? indexOf(p) : undefined))
    if (places.includes(undefined)) continue
    const characters = momentumCharacters(lattice, elements, k)
    return places.map((place) => characters[place as number])
  }
  return fail('model', 'a coset is no symmetry of the graph, so it has no momentum', 'Give characters')
}

const FOR_COSETS =
  'List every product, the identity included. If the model inside has the other symmetries, give projected cosets: true'

/**
 * The weights of the elements in a sum over ψ(g·x), or with `inverse` over ψ(g⁻¹·x). Given characters are taken as they
 * are. A momentum k gives, in either case, the state on which a translation by R has the eigenvalue exp(−i k·R).
 */
export function charactersOf(sector: Sector, { lattice }: Setting, group: Permutations, inverse = false): Scalar[] {
  const { symmetries, characters, momentum, cosets } = sector
  // Only a group has sectors, and `productTable` refuses what is no group, such as point symmetries with a glide.
  if (!cosets && (Array.isArray(symmetries) || symmetries === 'pointGroup'))
    within(['symmetries'], () => productTable(group, inverse ? undefined : FOR_COSETS))
  if (characters && momentum !== undefined) fail('model', 'both characters and a momentum are given', 'Keep one')
  if (characters && characters.length !== group.length)
    fail('model', `there are ${characters.length} characters for ${group.length} symmetries`, 'Give one for each', [
      'characters',
    ])
  const ofMomentum = (k: readonly number[]): Scalar[] => {
    if (!lattice) fail('model', 'a momentum needs a graph', 'Give one, or give characters')
    return (cosets ? cosetCharacters : momentumCharacters)(lattice, group, k).map((z) => (inverse ? conjugate(z) : z))
  }
  const given = momentum === undefined ? characters : within(['momentum'], () => ofMomentum([momentum].flat()))
  const all = (given ?? group.map(() => 1)).map(toComplex)
  if (all.every(({ re, im }) => re === 0 && im === 0))
    fail('model', 'all characters are zero, and so is the wave function', 'Give those of an irrep', ['characters'])
  return all.every(({ im }) => Math.abs(im) < 1e-12) ? all.map(({ re }) => re) : all
}
