/**
 * Separates operators into structure and couplings. A coupling is any number that multiplies something: a scalar, a
 * Pauli weight, an element of a matrix, or a parameter of a named term. Sites, exponents and tensors are structure.
 */
import type { Scalar } from '../../dsl/base/complex.ts'
import { fingerprint } from '../../dsl/base/fingerprint.ts'
import { childrenOf, isScalar, type Expression, type OperatorNode } from '../../dsl/operator/operator.ts'
import type { Tape } from './algebra/tape.ts'
import { weight, type Weight } from './algebra/weight.ts'

export interface Structure {
  /** The operators as the terms of one node. */
  readonly root: OperatorNode
  readonly couplings: readonly Scalar[]
  /** Where a node's own couplings start, for each node but those on one site, in the order of the walk. */
  readonly starts: ReadonlyMap<OperatorNode, number>
  /** The nodes with children that stand in more than one place. */
  readonly shared: ReadonlySet<Expression>
}

const NONE: readonly Scalar[] = []

const lengthOf = (given?: number | readonly number[]): number | false => typeof given === 'object' && given.length

/** The couplings that a node holds, with their defaults, and the rest of what it says apart from its children. */
function partsOf(node: OperatorNode): readonly [couplings: readonly Scalar[], rest?: unknown] {
  switch (node.kind) {
    case 'sum':
    case 'product':
    case 'adjoint':
    case 'conjugate':
    case 'transpose':
    case 'onColumn':
    case 'abs':
    case 'sqrt':
    case 'exp':
    case 'log':
    case 'sin':
    case 'cos':
    case 'tanh':
    case 'sumSites':
      return [NONE]
    case 'power':
      return [NONE, node.exponent]
    case 'sumEdges':
    case 'sumBonds':
      return [NONE, node.color]
    case 'sigmax':
    case 'sigmay':
    case 'sigmaz':
    case 'sigmap':
    case 'sigmam':
      return [NONE, node.site]
    case 'create':
    case 'destroy':
    case 'number':
      return [NONE, `${node.site} ${node.sz}`]
    case 'local':
      return [node.matrix.flat(), `${node.sites} ${node.matrix.length}`]
    case 'pauli':
      return [node.weights ?? node.strings.map(() => 1), node.strings]
    case 'ising':
      return [[node.h, node.J ?? 1]]
    case 'heisenberg':
      return [[node.J ?? 1].flat(), JSON.stringify([lengthOf(node.J), node.signRule])]
    case 'boseHubbard':
      return [[node.J ?? 1, node.V ?? 0, node.U, node.mu ?? 0]]
    case 'hubbard':
      return [[node.t ?? 1, node.U].flat(), lengthOf(node.t)]
    case 'tV':
      return [[node.t ?? 1, node.V].flat(), `${lengthOf(node.t)} ${lengthOf(node.V)}`]
    case 'kinetic':
      return [[node.mass ?? 1].flat(), lengthOf(node.mass)]
    case 'harmonic':
      return [[node.omega ?? 1]]
    case 'pairPotential':
      return [[node.strength], node.exponent]
    case 'potential':
      return [NONE, fingerprint(node.of)]
  }
}

/** Reads each shared node once, and never recurses. */
export function structureOf(operators: readonly Expression[]): Structure {
  const root: OperatorNode = { kind: 'sum', terms: operators }
  const [couplings, starts, shared] = [Array<Scalar>(), new Map<OperatorNode, number>(), new Set<Expression>()]
  const pending: OperatorNode[] = [root]
  for (let node = pending.pop(); node !== undefined; node = pending.pop()) {
    const children = childrenOf(node)
    if (starts.has(node)) {
      if (children.length > 0) shared.add(node)
      continue
    }
    starts.set(node, couplings.length)
    if (children.length === 0) for (const coupling of partsOf(node)[0]) couplings.push(coupling)
    for (const child of children)
      if (isScalar(child)) couplings.push(child)
      else if (!('site' in child)) pending.push(child)
  }
  return { root, couplings, starts, shared }
}

/** A text that two structures share if they differ in their couplings alone. */
export function keyOf({ starts }: Structure): string {
  const numbers = new Map(Array.from(starts.keys(), (node, n) => [node, n]))
  const head = (node: OperatorNode): string => `${node.kind} ${partsOf(node)[1]}`
  const name = (child: Expression): string | number => (isScalar(child) ? '#' : (numbers.get(child) ?? head(child)))
  return Array.from(starts.keys(), (node) => `${head(node)}(${childrenOf(node).map(name)})`).join()
}

/** The numbers of an expression, as the compiler reads them. */
export interface Reading extends Pick<Structure, 'root' | 'shared'> {
  couplings(node: OperatorNode): Weight[]
  /** A node's children, with a weight in place of each scalar. */
  operands(node: OperatorNode): ReadonlyArray<Operand>
}

export type Operand = OperatorNode | Weight

export const isWeight = (operand: Operand): operand is Weight => !('kind' in operand)

/** Reads the structure's couplings onto a tape, if there is one. A node that the compiler made itself has constants. */
export function readingOf({ root, shared, starts, couplings: values }: Structure, tape?: Tape): Reading {
  const coupling = (index: number): Weight => weight(values[index], tape?.coupling(index))
  return {
    root,
    shared,
    couplings(node) {
      const start = starts.get(node)
      return partsOf(node)[0].map((z, n) => (start === undefined ? weight(z) : coupling(start + n)))
    },
    operands(node) {
      let next = starts.get(node)
      return childrenOf(node).map((child) =>
        !isScalar(child) ? child : next === undefined ? weight(child) : coupling(next++),
      )
    },
  }
}
