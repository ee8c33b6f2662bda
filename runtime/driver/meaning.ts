/**
 * A digest of what a spec compiles to: its edges, its space, its Hamiltonian's normal form and its model's graph.
 * Defaults, other names and the order of terms leave no trace in it. Equal digests show one calculation; unequal ones
 * show nothing, since another release may compile differently.
 */
import { fold, type Node } from '../../compiler/graph/node.ts'
import { linksOf } from '../../compiler/operator/algebra/chain.ts'
import { cached, type Factor, type Polynomial } from '../../compiler/operator/algebra/ring.ts'
import type { CompiledOperator, DiscreteOperator } from '../../compiler/operator/compile.ts'
import { modelOf, type Problem } from '../../compiler/problem/problem.ts'
import type { Complex } from '../../dsl/base/complex.ts'
import { fingerprint } from '../../dsl/base/fingerprint.ts'

/** Two words of 32 bits. Tables and sums can be too long for `fingerprint`, which goes through text. */
type Digest = readonly [number, number]

const double = new DataView(new ArrayBuffer(8))

function mixed(hash: number, word: number, prime: number): number {
  const product = Math.imul(hash ^ word, prime)
  return product ^ (product >>> 15)
}

function ofList(numbers: ArrayLike<number>): Digest {
  let [a, b] = [1, 2]
  for (let i = 0; i < numbers.length; i++) {
    double.setFloat64(0, numbers[i] + 0)
    const [high, low] = [double.getInt32(0), double.getInt32(4)]
    a = mixed(mixed(a, high, 0x9e3779b1), low, 0x9e3779b1)
    b = mixed(mixed(b, high, 0x85ebca77), low, 0x85ebca77)
  }
  return [a, b]
}

/** The same in any order. */
function ofSet<A>(items: Iterable<A>, numbersOf: (item: A) => ArrayLike<number>): Digest {
  let [a, b] = [0, 0]
  for (const item of items) {
    const digest = ofList(numbersOf(item))
    a = (a + digest[0]) | 0
    b = (b + digest[1]) | 0
  }
  return [a, b]
}

/** Without the last digits, which depend on the order in which like terms were added. */
const rounded = ({ re, im }: Complex): number[] => [re, im].map((x) => (Number.isInteger(x) ? x : +x.toPrecision(13)))

function ofMoves({ diagonal, moves }: DiscreteOperator): Digest[] {
  const known = new Map<Factor, Digest>()
  const ofFactor = (factor: Factor): Digest =>
    cached(known, factor, () =>
      factor.table ? ofList([factor.position, ...factor.table.values.flatMap(rounded)]) : ofSum(factor.terms),
    )
  const ofSum = (terms: Polynomial): Digest =>
    ofSet(terms, ([monomial, weight]) => [...rounded(weight), ...ofSet(linksOf(monomial), ofFactor)])
  return [ofSum(diagonal), ofSet(moves, (move) => [...move.sites, ...move.shifts, ...ofSum(move.coefficient)])]
}

function ofGraph(roots: readonly Node[]): string[] {
  const digestAt = fold<string>(roots, (node, args) =>
    fingerprint({
      ...node,
      args,
      ...(node.op === 'gather' && { indices: ofList(node.indices) }),
      ...(node.op === 'constant' && { data: [ofList(node.data.re), ofList(node.data.im ?? [])] }),
    }),
  )
  return roots.map(digestAt)
}

const ofOperator = (operator: CompiledOperator): unknown =>
  operator.kind === 'discrete'
    ? ofMoves(operator)
    : [ofList(operator.inverseMass), ofGraph(operator.potential ? [operator.potential] : [])]

function ofModel({ layout, logPsi, conditionals, updates }: ReturnType<typeof modelOf>): unknown {
  const graph = ofGraph([logPsi, ...updates.map(({ value }) => value)])
  return [layout, graph, updates.map(({ path }) => path), conditionals?.machinePow]
}

/** By the compiled part, since every checkpoint of a run asks. */
const digests = new WeakMap<object, string>()
const remembered = <A extends object>(part: A, describe: (part: A) => unknown): string =>
  cached(digests, part, () => fingerprint(describe(part)))

export const meaningOf = (problem: Problem, hamiltonian: CompiledOperator): string =>
  fingerprint([
    problem.lattice && remembered(problem.lattice, ({ edges }) => ofSet(edges, (edge) => edge)),
    remembered(problem.space, (space) => space),
    remembered(hamiltonian, ofOperator),
    remembered(modelOf(problem), ofModel),
  ])
