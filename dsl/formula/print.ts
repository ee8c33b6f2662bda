/**
 * An expression as a formula that reads back as an equal operator. A sum that stands in several places is written once:
 * `sum(S1*X(0) + S1*X(1) for S1 in [Z(0) + Z(1)])`. Of all kinds of terms, only a `potential` cannot be read back.
 */
import { toComplex, type Scalar } from '../base/complex.ts'
import { fail } from '../base/error.ts'
import type { Space } from '../hilbert/space.ts'
import { childrenOf, isScalar, type Expression, type OperatorNode, type OperatorOf } from '../operator/operator.ts'
import { printTensor } from '../tensor/print.ts'

/** A text, and how tightly it binds. A part is put in brackets where a tighter one is needed. */
interface Printed {
  readonly text: string
  readonly binding: number
}

const [SUM, PRODUCT, POWER, ATOM] = [0, 1, 2, 3]

const atLeast = (needed: number, { text, binding }: Printed): string => (binding < needed ? `(${text})` : text)
const atom = (text: string): Printed => ({ text, binding: ATOM })
const signedOf = (text: string): Printed => ({ text, binding: text.startsWith('-') ? PRODUCT : ATOM })

function number(value: Scalar): Printed {
  const { re, im } = toComplex(value)
  if (re === 0 || im === 0) return signedOf(im === 0 ? `${re}` : `${im}j`)
  return atom(`(${re}${im < 0 ? '' : '+'}${im}j)`)
}

const spinNames = { sigmax: 'X', sigmay: 'Y', sigmaz: 'Z', sigmap: 'Sp', sigmam: 'Sm' } as const

function ladder({ kind, site, sz }: OperatorOf<'create' | 'destroy' | 'number'>, space: Space): string {
  const letter = space.kind === 'discrete' && space.sites[site as number].kind === 'fermion' ? 'c' : 'b'
  const spin = sz === undefined ? '' : `, ${sz === 1 ? 'up' : sz === -1 ? 'down' : sz}`
  return `${kind === 'number' ? 'n' : kind === 'create' ? `${letter}dag` : letter}(${site}${spin})`
}

function product(parts: readonly Printed[]): Printed {
  const factors = parts.filter(({ text }) => text !== '1')
  if (factors.length <= 1) return factors[0] ?? atom('1')
  const texts = factors.map((factor, n) => atLeast(n === 0 || factor.text[0] !== '-' ? PRODUCT : ATOM, factor))
  return { text: texts.join('*').replace(/^-1\*/, '-'), binding: PRODUCT }
}

function sum(terms: readonly Printed[], between: string): Printed {
  if (terms.length <= 1) return terms[0] ?? atom('0')
  const signed = ({ text }: Printed, n: number): string =>
    n === 0 ? text : text[0] === '-' ? `- ${text.slice(1)}` : `+ ${text}`
  return { text: terms.map(signed).join(between), binding: SUM }
}

function printNode(node: OperatorNode, parts: readonly Printed[], space: Space, isRoot: boolean): Printed {
  switch (node.kind) {
    case 'sum':
      return sum(parts, isRoot ? '\n' : ' ')
    case 'product':
      return product(parts)
    case 'power':
      return { text: `${atLeast(ATOM, parts[0])}**${node.exponent}`, binding: POWER }
    case 'create':
    case 'destroy':
    case 'number':
      return atom(ladder(node, space))
    case 'kinetic':
      return atom(`kinetic(mass=${JSON.stringify(node.mass ?? 1).replaceAll(',', ', ')})`)
    case 'harmonic':
      return atom(`harmonic(omega=${node.omega ?? 1})`)
    case 'pairPotential':
      return atom(`pairPotential(strength=${node.strength}, exponent=${node.exponent})`)
    case 'potential':
      return atom(`potential(${printTensor(node.of)})`)
    default:
      if ('site' in node) return atom(`${spinNames[node.kind]}(${node.site})`)
      if ('of' in node) return atom(`${node.kind === 'conjugate' ? 'conj' : node.kind}(${parts[0].text})`)
      return fail('operator', `${node.kind} has no name in a formula`, 'Print its normal form')
  }
}

/** The nodes, children first, and how often each is used. */
function usesOf(root: OperatorNode): Map<OperatorNode, number> {
  const uses = new Map<OperatorNode, number>()
  const stack: Array<[OperatorNode, number]> = [[root, 0]]
  while (stack.length > 0) {
    const top = stack[stack.length - 1]
    const child = childrenOf(top[0]).at(top[1]++)
    if (child === undefined) uses.set((stack.pop() as typeof top)[0], 1)
    else if (isScalar(child)) continue
    else if (uses.has(child)) uses.set(child, (uses.get(child) as number) + 1)
    else stack.push([child, 0])
  }
  return uses
}

/** A shared part is given a name if it is longer than this. */
const LONGEST_REPEATED = 24

export function printFormula(root: Expression, space: Space): string {
  if (isScalar(root)) return number(root).text
  const printed = new Map<Expression, Printed & { readonly level: number }>()
  /** The named parts. Those of one level use only the names of the levels before. */
  const levels: string[][] = []
  for (const [node, uses] of usesOf(root)) {
    const parts = childrenOf(node).map((child) => printed.get(child) ?? { ...number(child as Scalar), level: 0 })
    const level = parts.reduce((most, part) => Math.max(most, part.level), 0)
    const own = printNode(node, parts, space, node === root)
    if (uses === 1 || own.text.length <= LONGEST_REPEATED) printed.set(node, { ...own, level })
    else {
      const name = `S${level + 1}[${(levels[level] ??= []).push(own.text) - 1}]`
      printed.set(node, { ...atom(name), level: level + 1 })
    }
  }
  const { text } = printed.get(root) as Printed
  if (levels.length === 0) return text
  const clauses = levels.map((named, n) =>
    named.length === 1 ? `for S${n + 1} in [${named[0]}]` : `for S${n + 1} in [[${named.join(',\n')}]]`,
  )
  // A level with one part is no list.
  const unlisted = (name: string, level: string): string =>
    levels[Number(level) - 1].length === 1 ? `S${level}` : name
  return `sum(${text}\n${clauses.join('\n')})`.replace(/\bS(\d+)\[0\]/g, unlisted)
}
