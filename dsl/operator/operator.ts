/** Operators as users write them. A number stands for that multiple of the identity, and a text is a formula. */
import { isLeft } from 'fp-ts/lib/Either.js'
import { success } from 'io-ts'
import * as c from '../base/codec.ts'
import type { Scalar } from '../base/complex.ts'
import { attempt } from '../base/error.ts'
import { Tensor } from '../tensor/tensor.ts'
import type { FunctionName } from './functions.ts'
import { coupling, formula, orFormula, scalarOrFormula } from './coupling.ts'
import { parseFcidump } from './fcidump.ts'

/** A site's number, or the site that an enclosing `sumSites`, `sumEdges` or `sumBonds` runs over. */
export type SiteName = number | 'i' | 'j'

type Tagged<K extends string, Keys> = K extends string ? { readonly kind: K } & Readonly<Keys> : never

type OneOrList<A> = A | readonly A[]

/** A molecule's integrals, by the path or the text of their file. Like a formula, it is expanded into terms. */
export type Fcidump = Tagged<'fcidump', { file?: string; text?: string }>

/** `F` is the type of the formulas that may stand for operators and couplings. By default there are none. */
export type OperatorNode<F extends string = never> =
  | Tagged<'sum', { terms: ReadonlyArray<Expression<F>> }>
  | Tagged<'product', { factors: ReadonlyArray<Expression<F>> }>
  | Tagged<'adjoint' | 'conjugate' | 'transpose' | FunctionName, { of: Expression<F> }>
  /** 1 ⊗ A on the doubled space of a density matrix. Only a Lindbladian holds it, and no spec can. */
  | Tagged<'onColumn', { of: Expression<F> }>
  | Tagged<'power', { of: Expression<F>; exponent: number }>
  | Tagged<'sigmax' | 'sigmay' | 'sigmaz' | 'sigmap' | 'sigmam', { site: SiteName }>
  | Tagged<'create' | 'destroy' | 'number', { site: SiteName; sz?: number }>
  | Tagged<'local', { sites: readonly SiteName[]; matrix: ReadonlyArray<ReadonlyArray<Scalar | F>> }>
  | Tagged<'pauli', { strings: readonly string[]; weights?: ReadonlyArray<Scalar | F> }>
  | Tagged<'sumSites', { term: Expression<F> }>
  | Tagged<'sumEdges' | 'sumBonds', { term: Expression<F>; color?: number }>
  | Tagged<'ising', { h: number | F; J?: number | F }>
  | Tagged<'heisenberg', { J?: OneOrList<number | F>; signRule?: boolean | readonly boolean[] }>
  | Tagged<'boseHubbard', { U: number | F; V?: number | F; J?: number | F; mu?: number | F }>
  | Tagged<'hubbard', { t?: OneOrList<number | F>; U: number | F }>
  | Tagged<'tV', { t?: OneOrList<number | F>; V: OneOrList<number | F> }>
  | Tagged<'kinetic', { mass?: OneOrList<number | F> }>
  | Tagged<'harmonic', { omega?: number | F }>
  | Tagged<'pairPotential', { strength: number | F; exponent: number | F }>
  | Tagged<'potential', { of: Tensor }>
  | (F extends string ? Fcidump : never)

export type Expression<F extends string = never> = Scalar | F | OperatorNode<F>
/** An operator as it is written. Once its formulas are expanded, it is an `Expression`. */
export type Operator = Expression<string>
export type OperatorOf<K extends OperatorNode['kind']> = Extract<OperatorNode, { kind: K }>

export const isScalar = (operator: Operator): operator is Scalar =>
  typeof operator === 'object' ? !('kind' in operator) : typeof operator === 'number'

export function childrenOf<F extends string = never>(node: OperatorNode<F>): ReadonlyArray<Expression<F>> {
  if ('terms' in node) return node.terms
  if ('factors' in node) return node.factors
  if ('term' in node) return [node.term]
  return 'of' in node && node.kind !== 'potential' ? [node.of] : []
}

const siteName = c.union('the number of a site, from 0, or i or j', c.natural, c.oneOf('i', 'j'))
const onSite = c.struct({ site: siteName }, {})
const onMode = c.struct({ site: siteName }, { sz: c.integer })

const local = c.checked(
  c.struct({ sites: c.list(siteName, 1), matrix: c.list(c.list(scalarOrFormula), 1) }, {}, { acting_on: 'sites' }),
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
  c.struct({ strings: c.list(pauliString) }, { weights: c.list(scalarOrFormula) }, { operators: 'strings' }),
  ({ strings, weights }) =>
    weights && weights.length !== strings.length
      ? [`there are ${strings.length} strings and ${weights.length} weights`, 'Give one weight for each string']
      : undefined,
)

const fcidump = c.checked(c.struct({}, { file: c.text, text: c.text }), ({ file, text }) => {
  if ((file === undefined) === (text === undefined))
    return ['a molecule needs either the file of its integrals or the text of that file', 'Give one of file and text']
  const read = text === undefined ? undefined : attempt(() => parseFcidump(text))
  return read && isLeft(read) ? [`in the text, ${read.left.problem}`, read.left.remedy] : undefined
})

function nodes(): c.Codec<OperatorNode<string>> {
  const unary = c.struct({ of: Operator }, {})
  return c.variant(
    'an operator',
    {
      sum: c.struct({ terms: c.list(Operator) }, {}),
      product: c.struct({ factors: c.list(Operator) }, {}),
      adjoint: unary,
      conjugate: unary,
      transpose: unary,
      abs: unary,
      sqrt: unary,
      exp: unary,
      log: unary,
      sin: unary,
      cos: unary,
      tanh: unary,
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
      ising: c.struct({ h: coupling }, { J: coupling }),
      heisenberg: c.struct({}, { J: c.oneOrList(coupling), signRule: c.oneOrList(c.boolean) }),
      boseHubbard: c.struct({ U: coupling }, { V: coupling, J: coupling, mu: coupling }),
      hubbard: c.struct({ U: coupling }, { t: c.oneOrList(coupling) }),
      tV: c.struct({ V: c.oneOrList(coupling) }, { t: c.oneOrList(coupling) }),
      fcidump,
      kinetic: c.struct({}, { mass: c.oneOrList(orFormula(c.positive)) }),
      harmonic: c.struct({}, { omega: coupling }),
      pairPotential: c.struct({ strength: coupling, exponent: coupling }, {}),
      potential: c.struct({ of: Tensor }, {}),
    },
    {
      LocalOperator: 'local',
      PauliStrings: 'pauli',
      FermiHubbard: 'hubbard',
      KineticEnergy: 'kinetic',
      PotentialEnergy: 'potential',
    },
  ) as c.Codec<OperatorNode<string>>
}

/** The operators that formulas gave. They were checked as they were made, and decode to themselves. */
export const fromFormulas = new WeakSet<object>()

export const Operator: c.Codec<Operator> = c.recursive<Operator>('operator', 'an operator', () => {
  const node = nodes()
  const isNumber = (value: unknown): boolean =>
    c.isRecord(value) ? !('kind' in value) && ('re' in value || 'im' in value) : typeof value === 'number'
  return new c.Codec<Operator>(
    'an operator',
    (value, context) =>
      fromFormulas.has(value as object)
        ? success(value as Operator)
        : Array.isArray(value) && value.some((item) => typeof item === 'string')
          ? c.refuse(
              value,
              context,
              'expected one operator, but found a list of formulas',
              'Write one formula. In YAML, put a | after the key if its lines start with a minus',
            )
          : (typeof value === 'string' ? formula : isNumber(value) ? c.scalar : node).validate(value, context),
    (definitions) => ({ anyOf: [c.scalar, formula, node].map((codec) => codec.schema(definitions)) }),
  )
})
