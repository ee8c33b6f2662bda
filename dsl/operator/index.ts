/** The constructors of the `op` namespace. Each checks only its own node, so terms may be added one at a time. */
import { make, type Codec } from '../base/codec.ts'
import type { Scalar } from '../base/complex.ts'
import { constructorsOf, optionsOf } from '../base/constructor.ts'
import type { Tensor } from '../tensor/tensor.ts'
import { termOf } from './binding.ts'
import { Operator, type OperatorNode, type SiteName } from './operator.ts'

const build = (node: OperatorNode<string>): Operator => make(Operator, node)

/** Operators one by one, or in lists: a long list cannot be spread into arguments. */
type Operands = ReadonlyArray<Operator | readonly Operator[]>

export const sum = (...terms: Operands): Operator => build({ kind: 'sum', terms: terms.flat() })
/** The factors stand left to right, as on paper. */
export const product = (...factors: Operands): Operator => build({ kind: 'product', factors: factors.flat() })
export const scale = (factor: Scalar | string, of: Operator): Operator => product(factor, of)
export const minus = (a: Operator, b: Operator): Operator => sum(a, scale(-1, b))
export const power = (of: Operator, exponent: number): Operator => build({ kind: 'power', of, exponent })
export const adjoint = (of: Operator): Operator => build({ kind: 'adjoint', of })
export const conjugate = (of: Operator): Operator => build({ kind: 'conjugate', of })
export const transpose = (of: Operator): Operator => build({ kind: 'transpose', of })
export const commutator = (a: Operator, b: Operator): Operator => minus(product(a, b), product(b, a))
export const anticommutator = (a: Operator, b: Operator): Operator => sum(product(a, b), product(b, a))

/** Functions of a diagonal operator, such as |Σ Z|. */
export const abs = (of: Operator): Operator => build({ kind: 'abs', of })
export const sqrt = (of: Operator): Operator => build({ kind: 'sqrt', of })
export const exp = (of: Operator): Operator => build({ kind: 'exp', of })
export const log = (of: Operator): Operator => build({ kind: 'log', of })
export const sin = (of: Operator): Operator => build({ kind: 'sin', of })
export const cos = (of: Operator): Operator => build({ kind: 'cos', of })
export const tanh = (of: Operator): Operator => build({ kind: 'tanh', of })

export const sigmax = (site: SiteName): Operator => build({ kind: 'sigmax', site })
export const sigmay = (site: SiteName): Operator => build({ kind: 'sigmay', site })
export const sigmaz = (site: SiteName): Operator => build({ kind: 'sigmaz', site })
export const sigmap = (site: SiteName): Operator => build({ kind: 'sigmap', site })
export const sigmam = (site: SiteName): Operator => build({ kind: 'sigmam', site })

/**
 * These act on a boson or a fermion, whichever the site holds. With `sz` (twice the spin's projection), `site` is an
 * orbital.
 */
export const create = (site: SiteName, sz?: number): Operator => build({ kind: 'create', site, sz })
export const destroy = (site: SiteName, sz?: number): Operator => build({ kind: 'destroy', site, sz })
export const number = (site: SiteName, sz?: number): Operator => build({ kind: 'number', site, sz })

/** A matrix in local indices. The first site is the most significant factor. */
export const local = (sites: readonly SiteName[], matrix: ReadonlyArray<ReadonlyArray<Scalar | string>>): Operator =>
  build({ kind: 'local', sites, matrix })

/** A sum of Pauli strings, such as `XIZY`. Character i acts on site i. */
export const pauli = (strings: string | readonly string[], weights?: ReadonlyArray<Scalar | string>): Operator =>
  build({ kind: 'pauli', strings: typeof strings === 'string' ? [strings] : strings, weights })

/** The term names the site `'i'`. */
export const sumSites = (term: Operator | ((i: 'i') => Operator)): Operator =>
  build({ kind: 'sumSites', term: termOf<['i']>(term, 'i') })

/** The term names the sites `'i'` and `'j'`, with i < j. */
export const sumEdges = (
  term: Operator | ((i: 'i', j: 'j') => Operator),
  options: { readonly color?: number } = {},
): Operator => build({ ...optionsOf('sumEdges', options), kind: 'sumEdges', term: termOf<['i', 'j']>(term, 'i', 'j') })

/** The term names the sites `'i'` and `'j'`, and each bond leads from i to j. */
export const sumBonds = (
  term: Operator | ((i: 'i', j: 'j') => Operator),
  options: { readonly color?: number } = {},
): Operator => build({ ...optionsOf('sumBonds', options), kind: 'sumBonds', term: termOf<['i', 'j']>(term, 'i', 'j') })

const constructor = constructorsOf(Operator as Codec<OperatorNode<string>>)

export const ising = constructor('ising')
export const heisenberg = constructor('heisenberg')
export const boseHubbard = constructor('boseHubbard')
export const hubbard = constructor('hubbard')
export const tV = constructor('tV')
/** A molecule's Hamiltonian, from the `file` of its integrals or from the `text` of that file. */
export const fcidump = constructor('fcidump')

export const kinetic = constructor('kinetic')
export const harmonic = constructor('harmonic')
export const pairPotential = constructor('pairPotential')
/** Any scalar tensor expression of the positions. */
export const potential = (of: Tensor): Operator => build({ kind: 'potential', of })
