/** Replaces each formula or molecule in an operator by its terms. Other parts are kept, and a shared part stays shared. */
import { make } from '../base/codec.ts'
import { fail, KetgraphError, within, type Path } from '../base/error.ts'
import type { Space } from '../hilbert/space.ts'
import { couplingKeys } from '../operator/coupling.ts'
import { moleculeTerms } from '../operator/molecule.ts'
import {
  childrenOf,
  fromFormulas,
  isScalar,
  Operator,
  type Expression,
  type OperatorNode,
} from '../operator/operator.ts'
import { describe, isList, isNumber, type Evaluated } from './value.ts'

type Written = OperatorNode<string>
type Evaluate = (text: string) => Evaluated

const LONGEST_PATH = 24

const hasFormula = (value: unknown): boolean =>
  Array.isArray(value) ? value.some(hasFormula) : typeof value === 'string'

const formulaKeys = (node: Written): Array<[string, unknown]> =>
  Object.entries(node).filter(([key, value]) => couplingKeys.has(key) && hasFormula(value))

function operatorOf(text: string, evaluate: Evaluate): Expression {
  const value = evaluate(text)
  return isList(value)
    ? fail('spec', 'this formula gives a list, where one operator is needed', 'Add up its entries with sum(…)')
    : value
}

function couplingsOf(given: unknown, key: string, evaluate: Evaluate): unknown {
  if (Array.isArray(given)) return given.map((part, n) => within([n], () => couplingsOf(part, key, evaluate)))
  if (typeof given !== 'string') return given
  const isReal = couplingKeys.get(key) === 'real'
  const checked = (value: Evaluated): unknown => {
    if (isList(value)) return value.map(checked)
    if (isNumber(value) && (typeof value === 'number' || !isReal)) return value
    const problem = `this formula gives ${describe(value)}, where a ${isReal ? 'real ' : ''}number is needed`
    return fail('spec', problem, 'Change it, or write the whole operator as a formula')
  }
  return checked(evaluate(given))
}

function withCouplings(node: Written, evaluate: Evaluate): Written {
  const values = formulaKeys(node).map(([key, given]) => [key, within([key], () => couplingsOf(given, key, evaluate))])
  return values.length === 0 ? node : (make(Operator, { ...node, ...Object.fromEntries(values) }) as Written)
}

const keyOfChildren = (node: Written): string => ['terms', 'factors', 'term'].find((key) => key in node) ?? 'of'

function pathTo({ node, done }: { node: Written; done: readonly unknown[] }): Path {
  const key = keyOfChildren(node)
  return childrenOf(node).length === 0 ? [] : key.endsWith('s') ? [key, done.length] : [key]
}

function rebuilt(node: Written, children: readonly Operator[]): Written {
  if (childrenOf(node).every((child, n) => child === children[n])) return node
  const key = keyOfChildren(node)
  return Object.freeze({ ...node, [key]: key.endsWith('s') ? Object.freeze(children) : children[0] })
}

const isFinal = (operator: Operator): boolean =>
  typeof operator !== 'string' && (isScalar(operator) || 'site' in operator)

export function expand(root: Operator, evaluate: Evaluate, space?: Space): Expression {
  if (typeof root === 'string') return operatorOf(root, evaluate)
  if (isFinal(root)) return root as Expression
  const known = new Map<Operator, Operator>()
  const stack = [{ node: root as Written, done: Array<Operator>() }]
  try {
    while (stack.length > 0) {
      const { node, done } = stack[stack.length - 1]
      const children = childrenOf(node)
      const next = children.at(done.length)
      if (next === undefined) {
        if (node.kind === 'fcidump') known.set(node, moleculeTerms(node, space))
        else known.set(node, children.length > 0 ? rebuilt(node, done) : withCouplings(node, evaluate))
        stack.pop()
      } else if (isFinal(next)) done.push(next)
      else if (known.has(next)) done.push(known.get(next) as Operator)
      else if (typeof next === 'string') known.set(next, operatorOf(next, evaluate))
      else stack.push({ node: next as Written, done: [] })
    }
  } catch (error) {
    if (!(error instanceof KetgraphError)) throw error
    const path = stack.flatMap(pathTo)
    throw error.under(path.length > LONGEST_PATH ? [...path.slice(0, LONGEST_PATH), '…'] : path)
  }
  const expression = known.get(root) as OperatorNode
  fromFormulas.add(expression)
  return expression
}

/** Ends an error's path at the formula that it leads into, since the keys below that are not the user's. */
export function asWritten(error: KetgraphError, written: unknown): KetgraphError {
  const { kind, problem, remedy, path, excerpt } = error
  if (!['hamiltonian', 'jumps', 'observables'].includes(path[0] as string)) return error
  let [part, length] = [written, 0]
  for (; length < path.length && typeof part === 'object' && part !== null; length++)
    part = (part as Record<string | number, unknown>)[path[length]]
  // An index into the formula's list still tells the user which entry is meant.
  while (typeof path[length] === 'number') length++
  return typeof part === 'string' && length < path.length
    ? new KetgraphError(kind, problem, remedy, path.slice(0, length), excerpt)
    : error
}
