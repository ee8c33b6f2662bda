/** Operators as users write them. A number stands for that multiple of the identity. */
import * as c from '../base/codec.ts'
import type { Scalar } from '../base/complex.ts'
import { Tensor } from '../tensor/tensor.ts'

/** A site's number, or the site that an enclosing `sumSites`, `sumEdges` or `sumBonds` runs over. */
export type SiteName = number | 'i' | 'j'

type Tagged<K extends string, Keys> = K extends string ? { readonly kind: K } & Readonly<Keys> : never

export type OperatorNode =
  | Tagged<'sum', { terms: readonly Operator[] }>
  | Tagged<'product', { factors: readonly Operator[] }>
  | Tagged<'adjoint' | 'conjugate' | 'transpose', { of: Operator }>
  | Tagged<'power', { of: Operator; exponent: number }>
  | Tagged<'sigmax' | 'sigmay' | 'sigmaz' | 'sigmap' | 'sigmam', { site: SiteName }>
  | Tagged<'create' | 'destroy' | 'number', { site: SiteName; sz?: number }>
  | Tagged<'local', { sites: readonly SiteName[]; matrix: ReadonlyArray<readonly Scalar[]> }>
  | Tagged<'pauli', { strings: readonly string[]; weights?: readonly Scalar[] }>
  | Tagged<'sumSites', { term: Operator }>
  | Tagged<'sumEdges' | 'sumBonds', { term: Operator; color?: number }>
  | Tagged<'ising', { h: number; J?: number }>
  | Tagged<'heisenberg', { J?: number | readonly number[]; signRule?: boolean | readonly boolean[] }>
  | Tagged<'boseHubbard', { U: number; V?: number; J?: number; mu?: number }>
  | Tagged<'hubbard', { t?: number | readonly number[]; U: number }>
  | Tagged<'tV', { t?: number | readonly number[]; V: number | readonly number[] }>
  | Tagged<'kinetic', { mass?: number | readonly number[] }>
  | Tagged<'harmonic', { omega?: number }>
  | Tagged<'pairPotential', { strength: number; exponent: number }>
  | Tagged<'potential', { of: Tensor }>

export type Operator = Scalar | OperatorNode
export type OperatorOf<K extends OperatorNode['kind']> = Extract<OperatorNode, { kind: K }>

export const isScalar = (operator: Operator): operator is Scalar =>
  typeof operator === 'number' || !('kind' in operator)

export function childrenOf(node: OperatorNode): readonly Operator[] {
  if ('terms' in node) return node.terms
  if ('factors' in node) return node.factors
  if ('term' in node) return [node.term]
  return 'of' in node && node.kind !== 'potential' ? [node.of] : []
}

const siteName = c.union('the number of a site, from 0, or i or j', c.natural, c.oneOf('i', 'j'))
const onSite = c.struct({ site: siteName }, {})
const onMode = c.struct({ site: siteName }, { sz: c.integer })

const local = c.checked(
  c.struct({ sites: c.list(siteName, 1), matrix: c.list(c.list(c.scalar), 1) }, {}, { acting_on: 'sites' }),
  ({ sites, matrix }) => {
    if (new Set(sites).size < sites.length)
      return ['a site is listed twice', 'List each site once; write two factors on one site as a product']
    const odd = matrix.findIndex((row) => row.length !== matrix.length)
    if (odd < 0) return undefined
    return [`the matrix has ${matrix.length} rows, but row ${odd} has ${matrix[odd].length} entries`, 'Make it square']
  },
)

const pauliString = c.leaf<string>(
  'a string of the letters I, X, Y and Z',
  (value) => typeof value === 'string' && /^[IXYZ]+$/.test(value),
  { type: 'string', pattern: '^[IXYZ]+$' },
)

const pauli = c.checked(
  c.struct({ strings: c.list(pauliString) }, { weights: c.list(c.scalar) }, { operators: 'strings' }),
  ({ strings, weights }) =>
    weights && weights.length !== strings.length
      ? [`there are ${strings.length} strings and ${weights.length} weights`, 'Give one weight for each string']
      : undefined,
)

function nodes(): c.Codec<OperatorNode> {
  const unary = c.struct({ of: Operator }, {})
  return c.variant(
    'an operator',
    {
      sum: c.struct({ terms: c.list(Operator) }, {}),
      product: c.struct({ factors: c.list(Operator) }, {}),
      adjoint: unary,
      conjugate: unary,
      transpose: unary,
      power: c.struct({ of: Operator, exponent: c.natural }, {}),
      sigmax: onSite,
      sigmay: onSite,
      sigmaz: onSite,
      sigmap: onSite,
      sigmam: onSite,
      create: onMode,
      destroy: onMode,
      number: onMode,
      local,
      pauli,
      sumSites: c.struct({ term: Operator }, {}),
      sumEdges: c.struct({ term: Operator }, { color: c.integer }),
      sumBonds: c.struct({ term: Operator }, { color: c.integer }),
      ising: c.struct({ h: c.number }, { J: c.number }),
      heisenberg: c.struct({}, { J: c.oneOrList(c.number), signRule: c.oneOrList(c.boolean) }),
      boseHubbard: c.struct({ U: c.number }, { V: c.number, J: c.number, mu: c.number }),
      hubbard: c.struct({ U: c.number }, { t: c.oneOrList(c.number) }),
      tV: c.struct({ V: c.oneOrList(c.number) }, { t: c.oneOrList(c.number) }),
      kinetic: c.struct({}, { mass: c.oneOrList(c.positive) }),
      harmonic: c.struct({}, { omega: c.number }),
      pairPotential: c.struct({ strength: c.number, exponent: c.number }, {}),
      potential: c.struct({ of: Tensor }, {}),
    },
    {
      LocalOperator: 'local',
      PauliStrings: 'pauli',
      FermiHubbard: 'hubbard',
      KineticEnergy: 'kinetic',
      PotentialEnergy: 'potential',
    },
  )
}

export const Operator: c.Codec<Operator> = c.recursive<Operator>('operator', 'an operator', () => {
  const node = nodes()
  const isNumber = (value: unknown): boolean =>
    c.isRecord(value) ? !('kind' in value) && ('re' in value || 'im' in value) : typeof value === 'number'
  return new c.Codec<Operator>(
    'an operator',
    (value, context) => (isNumber(value) ? c.scalar : node).validate(value, context),
    (definitions) => ({ anyOf: [c.scalar.schema(definitions), node.schema(definitions)] }),
  )
})
